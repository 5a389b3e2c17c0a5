"""The limit on a log's line."""

from ...errors import InputError
from ..tables.table import Source

MAX_LINE_CHARACTERS = 2**20


def refuse_long_lines(source: Source, text: str, first_line: int = 1) -> None:
    start = 0
    while len(text) - start > MAX_LINE_CHARACTERS:
        if (end := text.rfind("\n", start, start + MAX_LINE_CHARACTERS + 1)) < 0:
            line = first_line + text.count("\n", 0, start)
            raise InputError(f"{source.path}, line {line}: longer than 1 MiB, the limit for a log's line. Remove it.")
        start = end + 1
