"""Two runs' differences, in words and as a figure."""

import json

import numpy as np
import pandas as pd

from ..plot.figure_files import add_legend, new_figure, plain
from ..plot.style import GUIDE, series_style
from ..runs.between_runs import FIGURES, RunsCompared
from .charts.marks import Chart, add_footnote
from .tables.table import Row, Table
from .wording import count, some_of

MOST_ROWS = 24
LONGEST_VALUE = 60
# By figure: its axis, and the factor to that axis's unit.
_AXES = {"sdtp": ("SDTP (% of viewings)", 100), "mean_stall_s": ("Mean stall (s)", 1), "bits_per_s": ("Mbit/s", 1e-6)}


def comparison_sentences(found: RunsCompared) -> list[str]:
    compared = [one for one in found.matched if not one.sample.flaw]
    sdtps = [one.sample.figures["sdtp"] for one in compared]
    amounts = {
        "clearly lower in": sum(one.high < 0 for one in sdtps),
        "clearly higher in": sum(one.low > 0 for one in sdtps),
        "not clearly different in": sum(not one.excludes_zero for one in sdtps),
    }
    sentences = ["No two matching arms are both valid, so nothing is compared."]
    if compared:
        tally = ", and ".join(f"{words} {amount}" for words, amount in amounts.items() if amount)
        sentences = [
            f"Against {found.names[1]}, the SDTP of {found.names[0]} is {tally} of {count(len(sdtps), 'pair')}."
        ]
        paired = sum(bool(one.is_paired) for one in compared)
        how = {
            0: "No pair has the same arrivals, so the differences are unpaired, and wider.",
            len(compared): "Every pair has the same arrivals, so the differences are paired.",
        }.get(paired, f"{paired} of the pairs have the same arrivals and are paired; the others are unpaired.")
        sentences.append(f"{how} The intervals leave out any difference between the runs’ machines and calibrations.")
    sentences += [
        f"Only in {name}: {some_of(arms, 8)}." for name, arms in zip(found.names, found.unmatched, strict=True) if arms
    ]
    return sentences


def changes_table(found: RunsCompared) -> Table:
    def text(value: object) -> str:
        if value is None:
            return "not set"
        words = f"{value:,.10g}" if isinstance(value, float) else value
        words = words if isinstance(words, str) else json.dumps(words, ensure_ascii=False)
        return words if len(words) <= LONGEST_VALUE else f"{words[: LONGEST_VALUE - 1]}…"

    rows = [Row([one["setting"], text(one["first"]), text(one["second"])]) for one in found.changes]
    caption = "In seconds, bit/s and fractions." if rows else "The two experiments are the same."
    return Table("What differs", caption, ["Setting", "First", "Second"], rows, text_columns=3)


def differences_chart(found: RunsCompared) -> Chart | None:
    if not (compared := [one for one in found.matched if not one.sample.flaw]):
        return None
    shown = compared[:MOST_ROWS]
    names = [name for name in FIGURES if name in _AXES and all(name in one.sample.figures for one in shown)]
    figure, panels = new_figure(len(names), len(names), wide=True, height_in=1.1 + 0.18 * len(shown))
    for axes, name in zip(panels, names, strict=True):
        for number, (label, is_paired) in enumerate({"paired": True, "unpaired": False}.items()):
            if places := [place for place, one in enumerate(shown) if one.is_paired == is_paired]:
                estimate, low, high = _AXES[name][1] * np.array([shown[at].sample.figures[name] for at in places]).T
                axes.plot(estimate, places, label=label, **series_style(number).points)
                reach = 10 * np.abs(estimate).max()  # stands for no limit
                ends = (np.nan_to_num(end, posinf=reach, neginf=-reach) for end in (low, high))
                axes.hlines(places, *ends, color=series_style(number).color, linewidth=0.7)
        axes.axvline(0, color=GUIDE, linewidth=0.6)
        axes.set(xlabel=f"Difference in {_AXES[name][0]}", ylim=(len(shown) - 0.5, -0.5))
        labels = [" − ".join(dict.fromkeys([plain(one.first.name), plain(one.second.name)])) for one in shown]
        axes.set_yticks(range(len(shown)), labels if axes is panels[0] else [""] * len(shown))
    add_legend(figure)
    key = f"Measured: {plain(found.names[0], 60)} minus {plain(found.names[1], 60)}. Bars: 95% intervals."
    add_footnote(figure, key + f" The first {len(shown)} of {len(compared)} pairs." * (len(shown) < len(compared)), [])
    return Chart("Differences", "", figure, pd.DataFrame([one.summary() for one in found.matched]))
