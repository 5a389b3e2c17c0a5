"""Cutting CSV text into whole records, so that a broken line can neither shift columns nor swallow its neighbours."""

import csv
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from ...errors import InputError
from .dropped_rows import DroppedRows

MAX_RECORD_BYTES = 64 * 2**20
MAX_UNQUOTED_LINES = 50
_QUOTE, _NEWLINE = ord('"'), ord("\n")

Mend = Callable[[list[str]], list[str] | None]

csv.field_size_limit(max(csv.field_size_limit(), MAX_RECORD_BYTES))


def whole_lines(texts: Iterable[str], path: Path) -> Iterator[str]:
    """The same text, in blocks that each end a line."""
    rest = ""
    for text in texts:
        lines, newline, tail = text.rpartition("\n")
        if newline:
            yield f"{rest}{lines}\n"
            rest = ""
        rest += tail
        if len(rest) > MAX_RECORD_BYTES:
            raise InputError(f"{path}: a line is longer than {MAX_RECORD_BYTES // 2**20} MiB, the limit for a row.")
    if rest:
        yield rest + "\n"


class _RecordGoesOn(Exception):
    """The block ends within a record."""


class CsvRows:
    """CsvRows of `width` fields. `mend` is asked to repair, or refuse, each that was written without proper quotes."""

    def __init__(self, delimiter: str, width: int, dropped_rows: DroppedRows, mend: Mend | None = None) -> None:
        self._delimiter, self._width, self._losses, self._mend = delimiter, width, dropped_rows, mend

    def blocks(self, lines: Iterable[str], first_line: int) -> Iterator[tuple[bytes, np.ndarray]]:
        """Blocks of well-formed CSV in UTF-8, each with the line at which every record began."""
        rest = b""
        for text in chain(lines, [None]):
            block = rest + (text or "").encode()
            if 0 in block:
                block = block.replace(b"\0", b"")
            if not block:
                continue
            self._load(block, is_last=text is None or len(rest) > MAX_RECORD_BYTES)
            whole, kept, used = self._sort_out(first_line)
            if kept.size:
                yield whole, kept + first_line
            rest = block[self._starts[used] :]
            first_line += used

    def _load(self, block: bytes, is_last: bool) -> None:
        self._block, self._is_last = block, is_last
        codes = np.frombuffer(block, np.uint8)
        self._starts = np.append(0, np.flatnonzero(codes == _NEWLINE) + 1)
        is_delimiter = codes == ord(self._delimiter)
        if _QUOTE not in block and np.diff(self._starts).max() < 255:
            # The usual case: counting in single bytes is several times faster.
            widths = np.add.reduceat(is_delimiter.view(np.uint8), self._starts[:-1], dtype=np.uint8) + 1
        else:
            delimiters = np.flatnonzero(is_delimiter)
            widths = np.diff(np.searchsorted(delimiters, self._starts)) + 1
        if _QUOTE in block:
            quotes = np.flatnonzero(codes == _QUOTE)
            line = np.searchsorted(self._starts, quotes, side="right") - 1
            unpaired = np.bincount(line, minlength=len(widths)) % 2 == 1
            quotes, line = quotes[~unpaired[line]], line[~unpaired[line]][::2]
            opens, closes = quotes[::2], quotes[1::2]
            np.subtract.at(widths, line, np.searchsorted(delimiters, closes) - np.searchsorted(delimiters, opens))
            edges = [ord(self._delimiter), _NEWLINE, _QUOTE]
            widths[line[~np.isin(codes[opens - 1], edges) | ~np.isin(codes[closes + 1], edges)]] = 0
            widths[unpaired] = 0
        may_be_blank = np.isin(codes[self._starts[:-1]], list(f' "\n{self._delimiter}'.encode()))
        may_be_blank &= np.diff(self._starts) < 3 * self._width + 16
        self._is_plain = (widths.astype(int) == self._width) & ~may_be_blank

    def _sort_out(self, first_line: int) -> tuple[bytes, np.ndarray, int]:
        kept, pieces, done, end = self._is_plain.copy(), [], 0, len(self._is_plain)
        for line in np.flatnonzero(~self._is_plain).tolist():
            if line < done:
                continue
            try:
                fields, span = self._record_at(line)
            except _RecordGoesOn:
                end = line
                break
            pieces.append(self._block[self._starts[done] : self._starts[line]])
            done = line + span
            kept[line:done] = False
            if fields and "".join(fields).strip():
                kept[line] = True
                quoted = (field.replace('"', '""') for field in fields)
                pieces.append(('"' + f'"{self._delimiter}"'.join(quoted) + '"\n').encode())
            elif self._line(line).strip(f' \t\n`"\x1a{self._delimiter}'):
                cut = self._is_last and done == end
                reason = "cut off at the end of the file" if cut else f"not the {self._width} fields of the other rows"
                self._losses.add(reason, first_line + line)
        pieces.append(self._block[self._starts[done] : self._starts[end]])
        return b"".join(pieces), np.flatnonzero(kept[:end]), end

    def _record_at(self, line: int) -> tuple[list[str] | None, int]:
        reader = csv.reader(self._lines_from(line), delimiter=self._delimiter, skipinitialspace=True, strict=True)
        try:
            fields = next(reader)
        except csv.Error:
            pass
        else:
            if whole := self._fitted(fields):
                return whole, reader.line_num
        text = ""
        for span, more in enumerate(self._lines_from(line), start=1):
            if span > 1 and (not self._mend or self._is_plain[line + span - 1] or span > MAX_UNQUOTED_LINES):
                break
            text += more
            fields = text[:-1].split(self._delimiter)
            if len(fields) >= self._width:
                if self._mend:
                    return (whole, span) if (whole := self._mend(fields)) else (None, 1)
                opened = any(field.lstrip().startswith('"') for field in fields)
                return None if opened else self._fitted(fields), 1
        return None, 1

    def _fitted(self, fields: list[str]) -> list[str] | None:
        if len(fields) < self._width:
            return None
        if not "".join(fields[self._width :]).strip():
            return fields[: self._width]
        return self._mend(fields) if self._mend else None

    def _lines_from(self, line: int) -> Iterator[str]:
        yield from map(self._line, range(line, len(self._is_plain)))
        if not self._is_last:
            raise _RecordGoesOn

    def _line(self, line: int) -> str:
        return self._block[self._starts[line] : self._starts[line + 1]].decode()
