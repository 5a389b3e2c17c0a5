"""The prediction for the steady state: one run, as long as the loads call for and the budget allows."""

import math
from dataclasses import replace

import numpy as np

from ..compiling import working_clock_s
from ..errors import UnsettledError
from ..interfaces.viewers import USUAL_BUDGET, SegmentBudget
from ..measure.intervals import Interval
from ..measure.tally import Simulation
from ..model.distributions import Floats
from ..model.links import network_links
from ..model.plan import Plan
from ..model.system import System
from ..progress import report_progress
from .precision import shortfall
from .prediction import PlayerPrediction
from .simulator.loads import PlayerLoads, stable_loads
from .simulator.run_length import RunLength, rounded
from .simulator.simulate import PlayerTally, SteadyRun
from .simulator.twins import MOST_TWINS, Twins
from .steady_effect import steady_effect

SEED = 2**40  # no experiment and no search for a plan uses it
VIEWINGS = (5000, 2_000_000)  # the range of a usual run
LONGER_FOR_BATCHES = 3  # times the usual run, at most
ENDLESS = 2**50
SLOW_SEGMENTS_PER_S = 1e6
MISJUDGED = 4  # a run is judged by its own counts of the loads, if those call for so many times the viewings
CHECK_AGAIN_AT = 1.2  # times the viewings at which the precision last fell short


def predict_steady(
    system: System, plan: Plan, sigmas_s: Floats, budget: SegmentBudget, effect_at_s: float | None, seed: int = SEED
) -> PlayerPrediction:
    """Only a time limit makes the number of viewings, and so the figures, depend on the machine."""
    deadline_s = working_clock_s() + (budget.seconds or math.inf)
    loads = stable_loads(system, plan, budget.rough_loads)
    try:
        return _Predictor(system, plan, loads, budget, deadline_s, seed).predict(sigmas_s, effect_at_s)
    except UnsettledError as error:
        return PlayerPrediction.of(Simulation.unknown(system, sigmas_s), loads.use, loads.highest, undecided=str(error))


def check_decidable(system: System, plan: Plan) -> None:
    """Raise unless a prediction with the usual budget can simulate all the viewings that it needs."""
    need = RunLength(stable_loads(system, plan)).need
    if need.viewings > max(USUAL_BUDGET.most / system.segments_per_viewing, VIEWINGS[0]):
        raise UnsettledError(
            f"its prediction would be undecided: {need.cause}, so about {rounded(need.viewings)} simulated viewings "
            "are needed. Lower arrival_rates_per_s, or speed up the link."
        )


class _Predictor:
    def __init__(
        self, system: System, plan: Plan, loads: PlayerLoads, budget: SegmentBudget, deadline_s: float, seed: int
    ) -> None:
        self._system, self._plan, self._loads, self._budget = system, plan, loads, budget
        self._deadline_s, self._seed, self._length = deadline_s, seed, RunLength(loads)
        self._need = self._length.need
        self._ending = loads.rate_per_s * loads.longest_stay_s  # arrivals until the last counted viewing has finished

    def predict(self, sigmas_s: Floats, effect_at_s: float | None) -> PlayerPrediction:
        system, plan, loads = self._system, self._plan, self._loads
        warmup, count = self._warmup_and_count()
        twins = None if effect_at_s is None else Twins(system, plan, warmup)
        run = SteadyRun(system, plan, loads, warmup, min(count, MOST_TWINS) if twins else count, self._seed, twins)
        judged_s = float(sigmas_s[0] if effect_at_s is None else effect_at_s)
        # With a precision or a time the length is not known yet, and the tally grows.
        expected = VIEWINGS[0] if self._budget.precision or self._budget.seconds else run.count
        tally = PlayerTally(system, np.append(sigmas_s, judged_s), warmup, expected)
        self._play(run, tally)
        if loads.is_estimated:
            self._length = RunLength(loads := run.measured())
            if self._length.need.viewings > MISJUDGED * self._need.viewings:
                self._need = self._length.need
        clusters = self._length.clusters(run.count)
        found, effect = tally.result(clusters), None
        sdtp = _last_sdtp(found)
        if twins:
            effect = steady_effect(system, *twins.pairs(run.count), judged_s, loads.viewers, sdtp, clusters.unseen_size)
            links = zip(network_links(system), loads.link_loads.tolist(), strict=True)
            effect = replace(effect, link_loads={link.name: load for link, load in links if link.speed < math.inf})
        undecided = self._why_undecided(run, sdtp, judged_s)
        return PlayerPrediction.of(found.without_last_threshold(), loads.use, loads.highest, effect, undecided)

    def _warmup_and_count(self) -> tuple[int, int]:
        """A precision or a time may end the count sooner."""
        budget, length, needed = self._budget, self._length, self._need.viewings
        segments, settling = self._system.segments_per_viewing, self._loads.settling
        usual, most = float(np.clip(budget.usual / segments, *VIEWINGS)), max(budget.most / segments, VIEWINGS[0])
        if budget.seconds:
            likely = math.ceil(budget.seconds * SLOW_SEGMENTS_PER_S / segments / 2)
            return min(length.warmup(likely), math.ceil(settling) + likely), ENDLESS
        if settling + self._ending > most:
            raise UnsettledError(
                f"the caches need about {rounded(settling)} viewings to reach their usual viewers and contents, which "
                "is too many to simulate unasked. Give a time limit, or a period, which begins with warm caches."
            )
        if needed > most:  # the most would not decide it either, so a short run gives rough figures
            count = math.ceil(usual)
            return min(length.warmup(count), math.ceil(settling) + count), count
        count = math.ceil(max(usual, needed, min(length.for_whole_batches, LONGER_FOR_BATCHES * usual, most)))
        return length.warmup(count), max(math.ceil(most), count) if budget.precision else count

    def _play(self, run: SteadyRun, tally: PlayerTally) -> None:
        precision, started_s = self._budget.precision, working_clock_s()
        check_at = likely_count = max(self._need.viewings, VIEWINGS[0])
        last_s, last_arrived = started_s, 0
        for batch in run:
            tally.add(batch.viewings)
            if precision and run.is_open and run.finished >= check_at:
                times = shortfall(_last_sdtp(tally.result(self._length.clusters(run.finished))), precision)
                check_at, likely_count = CHECK_AGAIN_AT * run.finished, run.finished * min(times, 1e3) ** 2
                # Those still under way count too, and may widen the interval a little.
                if times <= 0.95:
                    run.close()
            now_s = working_clock_s()
            if self._budget.seconds and run.is_open:
                # Recent viewings show the pace, since the first ones had few others beside them.
                pace_s = (now_s - last_s) / (run.arrived - last_arrived)
                if run.arrived - last_arrived > self._ending / 2:
                    last_s, last_arrived = (last_s + now_s) / 2, (last_arrived + run.arrived) // 2
                if now_s + pace_s * self._ending >= self._deadline_s:
                    self._end_for_time(run)
            count = min(run.count, likely_count) if precision and run.is_open else run.count
            by_time = (now_s - started_s) / max(self._deadline_s - started_s, 1e-9)
            report_progress(max(run.arrived / (run.warmup + count + self._ending), by_time), 1)

    def _end_for_time(self, run: SteadyRun) -> None:
        if run.arrived > run.warmup:
            run.close()
            return
        raise UnsettledError(
            f"the time was up after {run.arrived:,} viewings, and {run.warmup:,} must come before any is counted. "
            "Give it a longer time limit."
        )

    def _why_undecided(self, run: SteadyRun, sdtp: Interval, sigma_s: float) -> str:
        remedy = "Give it a longer time limit" if self._budget.seconds else "Give it a time limit"
        if run.count < self._need.viewings:
            times = (run.warmup + self._need.viewings + self._ending) / (run.warmup + run.count + self._ending)
            return (
                f"{self._need.cause}, so about {rounded(self._need.viewings)} viewings are needed, and {run.count:,} "
                f"were simulated. {remedy}: it takes about {rounded(math.ceil(times))} times as long as this did."
            )
        if (precision := self._budget.precision) and shortfall(sdtp, precision) > 1:
            return (
                f"after {run.count:,} simulated viewings, the SDTP at {sigma_s:g} s may still be anywhere from "
                f"{sdtp.low:.2g} to {sdtp.high:.2g}. {remedy}, or ask for less precision."
            )
        return ""


def _last_sdtp(found: Simulation) -> Interval:
    return Interval(float(found.sdtp[-1]), float(found.ci_low[-1]), float(found.ci_high[-1]))
