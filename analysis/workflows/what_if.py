"""Every strategy's predicted stalls, from the experiment alone."""

import logging
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..experiment.experiment import Experiment
from ..experiment.point import Point
from ..experiment.question import Question
from ..files import require_writable_folder
from ..model.system import System, system_json
from ..players.analytic.bound import load_bound
from ..runs.sweep_record import SweepPoint, arm_name
from ..what_if.arm import PredictedArm
from ..what_if.choose import strategies_to_compare
from ..what_if.compare import Wanted, WhatIf, predict_strategies, predict_without_shield
from ..what_if.folder import refuse_other_files
from ..what_if.forecast import TrueDemand
from ..what_if.hardware import Hardware
from ..what_if.links import link_source
from ..what_if.log_check.logged import Logged
from ..what_if.unused import warn_of_unused_settings
from .arguments import QUICK_EFFORT, Quantity, listed, precision_and_seconds
from .cluster import executor_for
from .experiments import ExperimentSource, load_experiment
from .log_check import check_against_log
from .sweep_jobs import PointJob, SweepJobs
from .target import target_of
from .true_demand import naming_the_other, true_demand
from .what_if_result import WhatIfResult

log = logging.getLogger(__name__)


def what_if(
    experiment: ExperimentSource,
    *,
    out: PathLike[str] | str | None = None,
    strategies: Iterable[str] | None = None,
    calibration: PathLike[str] | str | None = None,
    effort: float = QUICK_EFFORT,
    precision: Quantity | None = None,
    time_limit: Quantity | None = None,
    compare_shield: bool | None = None,
    target: Quantity | None = None,
    max_lost_bitrate: Quantity | None = None,
    churn: Quantity | None = None,
    new_titles: Quantity | None = None,
    judge_on: ExperimentSource | None = None,
    cluster: str | None = None,
    executor: Executor | None = None,
    captions: bool = True,
) -> WhatIfResult:
    """The arguments are the flags of `fasttrack what-if`. Without `out` it writes no folder."""
    wanted, asked = Wanted(*precision_and_seconds(precision, time_limit)), listed(strategies)
    if out is not None:
        require_writable_folder(Path(out))
    loaded, links = load_experiment(experiment), link_source(Path(calibration) if calibration else None)
    names = strategies_to_compare(loaded, asked)
    if compare_shield and (loaded.sweep or not loaded.settings.shield):
        raise InputError(f"--compare-shield needs a `shield`, and no `sweep`, in {loaded.document.path}.")
    if out is not None:
        refuse_other_files(Path(out), [arm_name(name, value) for value in loaded.points for name in names])
    true = true_demand(loaded, links, churn, new_titles, judge_on)
    warnings = [*true.experiment.demand_warnings(), *true.warnings, *warn_of_unused_settings(loaded)]
    if wanted.seconds and (cluster or executor):
        warnings.append("With --time-limit, the figures depend on each worker's speed. --precision has no such effect.")
        log.warning("%s", warnings[-1])

    def question_at(value: SweepPoint) -> Question:
        point = loaded.points[value]
        return true.judged(point.question(links.system(point), effort))

    *others, last_value = loaded.points
    last = question_at(last_value)
    aim = target_of(loaded.settings, last.system, target, max_lost_bitrate)
    jobs = (_job(loaded, question, names, wanted) for question in chain(map(question_at, others), [last]))
    with executor_for(executor, cluster) as workers, naming_the_other(true.experiment.document.path):
        sweep: SweepJobs[list[PredictedArm]] = SweepJobs(len(loaded.points), workers)
        arms = [arm for at_point in sweep.results(jobs) for arm in at_point]
    system, point, judged_on = last.system, true.point or loaded.points[last_value], true.experiment.document
    arguments = [str(judged_on.path) if judged_on.is_file else "EXPERIMENT"]
    found = WhatIf(
        loaded.name,
        system,
        str(links),
        loaded.sweep,
        arms,
        check_against_log(true.experiment, links, effort, wanted, [] if last.forecast else arms),
        warnings,
        target=aim,
        bound=None if loaded.sweep else load_bound(system),
        forecast_note=true.note(last.forecast, system) if last.forecast else "",
        hardware=Hardware.stated(point, system),
        arguments=arguments + (["--calibration", str(calibration)] if calibration else []),
        code=list(dict.fromkeys([*loaded.code_for(names), *true.experiment.code_for([])])),
        observed=_observed(true, point, system),
    )
    if found.leading and system.shield and (not asked if compare_shield is None else compare_shield):
        found = replace(found, without_shield=predict_without_shield(system, found.leading, wanted))
    result = WhatIfResult(found, [*loaded.input_files, *true.experiment.input_files])
    if out is not None:
        result.save(out, captions=captions)
    sweep.forget()
    return result


def _job(loaded: Experiment, question: Question, names: list[str], wanted: Wanted) -> PointJob[list[PredictedArm]]:
    # An explanation simulates some twenty variants, and a period is too long for that.
    explains = not (loaded.sweep or question.system.period)

    def inputs() -> Iterator[str]:
        yield from map(system_json, filter(None, [question.system, question.forecast]))
        yield repr([question.sigma_s, question.objective, question.seed, question.effort, question.point])
        yield repr([names, wanted, explains, loaded.settings.own_strategies, loaded.code_for(names)])

    name = loaded.sweep.text(question.point) if loaded.sweep else "the stated values"
    return PointJob(name, inputs, partial(predict_strategies, question, names, explains, wanted))


def _observed(true: TrueDemand, point: Point, system: System) -> dict[str, Any] | None:
    """It counts every viewing alike, so it is left out where titles have weights."""
    watched, stated = point.catalogue.watched, true.experiment.settings
    if watched is None or true.is_made_up or len(set(system.weights)) > 1:
        return None
    if not (sdtp := (logged := Logged(watched)).sdtp(stated.startup_delay, stated.threshold)):
        return None
    figures = dict(zip(("sdtp", "ci_low", "ci_high"), sdtp, strict=True))
    return {"sigma_s": stated.threshold, "viewings": len(logged.stalled_viewings())} | figures
