"""Rows of `--json` as a flat frame, and chosen columns of it as a table for people."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...runs.summed import interval_keys
from ...runs.sweep_record import Sweep, SweepPoint
from ..wording import capital, number, setting, setting_name
from .table import Cell

JsonRow = Mapping[str, Any]
NO_FIGURE = "–"


@dataclass(frozen=True)
class Column:
    key: str  # of the flat frame
    heading: str
    ends: tuple[str, str] | None = None  # the keys of its interval
    text: Callable[[float], str] = number

    def cell(self, row: JsonRow) -> Cell:
        value = row.get(self.key)
        if isinstance(value, str):
            return Cell(value)
        if value is None or pd.isna(value):
            return Cell(NO_FIGURE)
        if isinstance(value, bool | np.bool_):
            return Cell("yes" if value else "no")
        low, high = (row.get(key) for key in self.ends) if self.ends else (None, None)
        if pd.isna(low) and pd.isna(high):
            return Cell(self.text(value))
        low, high = (sign * math.inf if end is None or pd.isna(end) else end for sign, end in ((-1, low), (1, high)))
        return Cell(
            self.text(value), " to ".join(self.text(end) if math.isfinite(end) else number(end) for end in (low, high))
        )


def whole(value: float) -> str:
    return f"{value:,.0f}"


def figure_column(key: str, heading: str, text: Callable[[float], str] = number) -> Column:
    """With the interval that `--json` gives it."""
    return Column(key, heading, interval_keys(key), text)


def swept_values(sweep: Sweep | None, point: SweepPoint, taken: Collection[str] = ()) -> dict[str, Any]:
    """By column: the setting's key, after "sweep." where a figure has that name."""
    values = sweep.values(point) if sweep else {}
    return {"sweep." * (one.key in taken) + one.key: value for one, value in values.items()}


def with_swept_values(rows: Sequence[JsonRow], sweep: Sweep | None) -> list[JsonRow]:
    """They follow each row's `point`."""
    taken = {key for row in rows for key in row}

    def entries(row: JsonRow) -> Iterator[tuple[str, Any]]:
        for key, value in row.items():
            yield key, value
            if key == "point":
                yield from swept_values(sweep, value, taken).items()

    return [dict(entries(row)) for row in rows]


def swept_columns(sweep: Sweep | None, keys: Collection[str] = ()) -> list[Column]:
    """`keys` are those of a row with its swept values."""
    return [
        Column(
            "sweep." * (f"sweep.{one.key}" in keys) + one.key,
            capital(setting_name(one)) + f"\u00a0({one.unit})" * bool(one.unit),
            text=setting,
        )
        for one in (sweep.settings if sweep else ())
    ]


def flat_frame(rows: Iterable[JsonRow]) -> pd.DataFrame:
    """Nested keys are joined by dots, and lists are left out. Null is NaN."""
    flat = [dict(_flattened(row)) for row in rows]
    scalars = dict.fromkeys(key for row in flat for key, value in row.items() if value is not None)
    nested = {key.rsplit(".", depth)[0] for key in scalars for depth in range(1, key.count(".") + 1)}
    nested |= {key for row in flat for key, value in row.items() if isinstance(value, list | tuple)}
    keys = [key for key in dict.fromkeys(key for row in flat for key in row) if key not in nested]
    return pd.DataFrame({key: [np.nan if row.get(key) is None else row[key] for row in flat] for key in keys})


def _flattened(row: JsonRow, before: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in row.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{before}{key}.")
        else:
            yield before + key, value


def column_for(key: str, frame: pd.DataFrame, known: Sequence[Column]) -> Column:
    """One that the user chose. It has its interval if the frame has one under the usual names."""
    if found := next((column for column in known if column.key == key), None):
        return found
    ends = interval_keys(key) if set(interval_keys(key)) <= set(frame) else None
    return Column(key, key, ends, whole if pd.api.types.is_integer_dtype(frame[key]) else number)
