"""One strategy on variants of an experiment: screened by short simulations, and confirmed as `what-if` predicts."""

import math
from collections.abc import Callable

from ..errors import UnstableError
from ..experiment.question import Question
from ..interfaces.viewers import SegmentBudget
from ..model.failures import with_failed_caches
from ..model.period import ANY_ONE_CACHE
from ..model.plan import Plan
from ..model.system import System
from ..own_planners import WithPolicies
from ..players.planner.design import Design, DesignedPlan
from ..players.planner.planners import ByRule, BySearch
from ..players.planner.rules import bounded_load, plan_everywhere_by
from ..players.worst_failure import worst_cache
from ..predict import predict
from ..progress import working_on
from ..viewers import viewers_of
from .own_strategies import naming_the_value
from .target import Target
from .trial import OVERLOADED, CapacityTrial, judged
from .variants import Changes, Variants

SCREENING_BUDGET = SegmentBudget(1.5e6, 3e6, rough_loads=True)


class StrategyTrials:
    """A search for a plan is too slow for every variant. So only `confirmed` searches, and the others fit `design`."""

    def __init__(self, variants: Variants, strategy: str, target: Target, seconds: float | None = None) -> None:
        self.variants, self.strategy, self._target, self._seconds = variants, strategy, target, seconds
        self.searches = isinstance(variants.question().planner(strategy), BySearch)
        self.design: Design | None = None
        self.made: dict[tuple[Changes, str], CapacityTrial] = {}  # by the variant and the kind of trial
        self._designs: dict[Changes, Design] = {}  # that searches found
        self._failed_cache: str | None = None

    def plan(self, changes: Changes) -> Plan:
        """A rule gives one even for a load that it cannot carry."""
        question = self.variants.question(changes)
        if isinstance(planner := question.planner(self.strategy), BySearch):
            self.design = self.design or planner.likely_designs(question.system, question.effort)[0]
            return self.design(question.as_known(question.system))
        if isinstance(planner, ByRule):
            return plan_everywhere_by(question.system, planner.rule)
        if isinstance(planner, WithPolicies) and isinstance(planner.base, ByRule):
            by_rule = plan_everywhere_by(question.system, planner.base.rule)
            return planner.applied_to(by_rule, question.system, self.strategy)
        with naming_the_value(_in_words(changes)):
            return question.optimized(self.strategy).plan

    def plan_for_loads(self, changes: Changes) -> Plan:
        """An own strategy may give none for an overloaded CDN. Upgrades are then proposed from a rule's loads."""
        try:
            return self.plan(changes)
        except UnstableError:
            return plan_everywhere_by(self.variants.question(changes).system, bounded_load)

    def search_at(self, changes: Changes) -> None:
        """From now on, fit the design that the search finds for this variant."""
        if self.searches and self.confirmed(changes) is not OVERLOADED:
            self.design = self._designs[changes]
            self.made = {key: trial for key, trial in self.made.items() if key[1] == "confirming"}
            self.made[changes, "predicting"] = self.confirmed(changes)

    def screened(self, changes: Changes, finds_worst_cache: bool = False) -> CapacityTrial:
        """Where any one cache may fail, the first trial finds the worst, and later ones keep it unless told."""

        def simulate(question: Question) -> CapacityTrial:
            plan, sigma_s = self.plan(changes), question.sigma_s
            system = self._with_named_failure(question, plan, finds_worst_cache)
            return judged(
                system, viewers_of(system).predict(system, plan, [sigma_s], SCREENING_BUDGET, sigma_s), self._target
            )

        trial = self._once(changes, "screening", simulate)
        # Caches that are slow to fill leave a short run with nothing to count.
        return self.predicted(changes) if any(math.isnan(check.value.estimate) for check in trial.checks) else trial

    def predicted(self, changes: Changes) -> CapacityTrial:
        """With the budget and the seeds of `what-if`."""
        if not self.searches:
            return self.confirmed(changes)
        return self._once(changes, "predicting", lambda question: self._predict(question, self.plan(changes)))

    def confirmed(self, changes: Changes) -> CapacityTrial:
        """With its plan too."""

        def simulate(question: Question) -> CapacityTrial:
            found = question.optimized(self.strategy)
            if isinstance(found.planned, DesignedPlan):
                self._designs[changes] = found.planned.design
            if (known := self.made.get((changes, "predicting"), OVERLOADED)).prediction and self.plan(
                changes
            ) == found.plan:
                return known
            return self._predict(question, found.plan)

        return self._once(changes, "confirming", simulate)

    def _predict(self, question: Question, plan: Plan) -> CapacityTrial:
        found = predict(question.system, plan, [question.sigma_s], seconds=self._seconds, effect_at_s=question.sigma_s)
        return judged(question.system, found, self._target)

    def _once(self, changes: Changes, kind: str, simulate: Callable[[Question], CapacityTrial]) -> CapacityTrial:
        if (changes, kind) not in self.made:
            try:
                with (
                    working_on(f"{kind} {self.strategy} at {_in_words(changes)}"),
                    naming_the_value(_in_words(changes)),
                ):
                    self.made[changes, kind] = simulate(self.variants.question(changes))
            except UnstableError:
                self.made[changes, kind] = OVERLOADED
        return self.made[changes, kind]

    def _with_named_failure(self, question: Question, plan: Plan, looks_again: bool) -> System:
        system = question.system
        if not (system.period and system.period.loses_any_one_cache):
            return system
        if looks_again or self._failed_cache not in [cache.name for cache in system.caches]:
            self._failed_cache = worst_cache(system, plan, question.sigma_s)
        assert self._failed_cache
        return with_failed_caches(system, {ANY_ONE_CACHE: self._failed_cache})


def _in_words(changes: Changes) -> str:
    values = dict.fromkeys(change.text for change in changes if isinstance(change.text, str))
    return ", ".join(list(values)[:3]) or "the stated values"
