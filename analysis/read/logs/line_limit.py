"""A log's text in blocks of whole lines, none of them absurdly long."""

from collections.abc import Iterator

from ...errors import InputError
from ..tables.table import MAX_ROWS, Source

MAX_LINE_CHARACTERS = 2**20


def line_blocks(source: Source) -> Iterator[tuple[int, str]]:
    """Each block's first line number, and its text, which ends a line."""
    line, rest = 1, ""
    for text in source.texts():
        text = rest + text
        refuse_long_lines(source, text, line)
        end = text.rfind("\n") + 1
        rest = text[end:]
        if end:
            yield line, text[:end]
            line += text.count("\n")
        if line > MAX_ROWS:
            raise InputError(f"{source.path}: more than {MAX_ROWS:,} lines, the limit for a log.")
    if rest:
        yield line, rest + "\n"


def refuse_long_lines(source: Source, text: str, first_line: int = 1) -> None:
    start = 0
    while len(text) - start > MAX_LINE_CHARACTERS:
        if (end := text.rfind("\n", start, start + MAX_LINE_CHARACTERS + 1)) < 0:
            line = first_line + text.count("\n", 0, start)
            raise InputError(f"{source.path}, line {line}: longer than 1 MiB, the limit for a log's line. Remove it.")
        start = end + 1
