"""Two finished runs, set against each other."""

import logging
from collections.abc import Iterator, Sequence
from os import PathLike
from typing import Any

from ..report.between_runs import comparison_sentences, differences_chart
from ..report.charts.marks import Chart
from ..report.quantities import megabits, share
from ..report.tables.columns import Column, JsonRow, figure_column, swept_columns, with_swept_values
from ..report.tables.summed import summed_differences_table
from ..report.tables.table import Table
from ..runs.between_runs import RunsCompared, compare_runs
from ..runs.summed import Sums
from .result import SummedResult
from .runs import MeasuredRun, open_run

log = logging.getLogger(__name__)

RunSource = MeasuredRun | PathLike[str] | str


def compare(first: RunSource, second: RunSource) -> "RunComparison":
    """The first's arms minus the second's matching ones, paired where their arrivals are the same."""
    one, two = (run if isinstance(run, MeasuredRun) else open_run(run) for run in (first, second))
    found = compare_runs(one._found, two._found, (str(one.folder), str(two.folder)))
    for warning in found.warnings:
        log.warning("%s", warning)
    return RunComparison(found)


class RunComparison(SummedResult):
    """Its table has a row for each pair of matching arms."""

    def __init__(self, found: RunsCompared) -> None:
        self._found = found

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self._found.summary()

    def _title(self) -> str:
        return " minus ".join(self._found.names)

    def _source(self) -> str:
        return "Measured. First minus second, with 95% intervals."

    def _rows(self) -> list[JsonRow]:
        return with_swept_values([one.summary() for one in self._found.matched], self._found.sweep)

    def _main_columns(self) -> Sequence[Column]:
        return [
            Column("first", "First"),
            Column("second", "Second"),
            *swept_columns(self._found.sweep, self._rows()[0]),
            Column("paired", "Paired"),
            figure_column("sdtp", "SDTP", share),
            figure_column("any_stall", "Any stall", share),
            figure_column("mean_stall_s", "Mean stall\u00a0(s)"),
            figure_column("bits_per_s", "Mean Mbit/s", megabits),
        ]

    def _charts(self) -> Iterator[tuple[str, Chart | None]]:
        yield "differences", differences_chart(self._found)

    def _answer(self) -> Sequence[str]:
        return [*comparison_sentences(self._found), *self._found.warnings]

    def _warning(self, row: JsonRow) -> str:
        return "" if row["status"] == "ok" else row["status"]

    def _sums(self) -> Sums | None:
        return self._found.sums

    def _summed_rows(self, sums: Sums, differences: bool) -> list[JsonRow]:
        return super()._summed_rows(sums, differences=True)

    def _summed_table(self, sums: Sums, differences: bool) -> Table:
        return summed_differences_table(sums)
