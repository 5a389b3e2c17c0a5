"""Results on standard output. Progress and warnings go through `logging` to standard error."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from ..interfaces.viewers import TextTable
    from ..measure.intervals import Interval
    from ..model.prediction import Quality

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def print_json(result: dict[str, Any]) -> None:
    text, step = json.dumps(result, allow_nan=False), 2**20
    sys.stdout.writelines(text[at : at + step] for at in range(0, len(text), step))  # a whole copy would be large
    print()


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title in header:
        table.add_column(Text(title), overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def print_blocks(blocks: "Iterable[TextTable | str]") -> None:
    """Tables and paragraphs, with an empty line between them."""
    for number, block in enumerate(blocks):
        if number:
            print()
        if isinstance(block, str):
            print(block)
        else:
            print_table(*block)


def sdtp_text(found: "Interval | None", otherwise: str) -> str:
    if found is None:
        return otherwise
    return "{:.3g} ({:.2g} to {:.2g})".format(*found) if found.estimate else f"none seen (under {found.high:.2g})"


QUALITY_HEADINGS = ["mean Mbit/s", "switches"]


def quality_cells(quality: "Quality | None", players_adapt: bool) -> list[str]:
    if quality is None:
        return ["–", "–"] * players_adapt
    return [f"{quality.mean_bits_per_s / 1e6:.3g}", f"{quality.switches_per_viewing:.3g}"]
