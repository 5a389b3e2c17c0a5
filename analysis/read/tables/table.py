"""Tables that other people and programs wrote: finding the header, and reading chosen columns in blocks."""

import csv
import io
import logging
import os
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import chain
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ...schema import suggest
from ...text import stream_text
from ...units import bytes_in, seconds_in
from .cells import Numbers, Quantity
from .csv_rows import CsvRows, Mend, whole_lines
from .dropped_rows import DroppedRows

log = logging.getLogger(__name__)

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

DELIMITERS = ",;\t|"
MAX_TITLE_LINES = 50
MAX_COLUMNS = 10_000
MAX_ROWS = 200_000_000
_JMETER_DELIMITER = re.compile(r'^timeStamp([ -/:-@^~])[\w"]')  # JMeter lets its users choose any
_SUMMARY_WORDS = {"total", "totals", "grandtotal", "sum", "average", "mean", "summe", "gesamt"}


@lru_cache(10_000)
def key(name: str) -> str:
    """A column's name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


@lru_cache(10_000)
def stem_and_unit(name: str) -> tuple[str, str]:
    """("time", "ms") for "Time (ms)", "time_ms" or "timeMs", and ("", "seconds") for "seconds"."""
    *stem, last = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)) or [""]
    if seconds_in(last) or bytes_in(last.lower()):
        return key("".join(stem[:-1] if stem[-1:] == ["in"] else stem)), last.lower()
    return key(name), ""


def distinct_paths(paths: Paths) -> list[Path]:
    listed = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
    if not listed:
        raise InputError("No file is given. Name at least one.")
    distinct: dict[str, Path] = {}
    for path in listed:
        if distinct.setdefault(os.path.realpath(path), path) is not path:
            log.warning("%s is named more than once, and is read once.", path)
    return list(distinct.values())


class Source:
    """A file's text, whose beginning can be looked at before it is read once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.dropped_rows = DroppedRows(path)
        self._rest = stream_text(path)
        self.head = next(self._rest, "")

    def texts(self) -> Iterator[str]:
        return chain([self.head], self._rest)

    def first_rows(self, delimiter: str, count: int) -> list[list[str]]:
        """The fields of each of the first lines, taken alone."""
        lines = [line.replace("\0", "") for line in self.head.split("\n", count)[:count]]
        return [next(csv.reader([line[: 2**18]], delimiter=delimiter, skipinitialspace=True)) for line in lines]


class Sheet:
    def __init__(self, source: Source, delimiter: str, names: list[str], skipped_lines: int) -> None:
        if len(names) > MAX_COLUMNS:
            raise InputError(f"{source.path}: more than {MAX_COLUMNS:,} columns, the limit for a table.")
        self.source, self.delimiter, self.names = source, delimiter, [name.strip() for name in names]
        self._skipped_lines = skipped_lines
        self._numbers = Numbers(delimiter)
        self._units = [stem_and_unit(name)[1] for name in names]
        below = source.first_rows(delimiter, skipped_lines + 1)[skipped_lines:]
        units = [cell.strip(" ()[]") for cell in below[0]] if below else []
        if any(map(_is_unit, units)) and not any(re.search(r"\d", unit) for unit in units):
            self._skipped_lines += 1
            for column, unit in enumerate(units[: len(names)]):
                self._units[column] = self._units[column] or (unit if _is_unit(unit) else "")

    @classmethod
    def find(cls, source: Source, known: Collection[str]) -> "Sheet | None":
        """The table under the line that has most of the `known` keys, if any has one."""
        best, most = None, (0, 0)
        # The semicolon is first, so that a lone column keeps its decimal commas.
        for delimiter in dict.fromkeys([";", *DELIMITERS, *_JMETER_DELIMITER.findall(source.head[:11])]):
            for line, row in enumerate(source.first_rows(delimiter, MAX_TITLE_LINES)):
                if any(re.fullmatch(r"[\d.,:/ -]*\d", cell) for cell in row):
                    continue
                found = {key(cell) for cell in row if key(cell) in known or stem_and_unit(cell)[0] in known}
                if found and (len(found), len(row)) > most:
                    best, most = (delimiter, row, line + 1), (len(found), len(row))
        return cls(source, *best) if best else None

    @classmethod
    def of_bare_numbers(cls, source: Source, name: str) -> "Sheet | None":
        """A file with one number on each line and no header."""
        rows = [row for row in source.first_rows(";", MAX_TITLE_LINES) if "".join(row).strip()]
        if rows and all(len(row) == 1 and re.fullmatch(r"\d*[.,]?\d+([eE][+-]?\d+)? ?\w*\s*", row[0]) for row in rows):
            return cls(source, ";" if any("," in row[0] for row in rows) else ",", [name], 0)
        return None

    def column(self, *keys: str) -> int | None:
        """The column that has the earliest of these keys, with or without a unit after it."""
        for wanted in keys:
            found = [index for index, name in enumerate(self.names) if key(name) == wanted]
            found = found or [index for index, name in enumerate(self.names) if stem_and_unit(name)[0] == wanted]
            if len(found) > 1:
                both = " and ".join(f"'{self.names[index]}'" for index in found[:2])
                raise InputError(f"{self.source.path}: the columns {both} mean the same. Rename or remove one.")
            if found:
                return found[0]
        return None

    def named(self, name: str) -> int:
        """The column that a user asked for."""
        column = self.names.index(name) if name in self.names else self.column(key(name))
        if column is None:
            raise InputError(f"{self.source.path}: no column is named '{name}'. {suggest(name, self.names)}")
        return column

    def quantity(self, column: int, scale_of: Callable[[str], float | None], default: float | None = None) -> Quantity:
        scale = scale_of(self._units[column]) or default
        return Quantity(scale, scale_of, whole=scale_of is bytes_in and scale == 1)

    def place(self, column: int) -> str:
        return f"{self.source.path}, column '{self.names[column]}'"

    def blocks(
        self, quantities: Mapping[int, Quantity], texts: Callable[[bytes], Iterable[int]], mend: Mend | None = None
    ) -> Iterator[pd.DataFrame]:
        """Frames indexed by line, with columns by position. `texts` picks a block's text columns from its bytes."""
        rows = 0
        records = CsvRows(self.delimiter, len(self.names), self.source.dropped_rows, mend)
        for block, lines in records.blocks(self._body(), self._skipped_lines + 1):
            rows += len(lines)
            if rows > MAX_ROWS:
                raise InputError(f"{self.source.path}: more than {MAX_ROWS:,} rows, the limit for a table.")
            as_text = set(texts(block)) - set(quantities)
            frame = self._parse(block, set(quantities), as_text)
            # pandas' own reading of 1.234 stands only once the decimal mark is known.
            trusted = "iuf" if self._numbers.decimal_mark == self._fast_mark else "iu"
            if again := {column for column in quantities if frame[column].dtype.kind not in trusted}:
                frame = self._parse(block, set(quantities) - again, as_text | again)
            frame.index = pd.Index(lines)
            # Columns of whole numbers come last, since the others may show the decimal mark.
            for column, quantity in sorted(quantities.items(), key=lambda item: item[1].whole):
                frame[column] = self._numbers.read(frame[column], quantity, self.place(column))
            yield frame

    def read(self, quantities: Mapping[int, Quantity], texts: Collection[int] = ()) -> pd.DataFrame:
        frames = list(self.blocks(quantities, lambda block: texts))
        return pd.concat(frames) if frames else pd.DataFrame(columns=[*quantities, *texts], dtype=float)

    @property
    def _fast_mark(self) -> str:
        return "," if self._numbers.decimal_mark == "," != self.delimiter else "."

    def _parse(self, block: bytes, numbers: set[int], texts: set[int]) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(block),
            sep=self.delimiter,
            decimal=self._fast_mark,
            names=range(len(self.names)),
            usecols=sorted(numbers | texts),
            dtype=dict.fromkeys(texts, object),
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )

    def _body(self) -> Iterator[str]:
        blocks = whole_lines(self.source.texts(), self.source.path)
        held = "".join(next(blocks, "").split("\n", self._skipped_lines)[self._skipped_lines :])
        for block in blocks:
            yield held
            held = block
        above, newline, last = held.rstrip(f" \n{self.delimiter}").rpartition("\n")
        first_cell = last.lstrip(f" {self.delimiter}").split(self.delimiter)[0]
        if key(first_cell) in _SUMMARY_WORDS and not re.search(rf"(?m)^\W*{key(first_cell)}\b", above.lower()):
            log.warning("%s: the last row is a summary ('%s'), and is left out.", self.source.path, first_cell)
            held = above + newline
        yield held


def _is_unit(text: str) -> bool:
    return bool(seconds_in(text) or bytes_in(text))
