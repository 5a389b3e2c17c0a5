"""What `capacity` returns."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from ..interfaces.viewers import Viewers
from ..report.capacity_text import bought_in_words, cheapest_notes, cheapest_verdict, limit_notes, target_sentence
from ..report.charts.capacity import limits_chart, upgrades_chart
from ..report.charts.marks import Chart
from ..report.log_check import check_lines
from ..report.tables.columns import Column, JsonRow, swept_columns, swept_values, whole
from ..report.wording import capital
from ..runs.sweep_record import Sweep
from ..strategies import STRATEGIES
from ..what_if.capacity_summary import point_in
from ..what_if.varied import VARIED
from .result import PREDICTED, Result


class _Searched(Result):
    def __init__(self, name: str, summary: dict[str, Any], viewers: Viewers) -> None:
        self._name, self._json, self._viewers = name, json.dumps(summary), viewers

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return dict(json.loads(self._json))

    def _title(self) -> str:
        return self._name


class CapacityResult(_Searched):
    """A row for each strategy and point."""

    def _source(self) -> str:
        return f"{PREDICTED} Ranges: {self._band}."

    @property
    def _band(self) -> str:
        """An own strategy may join the shortest queue too."""
        has_bounds = {row["strategy"] for row in self.summary()["limits"]} <= STRATEGIES.keys() - {"shortest-queue"}
        return self._viewers.band if has_bounds else self._viewers.mixed_band

    @property
    def _sweep(self) -> Sweep | None:
        return Sweep.model_validate(sweep) if (sweep := self.summary()["sweep"]) else None

    def _rows(self) -> Iterator[JsonRow]:
        sweep = self._sweep
        for row in self.summary()["limits"]:
            yield swept_values(sweep, point_in(row)) | row | _criteria(row["answer"], "answer.")

    def _main_columns(self) -> Sequence[Column]:
        varied = VARIED[self.summary()["vary"]]
        return [
            *swept_columns(self._sweep),
            Column("strategy", "Strategy"),
            Column(f"answer.{varied.quantity.key}", capital(varied.heading), text=varied.quantity.text),
            Column("answer.peak_viewers", "Viewers at once", text=whole),
            Column("limit", f"Limit ({varied.unit})", ("low", "high")),
            Column("ratio", f"÷ {self.summary()['limits'][0]['baseline']}", ("ratio_low", "ratio_high")),
            Column("limited_by", "Limited by"),
        ]

    def _warning(self, row: JsonRow) -> str:
        if row["found"] != "limit":
            return str(row["found"])
        return {True: "", False: "within noise"}.get(row.get("answer.is_sure", ""), "not confirmed")

    def _charts(self) -> Iterator[tuple[str, Chart | None]]:
        found = self.summary()
        yield "limits", limits_chart(found["limits"], VARIED[found["vary"]], self._sweep, self._band)

    def _answer(self) -> Sequence[str]:
        found = self.summary()
        return [
            *check_lines(found["log_check"]),
            target_sentence(found),
            *filter(None, limit_notes(found, self._viewers)),
        ]


class CheapestResult(_Searched):
    """A row for each way to meet the target, the cheapest first."""

    def table(self) -> pd.DataFrame:
        """It is empty if no upgrade was found."""
        return super().table() if self.summary()["options"] else pd.DataFrame(columns=["strategy", "cost", "buy"])

    def _source(self) -> str:
        return PREDICTED

    def _rows(self) -> Iterator[JsonRow]:
        for option in self.summary()["options"]:
            yield option | {"buy": "; ".join(bought_in_words(option)) or "nothing"} | _criteria(option)

    def _main_columns(self) -> Sequence[Column]:
        currency = self.summary()["currency"]
        return [
            Column("strategy", "Strategy"),
            Column("buy", "Buy"),
            Column("cost", f"Cost ({currency})" if currency else "Cost"),
            Column("peak_viewers", "Viewers at once", text=whole),
        ]

    def _warning(self, row: JsonRow) -> str:
        return "" if row["is_sure"] else "within noise"

    def _charts(self) -> Iterator[tuple[str, Chart | None]]:
        yield "upgrades", upgrades_chart(self.summary()["options"], self.summary()["currency"])

    def _answer(self) -> Sequence[str]:
        found = self.summary()
        return [
            *check_lines(found["log_check"]),
            target_sentence(found),
            cheapest_verdict(found),
            *cheapest_notes(found),
        ]


def _criteria(answer: dict[str, Any] | None, before: str = "") -> dict[str, Any]:
    """A table has no place for their list."""
    return {
        f"{before}{check['figure']}{ending}": check[key]
        for check in (answer["criteria"] if answer else ())
        for key, ending in (("value", ""), ("low", "_low"), ("high", "_high"))
    }
