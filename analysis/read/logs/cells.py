"""A column of a log's texts, as distinct texts or as numbers."""

import numpy as np
import polars as pl


def filled(columns: dict[str, pl.Series]) -> pl.DataFrame:
    """A field that a line lacks is the empty text."""
    return pl.DataFrame({name: own.fill_null("") if own.has_nulls() else own for name, own in columns.items()})


def texts_of(column: pl.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's place among the distinct texts, and those. A log's "-" is the empty text."""
    distinct = column.unique(maintain_order=True)
    codes = column.cast(pl.Enum(distinct)).to_physical().to_numpy() if len(distinct) > 1 else np.zeros(len(column), int)
    return codes, ["" if text == "-" else text for text in distinct.to_list()]


def numbers(column: pl.Series) -> np.ndarray:
    """NaN for a cell that is no number. It may stand in quotes, or after its name."""
    if (values := column.cast(pl.Float64, strict=False)).has_nulls():
        values = column.str.replace_all(r'^(?:\w+=)?"? *|s?"?$', "").cast(pl.Float64, strict=False)
    return values.to_numpy()
