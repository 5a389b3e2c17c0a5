"""The demand that pins are chosen for."""

import numpy as np

from ...model.distributions import Floats
from ...model.system import System
from ..simulator.demand import premiere_videos

MAX_SHARE_OF_A_CACHE = 0.25  # a title with more of a cache's due traffic than this is copied


def busy_rates(system: System) -> Floats:
    """As [site, video]. A premiere has the steady rate that would give it as many viewers as it has at its peak."""
    rates = system.rates_per_s
    if period := system.period:
        at_sites, watched_s = rates.sum(axis=1) / rates.sum(), system.watched_segments * system.segment_s
        rates *= max((point.factor for point in period.demand), default=1) or 1
        for video, premiere in zip(premiere_videos(system), period.premieres, strict=True):
            rates[:, video] += at_sites * premiere.viewings / max(premiere.over_s, watched_s[video])
    return rates


def stepped_down(wanted_rungs: Floats, part: float) -> Floats:
    """Shares as [site, rung], where that part of the requests is for the wanted rung or any lower one alike."""
    stepped = (wanted_rungs / np.arange(1, wanted_rungs.shape[1] + 1))[:, ::-1].cumsum(axis=1)[:, ::-1]
    return (1 - part) * wanted_rungs + part * stepped


def importance(system: System) -> Floats:
    """Of each title. A miss also slows the viewers of others, so it is only the root of the title's weight."""
    return (system.weights / system.weights.max() + 1e-3) ** 0.5


def whole_sizes(system: System) -> Floats:
    """What a mean viewing of each title fetches. It is never 0."""
    return np.maximum(system.prefix_sizes(system.segments), 1e-300)
