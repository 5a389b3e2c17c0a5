"""What can be predicted and not run. It is refused before any node boots."""

from collections.abc import Iterator
from contextlib import suppress

from fasttrack.analysis.errors import UnstableError
from fasttrack.analysis.experiment.code_settings import is_built_in
from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.experiment.settings import Settings
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.plan_records import BY_HASH
from fasttrack.analysis.plugins.code_record import kind_in_words
from fasttrack.analysis.queues.shortest_queue.planner import ShortestQueue
from fasttrack.analysis.schema import Place

from .rehearsed import is_rehearsal

USE_WHAT_IF = "Predict it with `what-if`."
# A run's report states one of each.
NOT_SWEPT = ("relay", "law", "size_law")
CHECKING_EFFORT = 0.05


def only_for_predictions(settings: Settings, scale: float) -> Iterator[tuple[Place, str]]:
    if settings.relay != "cut-through":
        yield ["relay"], f"real caches pass a miss on as it comes, so a run cannot store and forward. {USE_WHAT_IF}"
    for place, sweep in settings.sweeps:
        if sweep.path[-1] in NOT_SWEPT:
            yield [*place, "setting"], f"a run has one `{sweep.path[-1]}`, and cannot sweep it. {USE_WHAT_IF}"
    for name, planner in settings.planners.items():
        if reason := planner.why_not_on_a_testbed:
            yield ["strategies", settings.strategies.index(name)], f"'{name}' {reason}. {USE_WHAT_IF}"
    for name, own in settings.own_strategies.items():
        place = ["strategies", settings.strategies.index(name)]
        for kind, policy in own.policies.items():
            if not (isinstance(policy, str) and is_built_in(kind, policy)):
                problem = f"an own {kind_in_words(kind)} runs only in the simulator, and no real server has it."
                yield [*place, kind], f"{problem} {USE_WHAT_IF}"
        if own.plan and scale < 1:
            problem = "a plan's file is for the full size, and a scale model has smaller caches."
            yield [*place, "plan"], f'{problem} Leave --scale out, or plan with `python: "module:function"`.'


def unusable_plans(point: Point) -> Iterator[tuple[Place, str]]:
    """Own strategies plan once for the stated rates here, so that their errors come early too."""
    if not point.own.planners:
        return
    question = point.question(point.nominal_system(), CHECKING_EFFORT)
    for name in point.own.planners:
        with suppress(UnstableError):  # the calibration decides that
            if problem := why_not_runnable(point.settings, question.optimized(name).plan):
                yield ["strategies", point.settings.strategies.index(name)], f"'{name}' {problem}"


def why_not_runnable(settings: Settings, plan: Plan) -> str | None:
    for code in plan.own_code:
        return f"uses the {code}, which runs only in the simulator. {USE_WHAT_IF}"
    if plan.routing == "shortest-queue":
        return f"{ShortestQueue.why_not_on_a_testbed}. {USE_WHAT_IF}"
    if plan.routing in BY_HASH and not is_rehearsal(settings):
        return (
            f"routes by '{plan.routing}', which needs a front end. Add `routing: {plan.routing}` to its keys, so that "
            "the run has one."
        )
    return None
