"""The tables of sums over seeds or repeats."""

import math
from collections.abc import Sequence

from ...measure.intervals import Interval
from ...runs.summed import Summed, Sums
from ..quantities import Format, megabits, share
from ..summed_text import over_text, sums_text
from ..wording import capital, number, setting_name, value_text
from .table import Cell, Row, Table

# By the name in `--json`.
FIGURES: dict[str, tuple[str, Format]] = {
    "measured": ("Measured SDTP", share),
    "predicted": ("Predicted SDTP", share),
    "sdtp": ("SDTP", share),
    "added_sdtp": ("Added SDTP", share),
    "any_stall": ("Any stall", share),
    "mean_stall_s": ("Mean stall\u00a0(s)", number),
    "lost_bits_per_s": ("Lost Mbit/s", megabits),
    "mean_bits_per_s": ("Mean Mbit/s", megabits),
    "bits_per_s": ("Mean Mbit/s", megabits),
}


def summed_table(sums: Sums | None) -> Table:
    if not sums:
        return Table("", "", [], [])
    caption = f"{sums_text(sums)} Under a figure: its 95% interval."
    return _table(f"Means over {over_text(sums)}", caption, ["Strategy"], sums, sums.arms)


def summed_differences_table(sums: Sums | None) -> Table:
    if not sums:
        return Table("", "", [], [])
    caption = (
        f"The first minus the second, taken within each {sums.over.removesuffix('s')} and then averaged. "
        "A difference is bold if its 95% interval excludes zero."
    )
    return _table(f"Differences over {over_text(sums)}", caption, ["First", "Second"], sums, sums.differences)


def source_note(sums: Sums) -> str:
    return f"Means over {over_text(sums)}{' of one catalogue' * (sums.over == 'repeats')}, with 95% intervals."


def figure_cell(found: Interval | None, text: Format, is_difference: bool) -> Cell:
    if found is None:
        return Cell("–")

    def written(value: float) -> str:
        words = text(value) if math.isfinite(value) else number(value)
        return "+" * (is_difference and value > 0 and words != text(0)) + words

    if math.isnan(found.low):
        return Cell(written(found.estimate))
    estimate, low, high = map(written, found)
    if not (found.estimate or found.low or is_difference):
        return Cell(f"≤ {high}", "none seen") if math.isfinite(found.high) else Cell("none seen", "no upper limit")
    return Cell(estimate, f"{low} to {high}", strong=is_difference and found.excludes_zero)


def _table(title: str, caption: str, names: Sequence[str], sums: Sums, every: list[Summed]) -> Table:
    shown = [name for name in FIGURES if any(name in one.figures for one in every)]
    headings = [*names, *(capital(setting_name(one)) for one in (sums.sweep.settings if sums.sweep else ()))]
    rows = [
        Row(
            [
                *one.strategies,
                *(value_text(*pair) for pair in (sums.sweep.values(one.point) if sums.sweep else {}).items()),
                *(figure_cell(one.figures.get(name), FIGURES[name][1], len(one.strategies) > 1) for name in shown),
            ],
            mark=one.flaws_in_words,
        )
        for one in every
    ]
    return Table(title, caption, [*headings, *(FIGURES[name][0] for name in shown)], rows, len(headings))
