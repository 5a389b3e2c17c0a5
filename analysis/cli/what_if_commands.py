"""Answers from the experiment file alone."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, UnstableError
from ..progress import working_on
from .capacity_command import capacity
from .forecast_options import Churn, JudgeOn, NewTitles, folder_ending, naming_the_other, wrong_forecast
from .options import (
    QUICK_EFFORT,
    CalibratedRun,
    Effort,
    ExperimentFile,
    Precision,
    Strategies,
    TimeLimit,
    precision_and_seconds,
)
from .output import JsonFlag, print_json
from .replan_command import replan
from .target_options import MaxLostBitrate, TargetSdtp, target_of

log = logging.getLogger(__name__)


def what_if(
    experiment: ExperimentFile,
    out: Annotated[Path | None, typer.Option(help="The report's folder.", show_default="what-if/EXPERIMENT")] = None,
    strategy: Strategies = None,
    calibration: CalibratedRun = None,
    effort: Effort = QUICK_EFFORT,
    precision: Precision = None,
    time_limit: TimeLimit = None,
    compare_shield: Annotated[
        bool | None,
        typer.Option(help="Also predict the best strategy without the shield.", show_default="unless --strategy"),
    ] = None,
    as_json: JsonFlag = False,
    target: TargetSdtp = None,
    max_lost_bitrate: MaxLostBitrate = None,
    churn: Churn = None,
    new_titles: NewTitles = None,
    judge_on: JudgeOn = None,
) -> None:
    """Predict every strategy's stalls from the experiment file alone, with no testbed and no setup."""
    from ..experiment.experiment import Experiment
    from ..files import require_writable_folder, sparing
    from ..players.analytic.bound import load_bound
    from ..report.what_if import write_what_if
    from ..runs.file_formats import arm_name
    from ..what_if.choose import strategies_to_compare
    from ..what_if.compare import Observed, Wanted, WhatIf, predict_strategies, predict_without_shield
    from ..what_if.folder import refuse_other_files
    from ..what_if.hardware import Hardware
    from ..what_if.links import link_source
    from ..what_if.unused import warn_of_unused_settings
    from .what_if_output import show_what_if

    wanted = Wanted(*precision_and_seconds(precision, time_limit))
    ending = folder_ending(churn, new_titles, judge_on)
    out = out or Path("what-if") / f"{experiment.stem}{ending}"
    require_writable_folder(out)
    with working_on(f"reading {experiment}"):
        loaded, links = Experiment.load(experiment), link_source(calibration)
    strategies, arms = strategies_to_compare(loaded, strategy or []), []
    if compare_shield and (loaded.sweep or not loaded.settings.shield):
        raise InputError(f"--compare-shield needs a `shield`, and no `sweep`, in {experiment}.")
    refuse_other_files(out, [arm_name(name, value) for value in loaded.points for name in strategies])
    true = wrong_forecast(loaded, links, churn, new_titles, judge_on)
    warnings = [*true.experiment.demand_warnings(), *true.warnings, *warn_of_unused_settings(loaded)]
    for number, point in enumerate(loaded.points.values(), start=1):
        if loaded.sweep:
            log.info("Point %d of %d", number, len(loaded.points))
        question = true.judged(point.question(links.system(point), effort))
        aim = target_of(loaded.settings, question.system, target, max_lost_bitrate)
        # An explanation simulates some twenty variants, and a period is too long for that.
        with naming_the_other(judge_on):
            arms += predict_strategies(question, strategies, not (loaded.sweep or question.system.period), wanted)
    point = true.point or point
    watched, stated, observed = point.catalogue.watched, true.experiment.settings, None
    if watched is not None and not true.is_made_up:
        observed = Observed.of(watched, stated.startup_delay, stated.threshold)
    if observed and len(set(question.system.weights)) > 1:
        log.info("The log's own SDTP is left out, since it counts every viewing alike and the titles have weights.")
        observed = None
    result = WhatIf(loaded.name, question.system, str(links), loaded.sweep, arms, observed, warnings)
    forecast_note = true.note(question.forecast, question.system) if question.forecast else ""
    arguments = [str(judge_on or experiment), *(["--calibration", str(calibration)] if calibration else [])]
    hardware = Hardware.stated(point, result.system)
    result = replace(result, target=aim, forecast_note=forecast_note, hardware=hardware, arguments=arguments)
    if not loaded.sweep:
        result = replace(result, bound=load_bound(result.system))
    if result.leading and result.system.shield and (not strategy if compare_shield is None else compare_shield):
        result = replace(result, without_shield=predict_without_shield(result.system, result.leading, wanted))
    with sparing([*loaded.input_files, *true.experiment.input_files]), working_on("writing the report"):
        page = write_what_if(result, out).absolute()
    if as_json:
        print_json(result.summary() | {"report": str(page)})
    else:
        show_what_if(result)
        print(f"Report: {page}")
    if not any(arm.plan for arm in arms):
        raise UnstableError(f"{experiment}: no strategy can carry this load; `fasttrack capacity` finds one that can.")


PANEL = "Without a testbed"
COMMANDS: list[Callable[..., None]] = [what_if, capacity, replan]
