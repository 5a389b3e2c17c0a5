"""A player's throughput estimate and its choice of rung, compiled. `jmeter/adapt.jexl` does the same for JMeter."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...compiling import compiled, inlined
from ...model.adaptation import ESTIMATE_STEP, MEDIAN_SAMPLES
from ...model.distributions import Floats, Ints
from ...model.rungs import segment_bits
from ...model.system import System

Table = NDArray[np.uint8]
RULE = np.dtype(
    [
        *[(name, np.float64) for name in ("buffer_step_s", "least_estimate", "segment_bits")],
        *[(name, np.float64) for name in ("fast_s", "slow_s", "median_weight")],
        ("first_rung", np.int64),
    ]
)
# A viewer's history. For the averages: each of the two, and all download time. For the median: a ring of rates, and
# then one of their weights.
HISTORY = 2 * MEDIAN_SAMPLES
SHORTEST_S = 1e-6


def rule_of(system: System) -> tuple[NDArray[Any], Table]:
    """One record of `RULE`, and the rule's table. Without a ladder the table has one rung."""
    if not system.ladder:
        return np.zeros(1, RULE), np.zeros((1, 1, 1), np.uint8)
    table = system.decisions
    estimator = (*table.estimator.half_lives_s, table.estimator.median_weight)
    values = (table.buffer_step_s, table.least_estimate, segment_bits(system), *estimator, table.first_rung)
    return np.array([values], RULE), table.rungs


@inlined
def next_rung(
    rule: Any, table: Table, history: Floats, segment: int, rung: int, bits: float, took_s: float, buffer_s: float
) -> int:
    """After the download of `segment`, from 0, at `rung`. `buffer_s` is what is left when the next is asked for."""
    took_s = max(took_s, SHORTEST_S)
    if rule["median_weight"]:
        history[segment % MEDIAN_SAMPLES] = bits / took_s
        history[MEDIAN_SAMPLES + segment % MEDIAN_SAMPLES] = math.sqrt(bits / 8)
        estimate = _median(history, segment, rule["median_weight"])
    else:
        if segment == 0:
            history[0] = history[1] = history[2] = 0.0
        history[2] += took_s
        estimate = np.inf
        for at, half_life_s in enumerate((rule["fast_s"], rule["slow_s"])):
            history[at] += (bits / took_s - history[at]) * (1 - 0.5 ** (took_s / half_life_s))
            estimate = min(estimate, history[at] / (1 - 0.5 ** (history[2] / half_life_s)))
    step = int(math.log(max(estimate / rule["least_estimate"], 1.0)) / ESTIMATE_STEP)
    level = int(buffer_s / rule["buffer_step_s"])
    return int(table[rung, min(level, table.shape[1] - 1), min(step, table.shape[2] - 1)])


@inlined
def _median(history: Floats, newest: int, most: float) -> float:
    """Old samples lose the weight that is over `most`."""
    count, total = min(newest + 1, MEDIAN_SAMPLES), 0.0
    for age in range(count):
        at = MEDIAN_SAMPLES + (newest - age) % MEDIAN_SAMPLES
        history[at] = min(history[at], most - total)
        total += history[at]
    median = np.inf
    for one in range(count):
        if history[one] < median and history[MEDIAN_SAMPLES + one] > 0:
            below = 0.0
            for other in range(count):
                below += history[MEDIAN_SAMPLES + other] * (history[other] <= history[one])
            if below >= total / 2:
                median = history[one]
    return median if total else 0.0


@compiled
def rungs_by_rule(
    rules: NDArray[Any], table: Table, segment: Ints, rung: Ints, bits: Floats, took_s: Floats, buffer_s: Floats
) -> Ints:
    """For real downloads, viewing after viewing: the rung that the rule picks for each, given the earlier ones."""
    chosen, history = np.full(len(segment), rules[0]["first_rung"]), np.zeros(HISTORY)
    for at in range(len(segment) - 1):
        if segment[at + 1]:
            chosen[at + 1] = next_rung(
                rules[0], table, history, segment[at], rung[at], bits[at], took_s[at], buffer_s[at]
            )
    return chosen
