"""The prediction for a period. It is played again and again with other seeds, and those replicates give the intervals.

A passing overload is a result like any other: nothing is refused for its load.
"""

import math

from ..compiling import working_clock_s
from ..interfaces.viewers import SegmentBudget
from ..measure.intervals import Interval
from ..measure.tally import Simulation
from ..model.arrivals import random_generators
from ..model.distributions import Floats
from ..model.plan import Plan
from ..model.scaling import with_rates
from ..model.system import System
from ..parallel import on_every_core
from ..progress import as_task, in_parts
from .period_tally import CountedPeriod, PeriodTally
from .precision import shortfall
from .prediction import PlayerPrediction
from .simulator.loads import player_loads
from .simulator.period import play_period
from .simulator.scale import PERIOD_SEGMENTS, scale_for
from .unlimited_periods import unlimited_periods_of
from .worst_failure import with_worst_failure

SEED = 2**40  # no experiment and no search for a plan uses it
FEWEST_PERIODS, MOST_PERIODS = 4, 10_000
ROUND = 8  # periods whose counts are in memory at once
SETUP_SEGMENTS = 50_000  # setting a period up takes about as long as playing so many
# An SDTP is undecided unless it is known to within this share of itself, or to within this much.
LEAST_PRECISION, LEAST_MARGIN = 0.5, 0.01
# The usual scale model takes about so long, and is about so precise. A budget for more buys a larger one.
USUAL_MODEL_S, USUAL_MODEL_PRECISION, LARGEST_FOR_PRECISION = 60, 0.2, 4
NEARLY_FULL = 0.8  # a link that carries less than this at first is not overloaded then


class _Replicates:
    def __init__(
        self, system: System, plan: Plan, sigmas_s: Floats, effect_at_s: float | None, seed: int, scale: float
    ) -> None:
        assert system.period
        self._unlimited = None if effect_at_s is None else unlimited_periods_of(system)
        self._system = with_worst_failure(system, plan, float(sigmas_s[0]) if effect_at_s is None else effect_at_s)
        self.tally, self.segments, self._plan = PeriodTally(self._system, sigmas_s, effect_at_s, scale), 0.0, plan
        failures = self._system.period.failures if self._system.period else ()
        self.failed_cache = failures[0].cache if system.period.loses_any_one_cache else None
        (self._seeds,) = random_generators(seed, purpose=7, count=1)

    def play(self, count: int, expected: int) -> None:
        """So many more, of `expected` in all."""
        done, scale = len(self.tally), self.tally.scale
        with in_parts(max(expected, done + count)) as parts:
            for part in parts[:done]:
                part.reported = 1

            def play_one(job: tuple[int, int]) -> tuple[CountedPeriod, float]:
                number, seed = job
                unlimited = self._unlimited.viewings(self._system, seed, scale) if self._unlimited else None
                with as_task(parts[number]) as part:
                    played = play_period(self._system, self._plan, seed, self.tally.steps, False, scale)
                    part.reported = 1
                return self.tally.count(played, unlimited), played.segments

            jobs = [(number, int(self._seeds.integers(2**62))) for number in range(done, done + count)]
            with as_task():
                results = on_every_core(play_one, jobs)
        for counted, segments in results:
            self.tally.add(counted)
            self.segments += segments + SETUP_SEGMENTS


def predict_period(
    system: System,
    plan: Plan,
    sigmas_s: Floats,
    budget: SegmentBudget,
    effect_at_s: float | None = None,
    seed: int = SEED,
) -> PlayerPrediction:
    """Only a time limit makes the number of periods, and so the figures, depend on the machine."""
    started_s = working_clock_s()
    replicates = _Replicates(system, plan, sigmas_s, effect_at_s, seed, _scale(system, budget))
    tally = replicates.tally
    replicates.play(2 if budget.seconds else FEWEST_PERIODS, FEWEST_PERIODS)
    while (wanted := _periods_wanted(replicates, budget, working_clock_s() - started_s)) > len(tally):
        replicates.play(min(wanted - len(tally), ROUND), wanted)
    return PlayerPrediction.of(
        tally.simulation(),
        tally.use(),
        busiest_load=float(tally.highest_loads.max()),
        effect=tally.effect(),
        undecided=_why_no_steady_start(system, plan, tally) or _why_undecided(tally, budget),
        scale_error=tally.scale_error,
        failed_cache=replicates.failed_cache,
    )


def simulate_period(system: System, plan: Plan, sigmas_s: Floats, requests: int, seed: int) -> Simulation:
    """As many whole periods as have `requests` viewings, and enough for an interval."""
    replicates = _Replicates(system, plan, sigmas_s, None, seed, scale_for(system))
    tally, wanted = replicates.tally, FEWEST_PERIODS
    while wanted > len(tally):
        replicates.play(min(wanted - len(tally), ROUND), wanted)
        wanted = min(math.ceil(len(tally) * requests / max(tally.viewings, 1)), MOST_PERIODS)
    return tally.simulation()


def _scale(system: System, budget: SegmentBudget) -> float:
    times = 1.0
    if budget.seconds:
        times = budget.seconds / USUAL_MODEL_S
    elif budget.precision:
        times = min((USUAL_MODEL_PRECISION / budget.precision) ** 2, LARGEST_FOR_PRECISION)
    return scale_for(system, PERIOD_SEGMENTS * max(times, 1))


def _periods_wanted(replicates: _Replicates, budget: SegmentBudget, spent_s: float) -> int:
    """In all, as far as can be told now. It is even, to keep two cores busy."""
    tally, done = replicates.tally, len(replicates.tally)
    sdtp = tally.sampled_sdtp() if tally.has_viewings else Interval(0.0, 0.0, 1.0)
    times = _shortfall(sdtp, budget.precision)
    # An interval narrows with the root of the periods. A few of them may overstate its width, so look again early.
    needed = 0.0 if times <= 1 else max(done * min(times**2, 2), done + 2)
    if budget.seconds:
        affordable = done * budget.seconds / max(spent_s, 1e-9)
        wanted = max(needed, FEWEST_PERIODS) if budget.precision else affordable
    else:
        affordable = done * budget.most / replicates.segments
        wanted = needed if budget.precision else max(needed, done * budget.usual / replicates.segments)
    return 2 * int(min(wanted, affordable, MOST_PERIODS) / 2)


def _shortfall(sdtp: Interval, precision: float | None) -> float:
    if precision:
        return shortfall(sdtp, precision)
    return (sdtp.high - sdtp.low) / 2 / max(LEAST_PRECISION * sdtp.estimate, LEAST_MARGIN)


def _why_no_steady_start(system: System, plan: Plan, tally: PeriodTally) -> str:
    """The figures then depend on how long the simulator played before the period, which nobody chose."""
    assert system.period
    factor = float(system.period.factor(0))
    if system.patience_s < math.inf or not factor or tally.highest_loads[0] < NEARLY_FULL:
        return ""
    busiest = player_loads(with_rates(system, factor * system.rates_per_s), plan).busiest
    if not busiest.is_overloaded:
        return ""
    return (
        f"{busiest.name} is overloaded before the period begins: its load is {busiest.load:.3g}"
        f"{' even at the lowest rung' * bool(system.ladder)}. Viewers never give up, so stalls depend on how long that "
        "has lasted. Begin the period at a lower demand, or give the player a patience."
    )


def _why_undecided(tally: PeriodTally, budget: SegmentBudget) -> str:
    sdtp, sigma_s, periods = tally.sdtp(), tally.judged_s, len(tally)
    remedy = "Give it a longer time limit" if budget.seconds else "Give it a time limit"
    if periods < FEWEST_PERIODS:
        return f"only {periods} periods were simulated in the time, and an interval needs {FEWEST_PERIODS}. {remedy}."
    if _shortfall(sdtp, budget.precision) <= 1:
        return ""
    remedy += ", which makes its scale model larger" * (tally.scale < 1)
    remedy += ", or ask for less precision" * bool(budget.precision)
    if periods >= MOST_PERIODS:
        remedy = "No more periods than that are simulated"
    return (
        f"after {periods:,} simulated periods, the SDTP at {sigma_s:g} s may still be anywhere from {sdtp.low:.2g} to "
        f"{sdtp.high:.2g}. {remedy}."
    )
