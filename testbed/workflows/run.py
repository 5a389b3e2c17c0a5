"""From an experiment to a measured run, or to what that would take."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from fasttrack.analysis.errors import InputError, TestbedError, UnstableError
from fasttrack.analysis.experiment.yaml_file import Document
from fasttrack.analysis.files import require_writable, sparing
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.analysis.viewers import viewers_of
from fasttrack.analysis.workflows.arguments import DEFAULT_TRIES, Quantity, listed, seconds
from fasttrack.analysis.workflows.experiments import ExperimentSource, document_of
from fasttrack.analysis.workflows.runs import MeasuredRun, log_warnings, redo_hint

from ..campaign.campaign import arms_by_nodes, own_testbed_name, run_campaign
from ..campaign.forecast import ArmForecast, forecast
from ..campaign.provenance import has_arms_from_first_release
from ..campaign.retry_limits import RetryLimits, default_retry_s
from ..campaign.scale_model import check_machines, choose_scale, scale_note
from ..campaign.workspace import arms_to_run, refuse_other_work
from ..experiment.runnable import RunnableExperiment
from ..experiment.scale import busiest_load, parse_scale
from ..lifecycle import check_testbed

log = logging.getLogger(__name__)


class UnfinishedRunError(TestbedError):
    """The run has its report. But it gave up before its last arm, viewings failed, or its testbed is still there."""

    result: MeasuredRun


class OverloadedRunError(UnstableError):
    result: MeasuredRun


@dataclass(frozen=True)
class DryRun:
    _experiment: RunnableExperiment
    _limits: RetryLimits
    changes: list[str]  # to the testbed
    arms: list[ArmForecast]
    seconds: float

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        experiment, limits = self._experiment, self._limits
        content = {"testbed": self.changes, "arms": [vars(arm) for arm in self.arms], "seconds": self.seconds}
        content |= {"tries": limits.tries, "retry_time_s": limits.seconds, "scale": experiment.scale}
        if viewers_of(experiment.settings).can_have_period:
            content["load"] = busiest_load(experiment.points.values()).summary()
            content["full_size"] = busiest_load(experiment.full_size.points.values()).summary()
        return content


def run(
    experiment: ExperimentSource,
    out: PathLike[str] | str | None = None,
    *,
    testbed: str | None = None,
    redo: Iterable[str] = (),
    recalibrate: bool = False,
    scale: Quantity | None = None,
    tries: int = DEFAULT_TRIES,
    retry_time: Quantity | None = None,
    captions: bool = True,
) -> MeasuredRun:
    """The arguments are the flags of `fasttrack run`. An error that comes after the report has that as `result`."""
    document = document_of(experiment)
    folder = _folder(document, out)
    loaded = _at_its_scale(document, folder, scale, may_refuse=True)
    limits = _retry_limits(loaded, tries, retry_time)
    require_writable(folder.path)
    if loaded.scale < 1:
        log.info("%s", scale_note(loaded))
    elif scale is not None and parse_scale(str(scale)) == "auto":
        log.info("The run is at the full size.")
    with sparing(loaded.input_files):
        found, page, fault = run_campaign(loaded, folder.path, limits, testbed, listed(redo), recalibrate, captions)
    log_warnings(found, fault)
    result = MeasuredRun(found, folder.path, page)
    error: UnfinishedRunError | OverloadedRunError
    if fault:
        error = UnfinishedRunError(fault)
    elif not found.arms:
        error = OverloadedRunError(f"{document.path}: no strategy can carry this load. {found.missing[0].reason}")
    elif not all(arm.valid or arm.sessions["complete"].all() for arm in found.arms):
        error = UnfinishedRunError(f"Some viewings failed; see {folder.logs}. {redo_hint(found)}")
    else:
        return result
    error.result = result
    raise error


def dry_run(
    experiment: ExperimentSource,
    out: PathLike[str] | str | None = None,
    *,
    testbed: str | None = None,
    redo: Iterable[str] = (),
    scale: Quantity | None = None,
    tries: int = DEFAULT_TRIES,
    retry_time: Quantity | None = None,
) -> DryRun:
    """Check all that `run` checks before nodes boot, and list the arms with their traffic and time."""
    document = document_of(experiment)
    folder = _folder(document, out)
    loaded = _at_its_scale(document, folder, scale, may_refuse=False)
    limits, settings = _retry_limits(loaded, tries, retry_time), loaded.settings
    refuse_other_work(loaded, folder)
    arms, total_s = forecast(loaded, arms_to_run(loaded, folder, listed(redo)))
    nodes, *others = arms_by_nodes(loaded, loaded.arms(), testbed)
    changes = check_testbed(testbed or own_testbed_name(folder), settings.provider, settings.provider_settings, nodes)
    changes += [f"The testbed is made {len(others) + 1} times, once for each choice of servers."] * bool(others)
    return DryRun(loaded, limits, changes, arms, total_s)


def _folder(document: Document, out: PathLike[str] | str | None) -> RunFolder:
    return RunFolder(Path("runs") / document.path.stem if out is None else Path(out))


def _at_its_scale(
    document: Document, folder: RunFolder, scale: Quantity | None, may_refuse: bool
) -> RunnableExperiment:
    wanted = parse_scale(None if scale is None else str(scale))
    full = RunnableExperiment.of(document, as_first_release=has_arms_from_first_release(folder))
    loaded = full.at_scale(choose_scale(full, folder, wanted))
    is_size_chosen = wanted or loaded.scale < 1 or any(folder.path.glob("arms/*"))
    check_machines(loaded, may_refuse=may_refuse and not is_size_chosen)
    return loaded


def _retry_limits(experiment: RunnableExperiment, tries: int, retry_time: Quantity | None) -> RetryLimits:
    if tries < 1:
        raise InputError(f"--tries: give 1 or more, not {tries}.")
    if retry_time is None:
        return RetryLimits(tries, default_retry_s(forecast(experiment, experiment.arms())[1]))
    return RetryLimits(tries, seconds("--retry-time", retry_time))
