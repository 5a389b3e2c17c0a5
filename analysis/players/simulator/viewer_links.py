"""Viewers' own links as the kernel's tables, and the draw of one for each viewing."""

import numpy as np

from ...model.distributions import Floats, Ints
from ...model.network import Trace, ViewerLinks
from ...model.system import System
from .records import STEP, VIEWER_LINK, Records


class LinkTable:
    """A row for each group's rate, or for each of its traces. Sites with links of their own have further rows."""

    def __init__(self, system: System) -> None:
        self._segment_bits = system.segment_bits or 1.0
        self._rows: list[tuple[int, int, int]] = []
        self._steps = [np.zeros(0, STEP)]
        self._lengths_s: list[float] = []
        self._traces: list[Trace] = []
        audiences = [site.viewer_links or system.viewer_links for site in system.sites]
        added = {key: self._add(one) for key, one in {id(one): one for one in audiences}.items()}
        self._first_rows, self._limits, self.caps = zip(*(added[id(one)] for one in audiences), strict=True)
        self.links, self.steps = np.array(self._rows, VIEWER_LINK), np.concatenate(self._steps)

    def trace_of(self, row: int) -> Trace:
        """A fixed rate is a trace of one step. A viewer with no link of its own has an infinite one."""
        return self._traces[row]

    def first_rows(self, site: Ints) -> Ints:
        return np.array(self._first_rows)[site]

    def draw(self, viewings: Records, rng: np.random.Generator) -> None:
        """A group by its share, one of its traces, and a starting point in that."""
        chance, start = rng.random((len(viewings), 2)).T
        for site in np.unique(viewings["site"]):
            here = viewings["site"] == site
            viewings["link"][here] = self._first_rows[site] + np.searchsorted(self._limits[site], chance[here], "right")
        viewings["link_start_s"] = start * np.array(self._lengths_s)[viewings["link"]]

    def _add(self, audience: ViewerLinks | None) -> tuple[int, Floats, list[float]]:
        """Returns its first row, the chances that part its rows, and its rates in rising order."""
        first, shares = len(self._rows), []
        groups = [(group.share, group.bits_per_s, group.traces) for group in audience or ()] or [(1.0, np.inf, None)]
        rates = sorted({rate for _, rate, _ in groups if rate})
        for share, rate, traces in groups:
            if rate:
                self._rows.append((rates.index(rate), 0, 0))
                self._lengths_s.append(0.0)
                self._traces.append(Trace.model_construct(durations_s=(1.0,), bits_per_s=(rate,)))
                shares.append(share)
            for trace in traces or ():
                self._add_trace(trace, in_class=len(rates))
                shares.append(share / len(traces or ()))
        return first, np.cumsum(shares)[:-1] / sum(shares), [rate / self._segment_bits for rate in rates]

    def _add_trace(self, trace: Trace, in_class: int) -> None:
        steps, first = np.zeros(len(trace.durations_s), STEP), sum(map(len, self._steps))
        steps["duration_s"], steps["speed"] = trace.durations_s, np.divide(trace.bits_per_s, self._segment_bits)
        steps["latency_s"], steps["ends_s"] = trace.latencies_s or 0.0, steps["duration_s"].cumsum()
        self._rows.append((in_class, first, first + len(steps)))
        self._steps.append(steps)
        self._traces.append(trace)
        self._lengths_s.append(steps["ends_s"][-1])
