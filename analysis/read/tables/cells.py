"""Numbers, truth values and names as spreadsheets and people write them."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError
from ...number_text import EITHER_WAY, OTHER_MARK, shown_mark, value_of, without_spaces

Texts = np.ndarray | pd.Series

_NUMBER_AND_UNIT = re.compile(r"([+-]?[\d.,]+(?:[eE][+-]?\d+)?) ?(\D*)")
# Spreadsheets write truth values in their own language.
TRUTH = dict.fromkeys(["true", "1", "yes", "ok", "wahr", "vrai", "verdadero", "vero", "waar", "истина"], 1.0)
TRUTH |= dict.fromkeys(["false", "0", "no", "ko", "falsch", "faux", "falso", "onwaar", "ложь"], 0.0)


@dataclass(frozen=True)
class Quantity:
    """A column of numbers, in the unit in which `scale_of` measures the units that cells may name."""

    scale: float | None = 1.0
    scale_of: Callable[[str], float | None] = lambda unit: None
    whole: bool = False


class Numbers:
    """Reads the numbers of one table, and remembers what they have shown of its decimal mark."""

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        self._marks: set[str] = set()

    @property
    def decimal_mark(self) -> str | None:
        if len(self._marks) == 1:
            return next(iter(self._marks))
        return "." if self._delimiter == "," else None

    def read(self, cells: pd.Series, quantity: Quantity, place: str) -> np.ndarray:
        """NaN for a cell that is no number. `cells` is indexed by line."""
        if cells.dtype.kind in "iuf":
            values = cells.to_numpy(float) * _bare_scale(quantity, place)
            return np.where(np.isfinite(values), values, np.nan)
        codes, texts = pd.factorize(cells.to_numpy(object))
        parts = [_NUMBER_AND_UNIT.fullmatch(without_spaces(_plain(text))) for text in texts]
        digits = [part[1] for part in parts if part]
        self._marks |= {mark for number in digits if (mark := shown_mark(number))}
        all_marked = not any(number.isdigit() for number in digits)
        values = np.full(len(texts), np.nan)
        for index, part in enumerate(parts):
            scale = part and (quantity.scale_of(part[2]) if part[2] else _bare_scale(quantity, place))
            if not part or not scale:
                continue
            mark = shown_mark(part[1]) or "."
            if either := EITHER_WAY.fullmatch(part[1]):
                mark = self._likely_mark(either[1], quantity.whole and not part[2], all_marked)
                if not mark:
                    raise InputError(
                        f"{place}, line {cells.index[codes == index][0]}: in '{part[1]}' the '{either[1]}' "
                        "could mark decimals or thousands. Save the table without thousands separators, "
                        "with decimal points and commas between the fields."
                    )
            values[index] = value_of(part[1], mark) * scale
        return values[codes]

    def _likely_mark(self, written: str, whole: bool, all_marked: bool) -> str:
        if len(self._marks) == 1 or (written == "." and self._delimiter == ","):
            return self.decimal_mark or ""
        customary = written == ("," if self._delimiter == ";" else ".")
        if customary and all_marked:
            return written
        return OTHER_MARK[written] if whole and not customary else ""


def truths(cells: pd.Series) -> np.ndarray:
    """1 for true, 0 for false, NaN for anything else."""
    return each_distinct(cells, lambda text: TRUTH.get(_plain(text).lower(), np.nan), float)


def names(cells: pd.Series) -> np.ndarray:
    """Names that look the same are made the same."""
    return each_distinct(cells, _name, object)


def coded_names(cells: pd.Series) -> "pd.Categorical[str]":
    """The same as `names`, in a form that is quick for millions of rows."""
    codes, texts = coded(cells)
    merged, distinct = pd.factorize(np.array([_name(text) for text in texts], object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(distinct, dtype=object))


def coded(texts: Texts) -> tuple[np.ndarray, np.ndarray]:
    """Each text's place among the distinct texts, and those."""
    if isinstance(texts.dtype, pd.CategoricalDtype):
        categorical = pd.Categorical(texts)
        return categorical.codes, categorical.categories.to_numpy(object)
    return pd.factorize(np.asarray(texts, object))


def each_distinct(texts: Texts, function: Callable[[str], object], dtype: type = bool) -> np.ndarray:
    """`function` of every text, worked out once for each that differs."""
    codes, distinct = coded(texts)
    return np.fromiter(map(function, distinct), dtype, len(distinct))[codes]


def _name(text: str) -> str:
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").strip()


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip()


def _bare_scale(quantity: Quantity, place: str) -> float:
    if quantity.scale is None:
        raise InputError(f"{place}: its unit is not given. Add it to the column's name, as in 'time_ms' or 'time (s)'.")
    return quantity.scale
