"""For how long viewers stay, whose own links may be too slow for the video."""

import numpy as np

from ...model.network import ViewerLinks
from ...model.rungs import rung_ratios
from ...model.system import System


def longest_stay_s(system: System) -> float:
    """On the longest video, and with no delay from the CDN."""
    needed = (system.segment_bits or 0) * float(rung_ratios(system)[0]) / system.segment_s
    audiences = {id(links): links for site in system.sites if (links := site.viewer_links or system.viewer_links)}
    slowdown = max((_slowdown(links, needed) for links in audiences.values()), default=1.0)
    return min(slowdown * system.longest_viewing_s, system.longest_viewing_s + system.patience_s)


def _slowdown(links: ViewerLinks, needed_bits_per_s: float) -> float:
    """Of a viewer who is watching at a random moment. Slow ones stay longer, and so count for more."""
    shares, rates = [], []
    for link in links:
        own = [float(np.average(trace.bits_per_s, weights=trace.durations_s)) for trace in link.traces or ()]
        own += [link.bits_per_s] if link.bits_per_s else []
        rates += own
        shares += [link.share / len(own)] * len(own)
    slowdowns = np.maximum(needed_bits_per_s / np.array(rates), 1)
    return float(np.average(slowdowns, weights=shares * slowdowns))
