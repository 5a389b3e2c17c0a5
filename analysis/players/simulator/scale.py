"""How much of a period is simulated: for how long, and what share of its viewers."""

import numpy as np

from ...model.distributions import Floats
from ...model.system import System
from .demand import premiere_videos

PERIOD_SEGMENTS = 5_000_000  # that a scale model plays, before and after the period too
LARGEST_SCALE = 0.15  # the sample brings nothing into the stores, so they change more slowly by this share
SMALLEST_GAIN = 2  # a period that is no more than so many times too long is played in full
FEWEST_VIEWERS = 30  # of the sample, at a cache when demand is high
SETUP_SEGMENTS = 4  # a viewing takes about as long to set up as so many to play
SETTLING_S = 300.0
# Arrivals stop after so many of the longest viewings past the end. Whoever is left has stalled as long as that video.
LAST_ARRIVALS = 2


def settling_steps_s(system: System) -> list[float]:
    """When the first viewers come, and then the times at which the stores may be filled for the rungs seen."""
    longest_s = system.longest_viewing_s
    settling_s = min(SETTLING_S, longest_s)
    return [-longest_s - 2 * settling_s, -longest_s / 2 - 2 * settling_s, -2 * settling_s, -settling_s]


def after_s(system: System) -> float:
    return LAST_ARRIVALS * (system.startup_s + system.segment_s * int(system.segments.max()))


def scale_for(system: System, segments: float = PERIOD_SEGMENTS) -> float:
    """The share of viewers with which a period takes about so many segments, if enough are left at each cache."""
    period, watched, rates = system.period, system.watched_segments, system.rates_per_s.sum(axis=0)
    assert period
    (first, last), costs = period.factor([0, period.duration_s]), watched + SETUP_SEGMENTS
    outside_s = -settling_steps_s(system)[0] * first + after_s(system) / LAST_ARRIVALS * last
    total = _viewings(system) @ costs + outside_s * (rates @ costs)
    total -= first * (rates @ watched**2) * system.segment_s / 2
    if total <= SMALLEST_GAIN * segments:
        return 1.0
    least = FEWEST_VIEWERS / _viewers_per_cache(system)
    return 1.0 if least > LARGEST_SCALE else float(f"{np.clip(segments / total, least, LARGEST_SCALE):.2g}")


def site_scales(system: System, scale: float) -> Floats:
    """A site with few viewers at each cache has a larger share, or it would stall by chance."""
    assert system.period
    if scale >= LARGEST_SCALE:
        return np.full(len(system.sites), scale)
    listed = system.period.arrivals
    sizes = np.bincount(listed.site, minlength=len(system.sites)) if listed else system.rates_per_s.sum(axis=1)
    of_mean_cache = sizes / np.bincount(system.cache_sites) / (sizes.sum() / len(system.caches))
    at_mean_cache = min(scale, FEWEST_VIEWERS / _viewers_per_cache(system))
    return np.clip((at_mean_cache / np.maximum(of_mean_cache, 1e-9)).round(9), scale, LARGEST_SCALE)


def _viewings(system: System) -> Floats:
    """In the period, by video."""
    period, rates = system.period, system.rates_per_s.sum(axis=0)
    assert period
    times_s = np.array([0, *(point.at_s for point in period.demand), period.duration_s])
    factors = period.factor(times_s)
    counts = rates * (np.diff(times_s) @ (factors[1:] + factors[:-1]) / 2)
    if period.arrivals:
        counts = np.bincount(period.arrivals.video, minlength=len(rates)).astype(float)
    np.add.at(counts, premiere_videos(system), [premiere.viewings for premiere in period.premieres])
    return counts


def _viewers_per_cache(system: System) -> float:
    """When demand is high."""
    period, stay_s = system.period, system.watched_segments * system.segment_s
    assert period
    highest = max((point.factor for point in period.demand), default=1)
    on_average = np.minimum(stay_s / period.duration_s, 1) @ _viewings(system)
    return max(float(on_average), highest * float(system.rates_per_s.sum(axis=0) @ stay_s), 1) / len(system.caches)
