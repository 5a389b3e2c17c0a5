"""A run's folder while one process works in it."""

import logging
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.files import write_json, write_text
from fasttrack.analysis.folders import locked
from fasttrack.analysis.runs.file_formats import ArmSpec
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.analysis.schema import suggest

from ..experiment.runnable import RunnableExperiment
from .provenance import first_provenance

LOCK = ".lock"


@dataclass(frozen=True)
class Workspace:
    run: RunFolder

    @contextmanager
    def drafting(self, place: Path) -> Iterator[Path]:
        """Yield an empty folder that moves to `place` if the block succeeds. What was there is kept in replaced/."""
        draft = self.run.path / "unfinished" / f"{place.parent.name}-{place.name}"
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        yield draft
        self.put(draft, place)

    def put(self, folder: Path, place: Path) -> None:
        self.set_aside(place)
        place.parent.mkdir(exist_ok=True)
        folder.rename(place)
        if not any(folder.parent.iterdir()):
            folder.parent.rmdir()

    def new_try(self) -> Path:
        """A place that comes after every failed try so far."""
        numbers = [int(folder.name) for folder in self.run.tries.glob("*") if folder.name.isdecimal()]
        return self.run.tries / str(max(numbers, default=0) + 1)

    def set_aside(self, place: Path) -> None:
        if place.exists():
            (self.run.path / "replaced").mkdir(exist_ok=True)
            places = (self.run.path / "replaced" / f"{place.name}.{number}" for number in count(1))
            place.rename(next(free for free in places if not free.exists()))


def arms_to_run(experiment: RunnableExperiment, run: RunFolder, redo: Sequence[str]) -> list[ArmSpec]:
    """Those that are unfinished or, if any are named, those alone."""
    arms = experiment.arms()
    names = [arm.name for arm in arms]
    for name in redo:
        if name not in names:
            raise InputError(f"--redo: the experiment has no arm '{name}'. {suggest(name, sorted(names))}")
    if redo:
        return [arm for arm in arms if arm.name in redo]
    return [arm for arm in arms if not (run.arm(arm.name).exists() or run.unstable(arm.name).exists())]


def refuse_other_work(experiment: RunnableExperiment, run: RunFolder) -> None:
    """Only an empty folder, this experiment's own, or one in which no arm was finished, may be used."""
    if not run.path.exists():
        return
    if not run.path.is_dir():
        raise InputError(f"{run.path} is a file. Give `--out` a folder.")
    if not run.manifest_file.exists():
        if any(not entry.name.startswith(".") for entry in run.path.iterdir()):
            raise InputError(f"{run.path} holds other files and is no run's folder. Give `--out` a new or empty one.")
    elif run.manifest().fingerprint != experiment.manifest().fingerprint and any(run.path.glob("arms/*")):
        earlier = run.provenance()["identity"]
        changed = ", ".join(list(_differences(earlier, experiment.identity()))[:6])
        raise InputError(
            f"{experiment.document.path} is not the experiment that {run.path} holds results of: {changed} changed. "
            f"Give `--out` a new folder, or go on with the settings in {run.path / 'experiment.yaml'}."
        )


def _differences(old: Any, new: Any, place: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), f"{place}.{key}".lstrip("."))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(pair[0], pair[1], f"{place}[{index}]")
    elif old != new:
        yield place


def run_lock(run: RunFolder) -> Any:
    return locked(run.path / LOCK, f"Another fasttrack command is working in {run.path}. Wait for it, or stop it.")


@contextmanager
def open_workspace(experiment: RunnableExperiment, run: RunFolder) -> Iterator[Workspace]:
    with run_lock(run):
        refuse_other_work(experiment, run)
        if not any(run.path.glob("arms/*")):
            _begin(experiment, run)
        run.logs.mkdir(exist_ok=True)
        handler = logging.FileHandler(run.logs / "run.log", encoding="utf-8")
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        logging.getLogger("fasttrack").addHandler(handler)
        try:
            yield Workspace(run)
        finally:
            logging.getLogger("fasttrack").removeHandler(handler)
            handler.close()


def _begin(experiment: RunnableExperiment, run: RunFolder) -> None:
    manifest = experiment.manifest()
    if run.manifest_file.exists() and run.manifest().fingerprint != manifest.fingerprint:
        shutil.rmtree(run.path / "unstable", ignore_errors=True)
        shutil.rmtree(run.full_sizes, ignore_errors=True)
        Workspace(run).set_aside(run.tries)
        run.calibration("speed-up.json").unlink(missing_ok=True)
    write_json(run.manifest_file, manifest.model_dump(mode="json"))
    copy = run.path / "experiment.yaml"
    if not (experiment.document.is_file and copy.exists() and copy.samefile(experiment.document.path)):
        write_text(copy, experiment.document.text)
    write_json(run.provenance_file, first_provenance(experiment))
