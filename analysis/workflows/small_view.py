"""A small table, shown as every other result is."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..report.tables.columns import Column, JsonRow
from ..report.wording import setting
from .result import Result
from .small_table import SmallTable


class SmallView(Result):
    def __init__(self, shown: SmallTable) -> None:
        self._shown = shown

    def summary(self) -> dict[str, Any]:
        return {"rows": self._shown.rows}

    def _title(self) -> str:
        return self._shown.title

    def _source(self) -> str:
        return self._shown.source

    def _rows(self) -> Iterable[JsonRow]:
        return self._shown.rows

    def _main_columns(self) -> Sequence[Column]:
        return [
            Column("sigma_s", "σ (s)", text=setting),
            Column("sdtp", "SDTP", self._shown.sdtp_ends),
            Column("mean_stall_s", "Mean stall (s)", ("mean_stall_low_s", "mean_stall_high_s")),
            Column("busiest_load", "Busiest load"),
        ]

    def _warning(self, row: JsonRow) -> str:
        return "undecided" * self._shown.is_undecided

    def _answer(self) -> Sequence[str]:
        return [self._shown.note] if self._shown.note else []
