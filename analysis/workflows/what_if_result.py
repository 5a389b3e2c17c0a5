"""What `what_if` returns."""

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import require_writable_folder, sparing
from ..model.plan import Plan
from ..model.system import System
from ..progress import working_on
from ..report.charts.marks import Chart
from ..report.log_check import check_lines
from ..report.own_code import code_sentence
from ..report.quantities import load, megabits, share
from ..report.tables.columns import Column, JsonRow, figure_column, swept_columns, with_swept_values
from ..report.what_if import CHARTS, ranges_note, table_source, write_what_if
from ..report.what_if_answer import answer_text
from ..runs.summed import Sums
from ..what_if.compare import WhatIf
from ..what_if.folder import refuse_other_files
from ..what_if.stored_plan import StoredPlan
from .result import SummedResult, arm_named

LISTS = ("by_site", "by_link", "by_event", "by_video", "timeline", "explanation")  # summary() has them


class WhatIfResult(SummedResult):
    """Its table has a row for each arm: a strategy at a point of the sweep."""

    def __init__(self, found: WhatIf, input_files: Sequence[Path]) -> None:
        self._found, self._input_files = found, input_files
        self.report: Path | None = None  # once it is saved

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self._found.summary() | ({"report": str(self.report)} if self.report else {})

    def save(self, folder: PathLike[str] | str, *, captions: bool = True) -> Path:
        """Write the `what-if` folder, and return its report's path."""
        require_writable_folder(Path(folder))
        refuse_other_files(Path(folder), [arm.name for arm in self._found.arms])
        with sparing(self._input_files), working_on("writing the report"):
            self.report = write_what_if(self._found, Path(folder), captions).absolute()
        return self.report

    def plan(self, arm: str) -> Plan:
        """`arm` is a `name` in `table()`."""
        return self._stored(arm).load()

    def system(self, arm: str) -> System:
        """The one that this arm's prediction is for."""
        return self._stored(arm).load_system()

    def _stored(self, name: str) -> StoredPlan:
        arm = arm_named(name, {arm.name: arm for arm in self._found.arms})
        if not arm.plan:
            raise InputError(f"arm '{name}' is overloaded, and so has no plan: {arm.reason}")
        return arm.plan

    def _title(self) -> str:
        return self._found.name

    def _source(self) -> str:
        return f"{table_source(self._found)} {ranges_note(self._found)}"

    def _rows(self) -> list[JsonRow]:
        rows = [{key: value for key, value in arm.items() if key not in LISTS} for arm in self._found.arm_summaries()]
        return with_swept_values(rows, self._found.sweep)

    def _main_columns(self) -> Sequence[Column]:
        added = [figure_column("added_sdtp", "Added SDTP", share)] * self._found.target_in_use.counts_added_stalls
        return [
            Column("strategy", "Strategy"),
            *swept_columns(self._found.sweep, self._rows()[0]),
            Column("target.status", "Target"),
            figure_column("predicted", "Predicted SDTP", share),
            *added,
            figure_column("mean_stall_s", "Mean stall\u00a0(s)"),
            Column("mean_bits_per_s", "Mean Mbit/s", text=megabits),
            Column("byte_hit_ratio", "Byte hit ratio", text=share),
            Column("busiest_load", "Busiest load", text=load),
        ]

    def _charts(self) -> Iterator[tuple[str, Chart | None]]:
        return ((name, draw(self._found)) for name, draw in CHARTS.items())

    def _answer(self) -> Sequence[str]:
        answer, found = answer_text(self._found), self._found
        lines = [answer.headline, found.forecast_note, answer.figures, *found.warnings, code_sentence(found.code)]
        return list(filter(None, [*check_lines(found.log_check), *lines]))

    def _warning(self, row: JsonRow) -> str:
        return "" if row["status"] == "ok" else row["status"]

    def _sums(self) -> Sums | None:
        return self._found.sums

    def _summed_source(self) -> str:
        return table_source(self._found)

    def _summed_rows(self, sums: Sums, differences: bool) -> list[JsonRow]:
        return self._found.summed_summary(sums)["comparisons" if differences else "arms"]
