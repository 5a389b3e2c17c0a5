"""A page's tables and sentences, for the terminal."""

from collections.abc import Iterable

from ..interfaces.viewers import TextTable
from ..report.tables.table import Cell, Table
from .output import print_blocks

MOST_COLUMNS, MOST_ROWS = 8, 100  # the page and --json have the rest


def print_parts(parts: Iterable[TextTable | str | None]) -> None:
    print_blocks(_plain(part) if isinstance(part, str) else part for part in parts if part)


def text_table(
    table: Table, whose: str = "", *, most_columns: int | None = MOST_COLUMNS, titled: bool = False
) -> TextTable | None:
    if not table.rows:
        return None
    headings = [_small(heading.text if isinstance(heading, Cell) else heading) for heading in table.headings]
    headings[0] = f"{_small(table.title)}: " * titled + headings[0] + whose
    rows = [[_plain(_cell_text(cell)) for cell in row.cells[:most_columns]] for row in table.rows[:MOST_ROWS]]
    for texts, row in zip(rows, table.rows, strict=False):
        texts[0] += f" ({row.warning.upper()})" * bool(row.warning)
    rows += [[f"and {len(table.rows) - MOST_ROWS:,} more, in --json"]] * (len(table.rows) > MOST_ROWS)
    return TextTable([_plain(heading) for heading in headings[:most_columns]], rows)


def _small(heading: str) -> str:
    return heading if heading[:2].isupper() else heading[0].lower() + heading[1:]


def _cell_text(cell: Cell | str) -> str:
    return cell if isinstance(cell, str) else cell.text + f" ({cell.note})" * bool(cell.note)


def _plain(words: str) -> str:
    return words.replace("\u00a0", " ")
