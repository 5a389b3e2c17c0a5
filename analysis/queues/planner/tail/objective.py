"""The tail objective of a layout, with its slopes."""

from typing import NamedTuple

import numpy as np

from ....model.distributions import Floats
from ....model.system import cut_through_time
from ..layout import Layout
from ..problem import Problem
from ..site import MISS, SiteArrays
from ..throughput import HIGHEST_LOAD
from . import kernel
from .kernel import COPIES, DEVIATION, LEAD, MEAN, SKEW

OVERLOAD_PENALTY = 200.0


class Score(NamedTuple):
    """Lower is better, and any stable layout comes before any other."""

    unstable: bool
    penalized: float
    log_tail: float


class Slopes(NamedTuple):
    """Of the penalized log tail. Those in `traffic` are not yet part of the first three."""

    access: Floats
    choice: Floats
    parts: Floats
    traffic: Floats
    log_copies: Floats
    log_share: Floats
    log_origin_share: Floats


def evaluate(problem: Problem, layout: Layout, traffic: Floats, blur: float = 0.0) -> tuple[Score, Slopes]:
    """`blur` smooths the threshold by that part of itself, which gives a gradient to requests that always stall."""
    site, system = problem.site, problem.site.system
    timing = _Timing(site, layout)
    threshold_s = problem.sigma_s + system.startup_s
    log_tail, by_access, by_choice, by_parts, by_timing = kernel.log_tail(
        site.rates_per_s,
        site.importance / site.importance.sum(),
        np.ascontiguousarray(layout.access),
        np.ascontiguousarray(layout.choice),
        np.ascontiguousarray(layout.parts(site)),
        timing.rows,
        float(threshold_s),
        float(system.segment_s),
        blur * max(threshold_s, system.segment_s) + 1e-9,
    )
    # An average is at most 1 however overloaded a stream is, so stability needs a term of its own.
    loads = traffic / layout.copies * timing.rows[..., MEAN]
    excess = np.log(np.maximum(loads / HIGHEST_LOAD, 1))
    strength = OVERLOAD_PENALTY * max(1.0, -log_tail)
    by_log_load = 2 * strength * excess
    by_timing[..., MEAN] += by_log_load / timing.rows[..., MEAN]
    by_edge, by_origin = timing.slopes(by_timing)
    by_log_copies = by_timing[..., COPIES] * layout.copies - by_log_load + by_edge
    by_log_copies[:, MISS] += by_origin
    score = Score(bool(loads.max() >= kernel.FULL_LOAD), log_tail + strength * float((excess**2).sum()), log_tail)
    by_traffic = by_log_load / np.maximum(traffic, 1e-300)
    return score, Slopes(by_access, by_choice, by_parts, by_traffic, by_log_copies, -by_edge, -by_origin)


class _Timing:
    """Each stream as one queue. A miss stream runs at its slower link's pace, and a tandem's other link adds a lead."""

    def __init__(self, site: SiteArrays, layout: Layout) -> None:
        edge, origin = site.edge, site.origin
        stretch = layout.copies / np.maximum(layout.share, 1e-30)
        origin_stretch = layout.copies[:, MISS] / np.maximum(layout.origin_share, 1e-30)
        self.work_s, self.origin_work_s = edge.work_s[:, None] * stretch, origin.work_s * origin_stretch
        self.rows = rows = np.zeros((*stretch.shape, 5))
        rows[..., MEAN] = edge.shift_s[:, None] + self.work_s
        rows[..., DEVIATION] = edge.deviation_s[:, None] * stretch
        rows[..., SKEW] = edge.skew[:, None]
        rows[..., COPIES] = layout.copies
        miss, origin_deviation_s = rows[:, MISS], origin.deviation_s * origin_stretch
        self.tandem = site.system.relay == "store-and-forward"
        if self.tandem:
            gap_s = origin.shift_s + self.origin_work_s - miss[..., MEAN]
            self.origin_is_slower = gap_s > 0
            # Links of nearly equal pace take turns at being late, like a random walk over a video's segments.
            segments = site.traffic.sum() / site.rates_per_s.sum()
            spreads = segments * miss[..., DEVIATION] ** 2, segments * origin_deviation_s**2
            root = np.sqrt((segments * gap_s) ** 2 + 2 * (spreads[0] + spreads[1]))
            miss[..., LEAD] = miss[..., MEAN] + np.minimum(gap_s, 0) + (root - segments * np.abs(gap_s)) / 2
            by_gap = (gap_s <= 0) + segments * (segments * gap_s / root - np.where(gap_s > 0, 1, -1)) / 2
            self.lead_by_edge = (1 - by_gap) * self.work_s[:, MISS] + spreads[0] / root
            self.lead_by_origin = by_gap * self.origin_work_s + spreads[1] / root
            miss[..., MEAN] = np.maximum(miss[..., MEAN], origin.shift_s + self.origin_work_s)
        else:
            self.origin_is_slower = self.origin_work_s > self.work_s[:, MISS]
            miss[..., MEAN] = cut_through_time(edge.shift_s, origin.shift_s, self.work_s[:, MISS], self.origin_work_s)
        np.copyto(miss[..., DEVIATION], origin_deviation_s, where=self.origin_is_slower)
        np.copyto(miss[..., SKEW], origin.skew, where=self.origin_is_slower)

    def slopes(self, by_rows: Floats) -> tuple[Floats, Floats]:
        """In the logarithm of a stream's time on the edge link, and on the origin link."""
        by_spread = by_rows[..., DEVIATION] * self.rows[..., DEVIATION]
        by_edge = by_rows[..., MEAN] * self.work_s + by_spread
        by_origin = (by_rows[:, MISS, :, MEAN] * self.origin_work_s + by_spread[:, MISS]) * self.origin_is_slower
        by_edge[:, MISS] *= ~self.origin_is_slower
        if self.tandem:
            by_edge[:, MISS] += by_rows[:, MISS, :, LEAD] * self.lead_by_edge
            by_origin += by_rows[:, MISS, :, LEAD] * self.lead_by_origin
        return by_edge, by_origin
