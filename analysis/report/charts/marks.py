"""What the figures of arms share: measured points, predicted bands, and the marks of invalid arms."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from ...measure.intervals import Interval
from ...plot.captions import add_caption, take_caption
from ...plot.figure_files import add_legend, label_decades, plain
from ...plot.style import Style, own_style, series_style
from ...runs.grouping import by_strategy, own_strategies
from ...runs.results import ArmResult, RunResult
from ...strategies import strategy_number
from ..arms import band_name, quality_key

MAX_NAMED_INVALID = 4
MOST_DASHES = 12


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    figure: Figure
    data: pd.DataFrame
    arms: Sequence[ArmResult] = ()  # those drawn
    narrow: Figure | None = None  # the same, for the page on a phone

    def without_caption(self) -> "Chart":
        """The words under its figure move to the page's caption."""
        if self.narrow:
            take_caption(self.narrow)
        return replace(self, caption=f"{self.caption} {take_caption(self.figure)}".rstrip())


def sdtp_key(result: RunResult) -> str:
    quality = quality_key((arm.strategy, arm.quality) for arm in result.arms)
    band = band_name(arm.predicted for arm in result.arms)
    return f"Marks: measured, 95% interval. Lines: predicted, shaded over the prediction’s {band}.{quality}"


def strategy_style(strategy: str, among: Sequence[str] = ()) -> Style:
    """A built-in strategy looks the same in every run. Own ones go by their order `among` the result's."""
    own = own_strategies([*among, strategy])
    return own_style(own.index(strategy)) if strategy in own else series_style(strategy_number(strategy))


def draw_prediction(
    axes: Axes, places: np.ndarray, line: np.ndarray, style: Style, joined: bool, marked: bool = False
) -> None:
    """`line` is the estimates and the two ends of their band. Only a measurement gets a marker, so these are dashes."""
    estimate, low, high = line
    if axes.get_yscale() == "log":
        floor = axes.get_ylim()[0] / 10
        estimate, low, high = np.where(estimate > 0, estimate, np.nan), np.maximum(low, floor), np.maximum(high, floor)
    known = np.pad(np.isfinite(line[0]), 1)
    alone = known[1:-1] & ~((known[:-2] | known[2:]) & joined)  # with no neighbour, it makes no line and no band
    width_pt = float(np.clip(24 / len(places), 1, 6))
    if joined:
        axes.fill_between(places, low, high, color=style.color, alpha=0.18, lw=0)
    if alone.any():
        axes.vlines(places[alone], low[alone], high[alone], color=style.color, alpha=0.25, linewidth=width_pt)
    look: dict[str, Any] = style.line | {"marker": "_", "markersize": width_pt + 2, "markeredgewidth": 1.3}
    look["linestyle"] = style.dashes if joined else "none"
    every = (alone | (marked and len(places) <= MOST_DASHES)).tolist()
    axes.plot(places, estimate, markevery=every, **look)


def draw_bracket(axes: Axes, places: ArrayLike, lower: ArrayLike, upper: ArrayLike, style: Style) -> None:
    floor = axes.get_ylim()[0] / 10
    axes.fill_between(places, np.maximum(lower, floor), np.maximum(upper, floor), color=style.color, alpha=0.18, lw=0)


def fit_log_scale(axes: Axes, measured: Iterable[Interval], predicted: ArrayLike, most: float = math.inf) -> None:
    """Hold every measurement, and follow the predictions for up to two decades below the lowest."""
    intervals = list(measured)
    shown = [value for one in intervals if math.isfinite(value := one.estimate or one.high)]
    expected = [value for value in np.ravel(predicted) if value > 0]
    highest = max([*shown, *expected, *(min(one.high, 10 * one.estimate) for one in intervals)], default=0) or 1
    lowest = min(shown, default=highest / 100)
    bottom = max(min([lowest / 4, *(value / 1.5 for value in expected)]), lowest / 100)
    axes.set_yscale("log")
    axes.set_ylim(10.0 ** math.floor(math.log10(bottom)), 1.3 * min(highest, most))
    axes.set_yticks([], minor=True)  # they cost more time than all the data
    label_decades(axes.yaxis)


def strategy_legend(figure: Figure, result: RunResult, arms: Sequence[ArmResult], *, lines: bool = True) -> None:
    handles = []
    for strategy in by_strategy(arms):
        style = strategy_style(strategy, result.manifest.strategies)
        handles.append(Line2D([], [], label=plain(strategy), **style.joined_points if lines else style.points))
    add_legend(figure, handles, columns=4 if len(handles) != 5 else 3)


def add_footnote(figure: Figure, key: str, arms: Sequence[ArmResult]) -> None:
    """Say how to read the marks and which arms are invalid, inside the figure, since it travels without the page."""
    invalid = [arm for arm in arms if not arm.valid]
    reasons = [
        f"{plain(arm.name)} ({', '.join(check.summary for check in arm.checks if check.invalidates)})"
        for arm in invalid[:MAX_NAMED_INVALID]
    ]
    if len(invalid) > len(reasons):
        reasons.append(f"{len(invalid) - len(reasons)} more, with reasons in the CSV")
    notes = [key, f"Hollow marks are INVALID arms: {'; '.join(reasons)}." if invalid else ""]
    kept = "Hollow marks: INVALID arms" if invalid else "Predicted" if key.startswith("PREDICTED") else ""
    add_caption(figure, notes, kept)


def limit_key(intervals: Iterable[Interval]) -> str:
    unseen = [one for one in intervals if one.estimate == 0]
    limit = ", with a bar to the upper limit" if any(math.isfinite(one.high) for one in unseen) else ""
    return f" On the bottom edge: none seen{limit}." if unseen else ""


def side_by_side(count: int) -> np.ndarray:
    """Offsets in points that keep `count` intervals at one place from hiding each other, yet barely move them."""
    return (np.arange(count) - (count - 1) / 2) * min(1.5, 6 / count)
