"""A plan as files for real servers."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from fasttrack.analysis.argument_types import checked
from fasttrack.analysis.experiment.from_python import document_from
from fasttrack.analysis.files import require_writable_folder, sparing
from fasttrack.analysis.model.plan import Plan, check_plan, load_plan
from fasttrack.analysis.model.system import System, load_system
from fasttrack.analysis.viewers import viewers_of

from ..exports.deployment import deployment_of, load_deployment
from ..exports.export import Export, export_of, write_export

log = logging.getLogger(__name__)


class ExportResult:
    def __init__(self, made: Export, input_files: Iterable[Path]) -> None:
        self._made, self._input_files = made, list(input_files)
        self.files, self.notes, self.warnings = dict(made.files), made.notes, made.warnings
        self.folder: Path | None = None  # once it is saved

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"files": [str((self.folder or Path()) / name) for name in self.files], "notes": self.notes}

    def table(self) -> pd.DataFrame:
        """A row for each file."""
        rows = [
            (name.partition("/")[0] if "/" in name else None, path, len(text.encode()))
            for (name, text), path in zip(self.files.items(), self.summary()["files"], strict=True)
        ]
        return pd.DataFrame(rows, columns=["machine", "file", "bytes"])

    @checked
    def save(self, folder: PathLike[str] | str) -> None:
        require_writable_folder(Path(folder))
        with sparing(self._input_files):
            write_export(replace(self._made, files=self.files), Path(folder))
        self.folder = Path(folder)

    def __repr__(self) -> str:
        return f"<ExportResult: {len(self.files):,} files{f' in {self.folder}' if self.folder else ', not saved'}>"


def export(
    system: System | PathLike[str] | str,
    plan: Plan | PathLike[str] | str,
    deployment: Mapping[str, Any] | PathLike[str] | str,
    out: PathLike[str] | str | None = None,
) -> ExportResult:
    """The arguments are those of `fasttrack export`. Without `out` it writes no folder."""
    inputs = [Path(given) for given in (system, plan, deployment) if isinstance(given, PathLike | str)]
    if out is not None:
        require_writable_folder(Path(out))
    system = system if isinstance(system, System) else load_system(Path(system))
    if isinstance(plan, Plan):
        check_plan(system, plan)
    else:
        plan = load_plan(Path(plan), system)
    if isinstance(deployment, Mapping):
        where = deployment_of(replace(document_from(deployment), path=Path("deployment")), system)
    else:
        where = load_deployment(Path(deployment), system)
    made = export_of(system, plan, where)
    if caveat := viewers_of(system).caveat:
        log.warning("%s Plan with `player` first.", caveat)
    for warning in made.warnings:
        log.warning("%s", warning)
    result = ExportResult(made, inputs)
    if out is not None:
        result.save(out)
    return result
