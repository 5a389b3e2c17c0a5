"""Choosing among whole systems' plans by playing the same periods under each. The worse half drops out each round.

A plan must keep the best rule's bitrate, or the user's floor. Of those that do, the one that adds the fewest stalls
wins. Where stalls tie within noise the higher bitrate wins, and where that ties too, the plan with more headroom.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...model.carry_over import carried_over
from ...model.distributions import Floats
from ...model.links import network_links
from ...model.period import LONGEST_PERIOD_S, Period
from ...model.plan import Plan
from ...model.system import System
from ...parallel import on_every_core
from ...progress import as_part, as_task, in_parts
from ..cdn_effect import FULL_LOAD
from ..simulator.period import play_period
from ..simulator.scale import scale_for
from . import rules
from .design import Design, Everywhere
from .scenarios import Scenarios

ROUNDS, MOST_PERIODS_A_ROUND, LOAD_STEPS = 4, 16, 8
SETUP_SEGMENTS = 50_000  # setting a period up takes about as long as playing so many
PERIODS_IN_BUDGET, FEWEST_SEGMENTS = 20, 200_000  # a large system is scaled down until so many of its periods fit
STANDARD_ERRORS = 2  # a smaller difference in stalls is noise
SAME_BITRATE, SAME_SDTP, SAME_LOAD = 0.003, 0.003, 0.05
CLOSE_BITRATE, CLOSE_SDTP = 0.97, 1.5  # times the leader's
FIRST_ROUND = 0.6  # of the budget, at most
NEW_TITLES_EVERY = 3  # periods


@dataclass(frozen=True)
class Outcome:
    """One period. The arrays are over its viewings."""

    stalled: NDArray[np.bool_]
    weights: Floats
    bits_per_s: float  # summed over segments
    segments: float
    busiest_load: float
    cost: int  # in simulated segments
    filled: float = 0.0  # mean segments, by the caches


@dataclass(frozen=True)
class Standing:
    """Of one plan, over the periods that its rivals played too."""

    periods: Sequence[Outcome]

    @cached_property
    def stalled(self) -> Floats:
        """Each viewing's part in the SDTP."""
        weights = np.concatenate([period.weights for period in self.periods])
        return np.concatenate([period.stalled for period in self.periods]) * weights / (weights.sum() or 1)

    @property
    def sdtp(self) -> float:
        return float(self.stalled.sum())

    @property
    def mean_bits_per_s(self) -> float:
        return sum(one.bits_per_s for one in self.periods) / (sum(one.segments for one in self.periods) or 1)

    @property
    def busiest_load(self) -> float:
        return float(np.mean([period.busiest_load for period in self.periods]))

    @property
    def filled(self) -> float:
        return sum(period.filled for period in self.periods)

    def stalls_more_than(self, other: "Standing") -> bool:
        """Beyond noise, by McNemar's test."""
        differences = self.stalled - other.stalled
        return bool(differences.sum() > STANDARD_ERRORS * math.sqrt(differences @ differences))

    def is_close_to(self, leader: "Standing") -> bool:
        return self.sdtp < CLOSE_SDTP * leader.sdtp and self.mean_bits_per_s >= CLOSE_BITRATE * leader.mean_bits_per_s

    def may_stall_more_than(self, other: "Standing") -> bool:
        """By how their periods differ, since an overload stalls its viewers together."""
        pairs = zip(self.periods, other.periods, strict=True)
        gaps = np.array([Standing([own]).sdtp - Standing([theirs]).sdtp for own, theirs in pairs])
        return len(gaps) > 1 and bool(gaps.mean() + gaps.std(ddof=1) / math.sqrt(len(gaps)) > SAME_SDTP)


class PeriodRace:
    """For one run. It remembers what it played, so a later round adds only its new periods."""

    def __init__(self, scenarios: Scenarios, sigma_s: float, seed: int, segments: float) -> None:
        system, each = scenarios.system, max(segments / PERIODS_IN_BUDGET, FEWEST_SEGMENTS)
        self._system, self._scenarios, self._sigma_s, self._seed = system, scenarios, sigma_s, seed
        self._period = system.period or _level_period(system, each)
        self._scale = scale_for(system.model_copy(update={"period": self._period}), each)
        self._plans: dict[Design, Plan] = {}
        self._played: dict[Design, list[Outcome]] = {}

    def plan(self, design: Design) -> Plan:
        if design not in self._plans:
            self._plans[design] = design(self._system)
        return self._plans[design]

    def run(
        self, designs: Sequence[Design], rivals: Sequence[Design], segments: float, at_least: int = 1
    ) -> list[tuple[Design, Standing]]:
        """From the winner down. The `rivals` set the bitrate.

        They and the first designs play a period whatever it costs. Other designs and periods must fit in `segments`.
        """
        periods, behind = 1, list[tuple[Design, Standing]]()
        with in_parts(3) as (first, second, later):
            with as_part(first):
                self._ranked(alive := self._distinct([*rivals, *designs[:at_least]]), rivals, periods)
            with as_part(second):
                left = FIRST_ROUND * segments - self._spent
                affordable = max(int(left / self._played[alive[-1]][0].cost), 0)
                alive = self._distinct([*rivals, *designs[: at_least + affordable]])
                ranked = self._ranked(alive, rivals, periods)
            with as_part(later), in_parts(ROUNDS - 1) as parts:
                for number, part in enumerate(parts):
                    allowance = (segments - self._spent) / (len(parts) - number)
                    if number or self._cost(alive) > allowance:
                        alive = self._better_half(ranked, rivals)
                        behind = [entry for entry in ranked if entry[0] not in alive] + behind
                    if len(alive) > 1:
                        periods += int(np.clip(allowance / self._cost(alive), 0, MOST_PERIODS_A_ROUND))
                    with as_part(part):
                        ranked = self._ranked(alive, rivals, periods)
        return _with_a_rule_unless_beaten(ranked, rivals) + behind

    def _distinct(self, designs: Sequence[Design]) -> list[Design]:
        with as_task():  # this is quick beside the periods, so it shows no progress
            plans = on_every_core(self.plan, designs)
        return [design for at, design in enumerate(designs) if plans[at] not in plans[:at]]

    @property
    def _spent(self) -> int:
        return sum(period.cost for periods in self._played.values() for period in periods)

    def _cost(self, designs: Sequence[Design]) -> int:
        """Of one more period."""
        return sum(self._played[design][0].cost for design in self._with_unlimited(designs))

    def _with_unlimited(self, designs: Sequence[Design]) -> list[Design]:
        """Only players that step down can stall less than they would there."""
        return [*designs, *[_on_unlimited_cdn] * bool(self._system.ladder)]

    def _better_half(self, ranked: list[tuple[Design, Standing]], rivals: Sequence[Design]) -> list[Design]:
        """The rival that sets the bitrate stays, to set it on the same periods, and so does one that is close."""
        kept = [design for design, _ in ranked[: max((len(ranked) + 1) // 2, 2)]]
        others = [entry for entry in ranked if entry[0] in rivals and self._system.ladder]
        best = [design for design, _ in sorted(others, key=lambda entry: -entry[1].mean_bits_per_s)[:1]]
        close = [design for design, score in ranked if design in rivals and score.is_close_to(ranked[0][1])]
        return list(dict.fromkeys(kept + best + close[:1]))

    def _ranked(
        self, designs: Sequence[Design], rivals: Sequence[Design], periods: int
    ) -> list[tuple[Design, Standing]]:
        playing = self._with_unlimited(designs)
        jobs = [(one, at) for one in playing for at in range(len(self._played.setdefault(one, [])), periods)]
        for (design, _), played in zip(jobs, on_every_core(lambda job: self._play(*job), jobs), strict=True):
            self._played[design].append(played)
        scores = {design: Standing(self._played[design][:periods]) for design in playing}
        unlimited, ladder = scores.pop(_on_unlimited_cdn, None), self._system.ladder
        floor = ladder.min_mean_bits_per_s if ladder else 0.0
        if floor is None:
            floor = max((scores[one].mean_bits_per_s for one in rivals if one in scores), default=0.0)
        order = ranking(list(scores.values()), floor, unlimited)
        return [(designs[at], scores[designs[at]]) for at in order]

    def _play(self, design: Design, number: int) -> Outcome:
        system, plan = self._system, self.plan(design)
        if number % NEW_TITLES_EVERY == 1 and system.has_format_3_model:
            # A rule is judged as if it knew them, which is its best case.
            system, is_rule = self._scenarios.with_new_titles, isinstance(design, Everywhere)
            plan = design(system) if is_rule else carried_over(plan, self._system, system)
        system = self._scenarios.with_failures(
            system.model_copy(update={"period": system.period or self._period}), number
        )
        seed = int(np.random.default_rng([self._seed, number]).integers(2**62))
        played = play_period(system, plan, seed, LOAD_STEPS, design is _on_unlimited_cdn, self._scale)
        viewings, speeds = played.viewings, [link.speed for link in network_links(system)]
        weights = played.weights * system.weights[viewings["video"]]
        return Outcome(
            stalled=viewings["late_s"] > self._sigma_s,
            weights=weights,
            bits_per_s=float(weights @ viewings["bits_per_s"]),
            segments=float(weights @ viewings["segments"]),
            busiest_load=float((played.carried / np.diff(played.edges_s)[:, None] / speeds).max()),
            cost=played.segments + SETUP_SEGMENTS,
            filled=float(played.carried[:, len(system.caches) : 2 * len(system.caches)].sum()),
        )


def ranking(scores: Sequence[Standing], least_bits_per_s: float, unlimited: Standing | None) -> list[int]:
    """Their indices, from the best down. Those under the least bitrate come last, by their bitrate."""
    left = [at for at, score in enumerate(scores) if score.mean_bits_per_s >= (1 - SAME_BITRATE) * least_bits_per_s]
    short = sorted(set(range(len(scores))) - set(left), key=lambda at: -scores[at].mean_bits_per_s)
    order = []
    while left:
        fewest = min((scores[at] for at in left), key=lambda score: score.sdtp)
        # Fewer stalls than on an unlimited CDN are no merit: they come from players that were forced to step down.
        fewest = unlimited if unlimited and unlimited.sdtp > fewest.sdtp else fewest
        tied = [at for at in left if not scores[at].stalls_more_than(fewest)]
        highest = max(scores[at].mean_bits_per_s for at in tied)
        tied = [at for at in tied if scores[at].mean_bits_per_s >= (1 - SAME_BITRATE) * highest]
        lowest = min(scores[at].busiest_load for at in tied)
        tied = [at for at in tied if scores[at].busiest_load <= lowest + SAME_LOAD]
        # With a full link, stalls that differ only within noise are still the best guide.
        order.append(min(tied, key=lambda at: scores[at].sdtp if lowest >= FULL_LOAD else scores[at].filled))
        left.remove(order[-1])
    return order + short


def _with_a_rule_unless_beaten(
    ranked: list[tuple[Design, Standing]], rivals: Sequence[Design]
) -> list[tuple[Design, Standing]]:
    """The best of many plans may lead by luck, so a rule with its bitrate goes first unless the lead is clear."""
    leader, winning = ranked[0]
    for entry in [] if leader in rivals else ranked:
        design, score = entry
        keeps_bitrate = score.mean_bits_per_s >= (1 - SAME_BITRATE) * winning.mean_bits_per_s
        if design in rivals and keeps_bitrate and winning.may_stall_more_than(score):
            return [entry, *(other for other in ranked if other is not entry)]
    return ranked


def _on_unlimited_cdn(system: System) -> Plan:
    """Any plan will do there."""
    return rules.plan_everywhere_by(system, rules.bounded_load)


def _level_period(system: System, segments: float) -> Period:
    """A stretch of its steady state. A period begins with warm caches, and can be scaled down."""
    segments_per_s = system.segments_per_viewing * float(system.rates_per_s.sum())
    duration_s = min(max(segments / 2 / segments_per_s, system.longest_viewing_s), LONGEST_PERIOD_S)
    return Period(duration_s=duration_s)
