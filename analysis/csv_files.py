"""FastTrack's own CSV files, whose names stay text when a spreadsheet opens them."""

import io
import re
from pathlib import Path
from typing import Any

import pandas as pd

from .errors import InputError
from .files import replacing
from .text import stream_text

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# What a spreadsheet would run as a formula, or turn into a date or a number that it shows differently.
_CHANGED_BY_SPREADSHEETS = re.compile(
    rf"'*(?:\s*[=+\-@\uff1d\uff0b\uff0d\uff20].*|[\t\r\n].*|0\d+|\d{{12,}}|\d+e[+-]?\d+|\d+(?:[-/.,:]\d+)+|\d+%|true|false"
    rf"|{_MONTH}[ -]?\d+|\d+[ -]?{_MONTH})",
    re.IGNORECASE | re.DOTALL,
)
# Before 3.1, pandas reads the last digit of a number exactly only when asked to.
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0")) else {}


def protect(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _CHANGED_BY_SPREADSHEETS.fullmatch(cell) else cell


def unprotect(cell: object) -> object:
    return cell[1:] if isinstance(cell, str) and cell[:1] == "'" and _CHANGED_BY_SPREADSHEETS.fullmatch(cell) else cell


def write_csv(frame: pd.DataFrame, path: Path | str) -> None:
    """Write the columns, not the index. Text that a spreadsheet would change or run gets a leading apostrophe."""
    safe = frame.rename(columns=protect)
    for name in _text_columns(safe):
        safe[name] = safe[name].astype(object).map({cell: protect(cell) for cell in safe[name].dropna().unique()})
    text = safe.to_csv(index=False, lineterminator="\r\n" if _has_carriage_return(safe) else "\n")
    with replacing(Path(path)) as draft:
        # Without the mark, Excel reads other letters than ASCII in the system's code page.
        draft.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def read_csv(path: Path | str) -> pd.DataFrame:
    """Undo `write_csv`."""
    content = io.StringIO("".join(stream_text(Path(path), may_be_cut=False)))
    try:
        frame = pd.read_csv(content, keep_default_na=False, na_values=[""], **_EXACT)
    except (pd.errors.EmptyDataError, pd.errors.ParserError) as error:
        raise InputError(f"{path}: not a table that FastTrack wrote: {str(error).strip()}.") from None
    for name in _text_columns(frame):
        frame[name] = frame[name].map(unprotect)
    return frame.rename(columns=unprotect)


def _text_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame.columns if frame[name].dtype.kind == "O"]


def _has_carriage_return(frame: pd.DataFrame) -> bool:
    """The csv module quotes a lone carriage return only where it is part of the line ending."""
    return any("\r" in str(cell) for name in _text_columns(frame) for cell in frame[name].unique())
