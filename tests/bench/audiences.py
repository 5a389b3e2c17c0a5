"""The shipped audiences beside the measurements that they were fitted to.

Give it pairs of an audience's name and a folder of traces. It fits the parameters anew, and compares the shipped
audience with the traces: in quantiles of the rate, and in the SDTP at 2 s and the bitrate of about 4,000 viewers
whom nothing but their own link limits.
"""

import sys
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.experiment.audiences import AUDIENCES, FACTOR_LEVELS, MEAN_LEVELS, Audience
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.players.planner.rules import hashed, plan_everywhere_by
from fasttrack.analysis.players.simulator.period import play_period
from fasttrack.analysis.read.traces.columns import StatedUnits
from fasttrack.analysis.read.traces.trace_files import read_traces
from fasttrack.analysis.what_if.links import LinkSource

STEP_S = {"home": 2, "slow-home": 5, "mobile": 1, "slow-mobile": 3}
RATE_UNIT = {"home": ("MB/s", 8e6), "slow-home": ("Mbit/s", 1e6)}
BITRATES = {"home": (4, 8), "slow-home": (0.6, 1.2), "mobile": (8, 16), "slow-mobile": (0.3, 0.6)}
WINDOWS_S, LOW_LEVELS = (10, 30, 60), (0.01, 0.02, 0.05, 0.1, 0.25, 0.5)
LADDER = "[0.4 Mbit/s, 0.8 Mbit/s, 1.5 Mbit/s, 3 Mbit/s, 5 Mbit/s]"
EXPERIMENT = """
sites:
  - {{name: s, arrival_rate: 0.2 /s, caches: [{{name: c, edge_link: 1 Gbit/s, origin_link: 1 Gbit/s, capacity: 0%}}]}}
period: {{duration: 20000 s}}
catalogue: {{videos: 200, duration: 600 s, segment_duration: 4 s, size_law: gamma, size_variation: 25%, {rates}}}
viewer_links: {{{link}}}
player: {{buffer: 30 s, patience: 60 s, {adaptation}}}
startup_delay: 2 s
threshold: 2 s
strategies: hashed
"""


def window_means(trace, window_s, every_s):
    """In Mbit/s, wrapping around."""
    edges_s, bits = (
        np.append(0, trace.durations_s.cumsum()),
        np.append(0, (trace.durations_s * trace.bits_per_s).cumsum()),
    )
    starts_s = np.arange(0, edges_s[-1], every_s)
    before, after = (
        np.interp(at_s % edges_s[-1], edges_s, bits) + at_s // edges_s[-1] * bits[-1]
        for at_s in (starts_s, starts_s + window_s)
    )
    return (after - before) / window_s / 1e6


def quantiles(rows, levels):
    """Every trace counts alike, since a viewing draws each with the same chance."""
    values = np.concatenate(rows)
    weights = np.concatenate([np.full(len(row), 1 / len(row) / len(rows)) for row in rows])[values.argsort()]
    return np.interp(levels, weights.cumsum() - weights / 2, np.sort(values))


def factors(traces, window_s, step_s, levels):
    return quantiles([window_means(one, window_s, step_s) / one.mean_bits_per_s * 1e6 for one in traces], levels)


def fitted(traces, step_s):
    """Stalls come from long dips, so the memory is the one that best gives the low quantiles of longer means."""

    def dips(some):
        return np.log(0.05 + np.array([factors(some, window_s, step_s, LOW_LEVELS) for window_s in WINDOWS_S]))

    def short(values):
        return tuple(float(f"{value:.3g}") for value in np.round(values, 3))

    means = quantiles([[one.mean_bits_per_s / 1e6] for one in traces], MEAN_LEVELS)
    levels = np.minimum(FACTOR_LEVELS, 0.995)  # so that one spike does not stand for the whole top
    latency_s = np.median([0 if one.latencies_s is None else np.median(one.latencies_s) for one in traces])
    start = Audience(short(means), short(factors(traces, step_s, step_s, levels)), step_s, 1, 0, float(latency_s))
    grid = product((3, 10, 20, 30, 50, 80, 130), (0.1, 0.4, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1))
    wanted = dips(traces)
    candidates = [replace(start, memory_s=memory_s, slow_part=part) for memory_s, part in grid]
    return min(candidates, key=lambda audience: np.square(dips(audience.traces()) - wanted).sum())


def watched(link, mbits_per_s):
    """The SDTP of ten minutes at one bitrate or, without one, the SDTP and the Mbit/s on a ladder."""
    rates = f"bitrate: {mbits_per_s} Mbit/s" if mbits_per_s else f"ladder: {LADDER}"
    adaptation = "" if mbits_per_s else "adaptation: throughput"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "one.yaml")
        path.write_text(EXPERIMENT.format(link=link, rates=rates, adaptation=adaptation))
        (point,) = Experiment.load(path).points.values()
    system = LinkSource().system(point)
    viewings = play_period(system, plan_everywhere_by(system, hashed), seed=1, steps=1, unlimited=True).viewings
    sdtp = f"{np.mean(viewings['late_s'] >= 2):.3f}"
    return (
        [f"{sdtp} at {mbits_per_s}"]
        if mbits_per_s
        else [sdtp, f"{np.mean(viewings['bits_per_s'] / viewings['segments']) / 1e6:.2f}"]
    )


def main(pairs):
    rows = []
    for name, folder in pairs:
        unit, scale = RATE_UNIT.get(name, (None, None))
        traces = read_traces(Path(folder), StatedUnits(scale and 1, scale))
        print(f"{name}: {fitted(traces, STEP_S[name])}")
        own = f"traces: {Path(folder).resolve()}" + f", time_unit: s, rate_unit: {unit}" * bool(unit)
        for kind, some, link in (("measured", traces, own), ("shipped", AUDIENCES[name].traces(), f"audience: {name}")):
            rates = quantiles([window_means(one, 10, 1) for one in some], (0.01, 0.1, 0.5, 0.9))
            figures = [figure for rate in (None, *BITRATES[name]) for figure in watched(link, rate)]
            rows.append((name, kind, *(f"{rate:.3g}" for rate in rates), *figures))
    rates = ["Mbit/s over 10 s: 1%", "10%", "50%", "90%"]
    print_table(["audience", "traces", *rates, "ladder: SDTP", "Mbit/s", "SDTP at Mbit/s", "and at more"], rows)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        print(__doc__)
    else:
        main(zip(sys.argv[1::2], sys.argv[2::2], strict=True))
