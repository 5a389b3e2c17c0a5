"""A log's lines in blocks, and the fields that a pattern finds in them."""

from collections.abc import Iterator

import polars as pl

from ...errors import InputError
from ..tables.table import MAX_ROWS, Source
from .fields import LogBlock, LogBlocks
from .format_strings import LinePattern, with_bare_quotes
from .line_limit import refuse_long_lines

TEXT = pl.col("text")
_SYSLOG = r"(?:.*? [\w.-]+\[[0-9]+\]: )?"


def line_blocks(source: Source) -> Iterator[pl.DataFrame]:
    """Each line's number and text, as `line` and `text`."""
    line, rest = 1, ""
    for text in source.texts():
        refuse_long_lines(source, text := rest + text, line)
        lines = pl.Series("text", [text]).str.split("\n").explode().to_frame().with_row_index("line", line)
        rest = lines["text"][-1]
        yield lines.head(-1)
        if (line := line + len(lines) - 1) > MAX_ROWS:
            raise InputError(f"{source.path}: more than {MAX_ROWS:,} lines, the limit for a log.")
    if rest:
        yield pl.DataFrame({"line": [line], "text": [rest]})


def kept(source: Source, lines: pl.DataFrame, fits: pl.Series, reason: str) -> pl.DataFrame:
    """The others are reported, unless they are comments or hold nothing."""
    if fits.all():
        return lines
    if len(lost := lines.filter(~fits, ~TEXT.str.contains(r"^#|^[\s\[\],\x00\x1a]*$"))):
        source.dropped_rows.add(reason, lost["line"][0], len(lost))
    return lines.filter(fits)


def line_rows(source: Source, pattern: LinePattern) -> LogBlocks:
    # Many times slower: for lines that came through syslog, or that leave the quotes inside a value as they are.
    lenient, fitted = _SYSLOG + with_bare_quotes(pattern.text), 0
    # Later fields may be missing, but every line that fits has this one.
    sure = pattern.roles.index(next(role for role in ("zone", "start", "time") if role in pattern.roles))
    for lines in line_blocks(source):
        fields = lines["text"].str.extract_groups(f"^{pattern.text}").struct.unnest()
        if len(unread := fields.to_series(sure).is_null().arg_true()):
            again = lines["text"][unread].str.extract_groups(f"^{lenient}").struct.unnest()
            fields = pl.DataFrame([own.scatter(unread, again[own.name]) for own in fields])
        fields.columns = pattern.roles
        rows = kept(source, lines.hstack(fields), fields.to_series(sure).is_not_null(), "not a line of this access log")
        fitted += len(rows)
        yield LogBlock(pattern.layout, rows)
    if not fitted and source.dropped_rows.dropped:
        raise InputError(f"{source.path}: no line fits --log-format. Copy the string from the server's configuration.")
