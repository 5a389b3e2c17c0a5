"""The size at which a run is made, and the prediction for the size that it stands for."""

import logging
from dataclasses import replace

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.files import finite
from fasttrack.analysis.measure.intervals import Interval
from fasttrack.analysis.runs.file_formats import scale_text
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.analysis.runs.full_size import FullSize, save_full_size
from fasttrack.analysis.viewers import viewers_of
from fasttrack.analysis.what_if.compare import predict_strategies
from fasttrack.analysis.what_if.links import LinkSource
from fasttrack.analysis.workflows.arguments import QUICK_EFFORT

from ..digest import digest
from ..experiment.rehearsed import is_rehearsal
from ..experiment.runnable import RunnableExperiment
from ..experiment.scale import WantedScale, busiest_load, full_size_needs, largest_scale

log = logging.getLogger(__name__)

MOST_MACHINE_USE = 2  # what the machines hold is known only roughly, and the self-checks tell if they did not


def choose_scale(full: RunnableExperiment, run: RunFolder, wanted: WantedScale) -> float:
    """A run that goes on keeps its scale, whatever the machines now hold."""
    if wanted is not None and not viewers_of(full.settings).can_have_period:
        raise InputError(
            f"--scale: the viewers of {full.document.path} wait in the paper's queues, whose streams cannot be shrunk. "
            "Add `player`, or leave --scale out."
        )
    if run.manifest_file.is_file():
        stored = run.manifest()
        if any(run.path.glob("arms/*")):
            if wanted not in (None, "auto", stored.scale):
                raise InputError(
                    f"--scale: {run.path} holds results at a scale of {scale_text(stored.scale)}. "
                    "Leave --scale out to go on with that, or give `--out` a new folder."
                )
            return stored.scale
        if wanted is None and stored.fingerprint == digest(replace(full, scale=stored.scale).identity()):
            return stored.scale
    return largest_scale(full.points.values()) if wanted == "auto" else wanted or 1.0


def check_machines(experiment: RunnableExperiment, may_refuse: bool) -> None:
    if not (is_rehearsal(experiment.settings) or experiment.scale < 1):
        return
    load = busiest_load(experiment.points.values())
    if load.machine_use <= 1:
        return
    problem = f"with {load}, the load is about {load.machine_use:,.1f} times what the machines hold."
    fix = "Add `--scale auto` to run a scale model"
    if may_refuse and load.machine_use > MOST_MACHINE_USE:
        needs = full_size_needs(experiment.points.values())
        raise InputError(f"{experiment.document.path}: {problem} {fix}, or `--scale 100%` to try it anyway.\n{needs}")
    log.warning("%s: %s Its arms may be invalid. `--scale auto` shrinks a new run.", experiment.document.path, problem)


def scale_note(experiment: RunnableExperiment) -> str:
    small, full = (busiest_load(one.points.values()) for one in (experiment, experiment.full_size))
    return f"A scale model at {scale_text(experiment.scale)} of the full size: {small}, in place of {full}."


def predict_full_size(experiment: RunnableExperiment, run: RunFolder) -> None:
    """For each finished arm that lacks it. This takes every core, so no load may be running."""
    if experiment.scale == 1:
        return
    for arm in experiment.arms():
        if run.arm(arm.name).is_dir() and not run.full_size(arm).exists():
            log.info("Predicting %s at the full size", run.full_size(arm).stem)
            save_full_size(_predicted(experiment.full_size.points[arm.point], arm.strategy), run.full_size(arm))


def _predicted(point: Point, strategy: str) -> FullSize:
    """With `what-if`'s own effort and budget, which bound the time and give the very same figures."""
    (arm,) = predict_strategies(point.question(LinkSource().system(point), QUICK_EFFORT), [strategy], explain=False)
    if not (found := arm.predicted):
        return FullSize(arm.status, arm.reason)
    return FullSize(
        arm.status,
        arm.reason,
        sdtp=Interval(*found.first),
        mean_bits_per_s=found.quality.mean_bits_per_s if found.quality else None,
        byte_hit_ratio=finite(found.use.byte_hit_ratio) if found.use else None,
        peak_viewers=arm.effect.peak_viewers if arm.effect else None,
    )
