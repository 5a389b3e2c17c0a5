"""A finished run, from its folder alone."""

import logging
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..files import require_writable_folder
from ..measure.stalls.p1203_files import save_p1203
from ..model.plan import Plan
from ..model.system import System
from ..report.answer import answer
from ..report.build import write_run
from ..report.charts.marks import Chart
from ..report.own_code import code_sentence
from ..report.quantities import megabits, share
from ..report.run_page import CHARTS, table_source
from ..report.tables.columns import Column, JsonRow, figure_column, swept_columns, whole, with_swept_values
from ..report.tries import repeats
from ..report.wording import listing
from ..runs.folder import RunFolder
from ..runs.grouping import grouped, warnings_by_topic
from ..runs.playback import p1203_inputs
from ..runs.read_run import read_run
from ..runs.results import ArmResult, RunResult
from ..runs.samples import sums_of
from ..runs.summary import arm_summary, summary_of
from ..runs.summed import Sums
from .result import SummedResult, arm_named

log = logging.getLogger(__name__)

MAX_ARMS_NAMED = 4


class MeasuredRun(SummedResult):
    """Its table has a row for each finished arm. `summary()` lists the missing ones."""

    def __init__(self, found: RunResult, folder: Path, report: Path | None = None) -> None:
        self._found, self.folder, self.report = found, folder, report and report.absolute()

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return summary_of(self._found) | ({"report": str(self.report)} if self.report else {})

    def plan(self, arm: str) -> Plan:
        """`arm` is a `name` in `table()`."""
        return self._arm(arm).plan.model_copy(deep=True)

    def system(self, arm: str) -> System:
        """With the calibrated links."""
        return self._arm(arm).system.model_copy(deep=True)

    def viewings(self, arm: str) -> pd.DataFrame:
        """Its sessions.csv. The figures count the rows with `warmup` 0 and `complete` 1."""
        return self._arm(arm).sessions.copy()

    def write_report(self, *, p1203: PathLike[str] | str | None = None, captions: bool = True) -> Path:
        """Rebuild the tables, figures and report in the run's folder, and return the report's path.

        `p1203` is a folder for each valid arm's viewings as ITU-T P.1203 input.
        """
        _require_writable(self.folder, p1203)
        self.report = write_run(self._found, self.folder, captions).absolute()
        for arm in self._found.arms:
            if p1203 and arm.valid:
                save_p1203(p1203_inputs(arm), Path(p1203) / arm.name)
        return self.report

    def _arm(self, name: str) -> ArmResult:
        if missing := next((arm for arm in self._found.missing if arm.name == name), None):
            raise InputError(f"{self.folder}: arm '{name}' has no result. {missing.reason}")
        return arm_named(name, {arm.name: arm for arm in self._found.arms})

    def _title(self) -> str:
        return self._found.manifest.name

    def _source(self) -> str:
        return f"{table_source(self._found)} Ranges: 95% intervals."

    def _rows(self) -> list[JsonRow]:
        return with_swept_values(list(map(arm_summary, self._found.arms)), self._found.manifest.sweep)

    def _main_columns(self) -> Sequence[Column]:
        has_repeats = any(arm.repeat > 1 for arm in self._found.arms)
        return [
            Column("strategy", "Strategy"),
            *swept_columns(self._found.manifest.sweep, next(iter(self._rows()), {})),
            *[Column("repeat", "Repeat", text=whole)] * has_repeats,
            Column("sessions", "Viewings", text=whole),
            figure_column("measured", "Measured SDTP", share),
            Column("predicted", "Predicted SDTP", text=share),
            figure_column("mean_stall_s", "Mean stall\u00a0(s)"),
            figure_column("mean_bits_per_s", "Mean Mbit/s", megabits),
            Column("byte_hit_ratio", "Byte hit ratio", text=share),
        ]

    def _charts(self) -> Iterator[tuple[str, Chart | None]]:
        return ((name, draw(self._found)) for name, draw in CHARTS.items())

    def _answer(self) -> Sequence[str]:
        found = answer(self._found)
        return list(filter(None, [found.headline, found.caution, code_sentence(self._found.manifest.code)]))

    def _warning(self, row: JsonRow) -> str:
        return "" if row["valid"] else "invalid"

    def _sums(self) -> Sums | None:
        return sums_of(self._found)

    def _summed_source(self) -> str:
        return table_source(self._found)


def load_run(folder: PathLike[str] | str) -> MeasuredRun:
    """It runs no code of the experiment's, and writes nothing."""
    run = open_run(folder)
    log_warnings(run._found)
    return run


def open_run(folder: PathLike[str] | str) -> MeasuredRun:
    """Without its warnings."""
    return MeasuredRun(read_run(RunFolder(Path(folder))), Path(folder))


def reported_run(folder: Path, p1203: Path | None, captions: bool) -> MeasuredRun:
    """A place that cannot be written is refused before the run is read, which is slow."""
    RunFolder(folder).manifest()  # a folder that is no run's gets that message first
    _require_writable(folder, p1203)
    run = load_run(folder)
    run.write_report(p1203=p1203, captions=captions)
    return run


def _require_writable(*folders: PathLike[str] | str | None) -> None:
    for folder in filter(None, folders):
        require_writable_folder(Path(folder))


def log_warnings(result: RunResult, error: str = "") -> None:
    """`error` is what will be said afterwards, and need not be said twice."""
    for topic, texts in warnings_by_topic(result.arms).items():
        if len(texts) == 1:
            log.warning("%s: %s", *next(iter(texts.items())))
        else:
            log.warning("%s are %s. The report has each one's figures.", _arms_named(list(texts)), topic)
    for reason, missing in grouped(result.missing, lambda arm: arm.reason).items():
        log.warning("No result for %s. %s", _arms_named([arm.name for arm in missing]), reason)
    for caution in repeats(result).cautions:
        if caution not in error:
            log.warning("%s", caution)


def redo_hint(result: RunResult) -> str:
    """Empty if every arm is valid."""
    flags = " ".join(f"--redo {arm.name}" for arm in result.arms if not arm.valid)
    return flags and f"To run the invalid arms again, add: {flags}"


def _arms_named(names: list[str]) -> str:
    if len(names) > MAX_ARMS_NAMED:
        return f"{len(names)} arms ({', '.join(names[:MAX_ARMS_NAMED])}, ...)"
    return listing(names)
