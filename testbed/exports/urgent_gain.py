"""Whether a plan's urgent segments earn enough to be worth shaping for: by the links' loads, then by simulation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from fasttrack.analysis.errors import UnsettledError, UnstableError
from fasttrack.analysis.measure.batch_means import UNSEEN_CLUSTER_SIZE
from fasttrack.analysis.measure.intervals import Interval
from fasttrack.analysis.measure.replicates import share_difference
from fasttrack.analysis.model.distributions import Floats
from fasttrack.analysis.model.links import AFTER_SITES, fill_path
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.system import System
from fasttrack.analysis.parallel import on_every_core
from fasttrack.analysis.players.analytic.load_model import LoadModel
from fasttrack.analysis.players.analytic.peak_loads import FILLED, FROM_ORIGIN, SENT, WantedTraffic
from fasttrack.analysis.players.planner.scenarios import Scenarios
from fasttrack.analysis.players.simulator.loads import stable_loads
from fasttrack.analysis.players.simulator.network import join
from fasttrack.analysis.players.simulator.period import play_period
from fasttrack.analysis.players.simulator.records import Records
from fasttrack.analysis.players.simulator.run_length import RunLength
from fasttrack.analysis.players.simulator.scale import settling_steps_s
from fasttrack.analysis.players.simulator.simulate import steady_viewings

WORTHWHILE = 0.001  # the share of the viewings that must be spared a stall
THRESHOLDS_S = (0, 1, 2, 4, 8, 16, 32)  # a plan does not record the one that it was made for
# A link is lightly loaded if a first segment that meets a crowd this rare would be on time at so many times its size.
RARE, SIZE_MARGIN = 1e-4, 4
FULLEST = 0.9  # above this, a small error in the load matters
SEGMENTS = (300_000, 3_000_000)  # simulated for each plan: at first, and if that did not decide it
BATCHES, FEWEST_PERIODS, MOST_PERIODS = 16, 4, 16
SEED = 2**42  # no prediction and no search for a plan uses it

Pairs = list[tuple[Records, Records]]  # replicates, each of the same viewings with urgent segments and without


@dataclass(frozen=True)
class UrgentGain:
    caches: list[int]
    earns: bool | None  # None: the evidence does not tell
    evidence: str  # a sentence with the figure and its method


def urgent_gains(system: System, plan: Plan) -> list[UrgentGain]:
    """Each cache that has urgent segments is in one of them."""
    if not (urgent := [at for at, part in enumerate(plan.caches) if part.urgent_segments]):
        return []
    loads, work_s = _peak_loads(system, plan)
    paths = {at: [at, *fill_path(system, at, int(system.cache_sites[at]))] for at in urgent}
    light = [at for at in urgent if _is_light(system, at, loads[paths[at]], work_s[paths[at]])]
    gains = []
    if light:
        peak = max(loads[paths[at]].max() for at in light)
        saved_s = max(work_s[paths[at]] @ (loads[paths[at]] / (1 - loads[paths[at]])) for at in light)
        evidence = (
            f"By a processor-sharing estimate at the links' peak load of {peak:.2g}, an urgent segment would come "
            f"about {float(f'{1000 * saved_s:.2g}'):g} ms sooner, and is well within the start-up delay of "
            f"{system.startup_s:g} s without that."
        )
        gains.append(UrgentGain(light, False, evidence))
    if busy := [at for at in urgent if at not in light]:
        gains.append(_simulated(system, plan, busy, max(loads[paths[at]].max() for at in busy)))
    return gains


def _peak_loads(system: System, plan: Plan) -> tuple[Floats, Floats]:
    """Each link's highest load, also while a cache is down, and its time for a segment. In `network_links`' order."""
    wanted = WantedTraffic(system)
    model, peaks = LoadModel(wanted, plan), []
    for down in wanted.possible_failures():
        traffic = model.traffic(down)
        shared = traffic.sum(axis=2)[:, [FILLED, *[FROM_ORIGIN] * (AFTER_SITES - 1)]]
        peaks.append(np.hstack([traffic[:, SENT], traffic[:, FILLED], traffic[:, FILLED] @ wanted.members, shared]))
    loads = np.vstack(peaks).max(axis=0) / wanted.speeds
    if system.period and system.period.loses_any_one_cache:  # only one of a site's equal caches was failed
        by_cache = loads[: 2 * len(system.caches)].reshape(2, -1)
        for members in wanted.members.T:
            by_cache[:, members] = by_cache[:, members].max(axis=1, keepdims=True, initial=0)
    return loads, 1 / wanted.speeds


def _is_light(system: System, at: int, loads: Floats, work_s: Floats) -> bool:
    """A shared link at load ρ has n transfers or more for the part ρⁿ of the time."""
    if loads.max() > FULLEST:
        return False
    cache, crowds = system.caches[at], math.log(RARE) / np.log(np.maximum(loads, 1e-300))
    delay_s = cache.connect_s + cache.slow_start_s + cache.edge_link.shift_s + cache.origin_link.shift_s
    return bool(delay_s + SIZE_MARGIN * work_s @ (1 + crowds) <= min(system.startup_s, system.segment_s))


def _simulated(system: System, plan: Plan, caches: list[int], peak: float) -> UrgentGain:
    def urgent_at(kept: list[int]) -> Plan:
        parts = [
            part if at in kept else part.model_copy(update={"urgent_segments": 0})
            for at, part in enumerate(plan.caches)
        ]
        return plan.model_copy(update={"caches": parts})

    no_figure = f"The links' peak load of {peak:.2g} does not rule a gain out, and"
    found = UrgentGain(caches, None, f"{no_figure} the system is too large for a short simulation.")
    try:
        for pairs, unseen in (_periods if system.period else _batches)(system, [urgent_at(caches), urgent_at([])]):
            if (found := _judged(system, caches, pairs, unseen)).earns is not None:
                break
    except (UnstableError, UnsettledError):
        return UrgentGain(caches, None, f"{no_figure} the simulation has no steady state: viewers keep piling up.")
    return found


def _batches(system: System, plans: list[Plan]) -> Iterator[tuple[Pairs, float]]:
    """Ever longer runs, each with the size of a cluster of stalls that it may have missed."""
    length, at_once = system.segments_per_viewing, float(system.rates_per_s.sum()) * system.longest_viewing_s
    if 2 * at_once * length > SEGMENTS[-1]:
        return
    loads = stable_loads(system, plans[0], rough=True)
    run = RunLength(loads)

    def play(count: int, plan: Plan) -> list[Records]:
        viewings = join([one.viewings for one in steady_viewings(system, plan, loads, run.warmup(count), count, SEED)])
        return np.array_split(viewings[np.argsort(viewings["number"])], BATCHES)

    for segments in SEGMENTS:
        count = max(math.ceil(segments / length), BATCHES)
        # Those who watch at once stall together, so a batch must hold more than them.
        if count >= BATCHES * loads.viewers and loads.settling * length <= SEGMENTS[-1]:
            with_them, without = on_every_core(partial(play, count), plans)
            yield list(zip(with_them, without, strict=True)), run.clusters(count).unseen_size


def _periods(system: System, plans: list[Plan]) -> Iterator[tuple[Pairs, float]]:
    period, rate_per_s = system.period, float(system.rates_per_s.sum())
    assert period
    outside_s = float(period.factor([0, period.duration_s]) @ [-settling_steps_s(system)[0], system.longest_viewing_s])
    each = (period.viewings(rate_per_s) + rate_per_s * outside_s) * system.segments_per_viewing
    scenarios, pairs = Scenarios(system), Pairs()

    def play(number: int) -> tuple[Records, Records]:
        own = scenarios.with_failures(system, number) if period.loses_any_one_cache else system
        with_them, without = (play_period(own, plan, SEED + number, 1, scale=1.0).viewings for plan in plans)
        return with_them, without

    most = min(int(SEGMENTS[-1] / max(each, 1)), MOST_PERIODS)
    for count in sorted({FEWEST_PERIODS, most}) if most >= FEWEST_PERIODS else []:
        pairs += on_every_core(play, range(len(pairs), count))
        if any(len(viewings) for viewings, _ in pairs):
            yield pairs, UNSEEN_CLUSTER_SIZE


def _judged(system: System, caches: list[int], pairs: Pairs, unseen_size: float) -> UrgentGain:
    weights = [system.weights[viewings["video"]] for viewings, _ in pairs]
    sizes, count = np.array([own.sum() for own in weights]), sum(map(len, weights))
    effective = sizes.sum() ** 2 / sum(own @ own for own in weights)

    def at_threshold(sigma_s: float) -> tuple[Interval, float, float]:
        late = [(one["late_s"] > sigma_s, other["late_s"] > sigma_s) for one, other in pairs]
        spared, harmed, without = np.array(
            [[own @ (b & ~a), own @ (a & ~b), own @ b] for own, (a, b) in zip(weights, late, strict=True)]
        ).T
        return share_difference(spared, harmed, sizes, effective, unseen_size), without.sum() / sizes.sum(), sigma_s

    found = list(map(at_threshold, THRESHOLDS_S))
    shown = [one for one in found if one[0].low > 0 and one[0].estimate >= WORTHWHILE]
    gain, without, sigma_s = max(shown or found, key=lambda one: one[0].estimate if shown else one[0].high)
    evidence = (
        f"In a paired simulation of {count:,} viewings, {without:.2%} stalled for over {sigma_s:g} s without urgent "
        f"segments and {max(without - gain.estimate, 0):.2%} with them: a gain of {100 * gain.estimate:z.2f} points "
        f"(95% interval {100 * gain.low:z.2f} to {100 * gain.high:z.2f}), at the most favourable threshold from "
        f"{THRESHOLDS_S[0]} to {THRESHOLDS_S[-1]} s. Shaping needs a clear gain of {100 * WORTHWHILE:g} points."
    )
    return UrgentGain(caches, True if shown else False if gain.high < WORTHWHILE else None, evidence)
