"""The check of the model against the log, as sentences and tables, from what `--json` has of it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..what_if.quantities import BITRATE
from .quantities import Format, share
from .tables.table import Cell, Row, Table
from .wording import capital

Summary = Mapping[str, Any]


class Figure(NamedTuple):
    name: str
    text: Format


def _rate(bits_per_s: float) -> str:
    return BITRATE.text(bits_per_s, 3).replace(" ", "\u00a0")


FIGURES = {
    "byte_hit_ratio": Figure("byte hit ratio", share),
    "viewer_bits_per_s": Figure("traffic to viewers", _rate),
    "origin_bits_per_s": Figure("traffic from the origin", _rate),
    "mean_bits_per_s": Figure("mean bitrate", _rate),
    "sdtp": Figure("SDTP", share),
    "startup_s": Figure("mean start-up time", lambda seconds: f"{seconds:.2f}\u00a0s"),
}
CAPTION = (
    "Ranges are 95% intervals, widened by what the log cannot tell; those of predicted bytes are the method’s own "
    "error. A figure disagrees if the values differ by more than the tolerance and the ranges lie clearly apart. It "
    "agrees if the values are within it and the ranges are narrow. Traffic is content, with no packet headers, and "
    "that from the origin is all that the caches missed."
)


def check_lines(check: Summary | None) -> list[str]:
    """What stands before any advice."""
    return [check["headline"], *check["warnings"]] if check else []


def overall_table(check: Summary | None, with_disagreements: bool = False) -> Table:
    """`with_disagreements` adds those of sites and caches that the totals hide."""
    every = check["comparisons"] if check else []
    rows = [row for row in every if row["site"] is None]
    hidden = FIGURES.keys() - {row["figure"] for row in rows if row["verdict"] == "disagrees"}
    if with_disagreements:
        rows += [row for row in every if row["verdict"] == "disagrees" and row["figure"] in hidden]
    return _table("The model against the log", f"{check['basis']} {CAPTION}" if check and rows else "", rows)


def places_table(check: Summary | None) -> Table:
    rows = [row for row in (check["comparisons"] if check else ()) if row["site"] is not None]
    return _table("By site and cache", "", sorted(rows, key=lambda row: row["verdict"] != "disagrees"))


def _table(title: str, caption: str, rows: Sequence[Summary]) -> Table:
    def cells(row: Summary) -> list[Cell | str]:
        name, text = FIGURES[row["figure"]]
        place = f"cache {row['cache']}" if row["cache"] else row["site"] or ""
        found = [_cell(row, key, text) for key in ("log", "predicted")]
        points = f"{100 * row['tolerance']:.2g}"
        tolerance = f"{points} point{'s' * (points != '1')}" if text is share else text(row["tolerance"])
        verdict = Cell(row["verdict"], strong=row["verdict"] == "disagrees")
        return [Cell(capital(name), place), verdict, *found, tolerance]

    headings = ["Figure", "Verdict", "In the log", "Predicted", "Tolerance"]
    return Table(title, caption, headings, [Row(cells(row)) for row in rows], text_columns=2)


def _cell(row: Summary, key: str, text: Format) -> Cell:
    if row[key] is None:
        return Cell("none")
    value, low, high = (text(row[key + end]) for end in ("", "_low", "_high"))
    unit = "".join(high.partition("\u00a0")[1:])
    return Cell(value, f"{low.removesuffix(unit)} to {high}" if low != high else "")
