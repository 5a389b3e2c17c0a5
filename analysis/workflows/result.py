"""What every result has: its `--json`, a tidy table, figures, LaTeX, and a view for notebooks."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, TypeVar

import pandas as pd
from matplotlib.figure import Figure

from ..errors import InputError
from ..report.charts.marks import Chart
from ..report.page import render
from ..report.tables.columns import Column, JsonRow, column_for, flat_frame, with_swept_values
from ..report.tables.latex import latex_table
from ..report.tables.summed import source_note, summed_differences_table, summed_table
from ..report.tables.table import Row, Table
from ..runs.summed import Sums
from ..schema import suggest
from .arguments import listed

Arm = TypeVar("Arm")
MOST_ROWS_SHOWN = 12
PREDICTED = "Predicted, not measured."


class Result(ABC):
    """A subclass gives `summary` and the methods that start with an underscore."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""

    @abstractmethod
    def _title(self) -> str:
        """What it is of, such as the experiment's name."""

    @abstractmethod
    def _source(self) -> str:
        """One short line under each table: whether its figures are predicted or measured, and what the ranges are."""

    @abstractmethod
    def _rows(self) -> Iterable[JsonRow]:
        """As `--json` has them, nested or not."""

    @abstractmethod
    def _main_columns(self) -> Sequence[Column]:
        """Those that name a row come first. One that has no value in any row is left out."""

    def _charts(self) -> Iterator[tuple[str, Chart | None]]:
        """Newly drawn, by name."""
        return iter(())

    def _answer(self) -> Sequence[str]:
        """A few sentences, for a notebook."""
        return ()

    def _warning(self, row: JsonRow) -> str:
        """A word for a row of `table()` whose figures cannot be relied on, such as "invalid"."""
        return ""

    def table(self) -> pd.DataFrame:
        """The `--json` names are its columns. Nested names are joined by dots, lists are left out, and null is NaN."""
        return flat_frame(self._rows())

    def figures(self, captions: bool = True) -> dict[str, Figure]:
        """By name. Each call draws new ones, which are yours to restyle."""
        return {
            name: (chart if captions else chart.without_caption()).figure for name, chart in self._charts() if chart
        }

    def latex(self, columns: Iterable[str] | None = None) -> str:
        """A booktabs tabular of the main columns, or of these columns of `table()`, each with its interval."""
        return latex_table(self._for_people(columns), self._source())

    def _for_people(self, keys: Iterable[str] | None = None) -> Table:
        frame, main = self.table(), self._main_columns()
        columns = [one for one in main if one.key in frame and frame[one.key].notna().any()] or list(main)
        if keys is not None:
            columns = [column_for(key, frame, main) for key in _checked(listed(keys), list(frame.columns))]
        records = [dict(zip(frame.columns, values, strict=True)) for values in frame.itertuples(index=False)]
        rows = [Row([one.cell(row) for one in columns], mark=self._warning(row)) for row in records]
        is_text = [one.key in frame and pd.api.types.is_string_dtype(frame[one.key].dropna()) for one in columns]
        headings = [one.heading for one in columns]
        return Table(self._title(), self._source(), headings, rows, [*is_text, False].index(False))

    def _repr_html_(self) -> str:
        table = self._for_people()
        if len(table.rows) > MOST_ROWS_SHOWN:
            more = f"The first {MOST_ROWS_SHOWN} of {len(table.rows):,} rows; table() has all."
            table = replace(table, rows=table.rows[:MOST_ROWS_SHOWN], caption=f"{table.caption} {more}")
        return render("notebook.html.j2", table=table, lines=self._answer())

    def __repr__(self) -> str:
        rows = sum(1 for _ in self._rows())
        return f"<{type(self).__name__} {self._title()!r}: {rows:,} row{'s' * (rows != 1)}. {self._source()}>"


class SummedResult(Result):
    """One whose arms may be summed up over seeds or repeats."""

    @abstractmethod
    def _sums(self) -> Sums | None: ...

    def _summed_source(self) -> str:
        return "Measured."

    def _summed_rows(self, sums: Sums, differences: bool) -> list[JsonRow]:
        return sums.summary()["comparisons" if differences else "arms"]

    def _summed_table(self, sums: Sums, differences: bool) -> Table:
        return summed_differences_table(sums) if differences else summed_table(sums)

    def summed(self, differences: bool = False) -> pd.DataFrame:
        """Each strategy's means over the swept seeds, or else over the repeats; or each pair's mean differences."""
        sums = self._required_sums()
        return flat_frame(with_swept_values(self._summed_rows(sums, differences), sums.sweep))

    def summed_latex(self, differences: bool = False) -> str:
        """The main columns of `summed`, as a booktabs tabular."""
        sums = self._required_sums()
        return latex_table(self._summed_table(sums, differences), f"{self._summed_source()} {source_note(sums)}")

    def _required_sums(self) -> Sums:
        if not (sums := self._sums()):
            raise InputError("there is nothing to sum up. Sweep `seed` in the experiment, or for a run set `repeats`.")
        return sums


def arm_named(name: str, arms: Mapping[str, Arm]) -> Arm:
    if name not in arms:
        raise InputError(f"there is no arm '{name}'. {suggest(str(name), list(arms))}")
    return arms[name]


def _checked(keys: list[str], known: list[str]) -> list[str]:
    if not keys:
        raise InputError("columns: name at least one column of table().")
    for key in keys:
        if key not in known:
            guess = "".join(f" Did you mean '{close}'?" for close in get_close_matches(str(key), known, 1))
            raise InputError(f"columns: table() has no column '{key}'.{guess}")
    return keys
