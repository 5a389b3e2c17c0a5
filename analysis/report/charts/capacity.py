"""What `capacity` found: each strategy's limit, or what each upgrade costs."""

import math
from collections.abc import Callable, Sequence
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...plot.figure_files import SMALL_TEXT_PT, add_legend, new_figure, plain
from ...plot.style import GUIDE, Style, series_style
from ...runs.sweep_record import Sweep
from ...what_if.capacity_summary import point_in
from ...what_if.upgrades import CACHES
from ...what_if.varied import VARIED, Varied
from ..wording import capital
from .marks import Chart, add_footnote, strategy_style
from .sweep_layout import SweepLayout, label_rows

Rows = Sequence[dict[str, Any]]


def limits_chart(rows: Rows, varied: Varied, sweep: Sweep | None, band: str) -> Chart | None:
    """Against the first swept number, with a panel for each combination of the other settings."""
    drawn = [row for row in rows if row["found"] == "limit"]
    if not drawn:
        return None
    key = f"stated_{varied.quantity.key}"
    top = max(min(row["high"] or math.inf, 2 * row["limit"]) * row[key] / row["stated"] for row in drawn)
    size, unit = next((one for one in varied.quantity.units if top >= one[0]), varied.quantity.units[-1])

    def interval(row: dict[str, Any]) -> np.ndarray:
        ends = [row["limit"], row["low"] or 0, math.inf if row["high"] is None else row["high"]]
        return np.array(ends) * row[key] / row["stated"] / size

    names = list(dict.fromkeys(row["strategy"] for row in rows))
    label, styles = f"{capital(varied.heading)} ({unit})", {name: strategy_style(name, names) for name in names}
    notes = f"PREDICTED, not measured. Bars: the limit's {band}."
    if sweep:
        figure, more = _against_a_setting(rows, sweep, interval, styles, label, 1.05 * top / size)
    else:
        figure, (axes,) = new_figure(height_in=1.2 + 0.22 * len(rows))
        _by_strategy(axes, rows, interval, styles, rows[0][key] / size)
        axes.set_xlabel(label)
        more = " Dashed: as stated."
    add_footnote(figure, notes + more, [])
    return Chart(capital(varied.heading), "", figure, pd.DataFrame(drawn))


def _by_strategy(
    axes: Axes, rows: Rows, interval: Callable[[dict[str, Any]], np.ndarray], styles: dict[str, Style], stated: float
) -> None:
    ends = [end for row in rows if row["found"] == "limit" for end in interval(row) if math.isfinite(end)]
    axes.set(xlim=(0, right := 1.1 * max(stated, *ends)), ylim=(len(rows) - 0.5, -0.5))
    axes.set_yticks(range(len(rows)), [plain(row["strategy"]) for row in rows])
    axes.axvline(stated, color=GUIDE, linewidth=0.7, linestyle="dashed")
    for place, row in enumerate(rows):
        if row["found"] != "limit":
            axes.text(right / 50, place, row["found"], fontsize=SMALL_TEXT_PT, color=GUIDE, va="center")
            continue
        (limit, low, high), style = interval(row), styles[row["strategy"]]
        axes.plot([low, min(high, right)], [place, place], color=style.color, linewidth=0.7)
        axes.plot([limit], [place], **style.points)


def _against_a_setting(
    rows: Rows,
    sweep: Sweep,
    interval: Callable[[dict[str, Any]], np.ndarray],
    styles: dict[str, Style],
    label: str,
    top: float,
) -> tuple[Figure, str]:
    layout = SweepLayout.of(sweep, map(point_in, rows), None)
    figure, (panels,) = layout.new_figure()
    for (name, style), aside in zip(styles.items(), layout.aside(len(styles)), strict=True):
        found = {point_in(row): interval(row) for row in rows if row["strategy"] == name and row["found"] == "limit"}
        for axes, panel in zip(panels, layout.panels, strict=True):
            limit, low, high = np.array(panel.along(found, np.full(3, np.nan))).T
            axes.vlines(panel.x + aside, low, np.minimum(high, top), color=style.color, linewidth=0.7)
            axes.plot(panel.x + aside, limit, **(style.joined_points if layout.joins_points else style.points))
            axes.set_ylim(0, top)
    label_rows(panels, fill(label, 30))
    add_legend(figure, [Line2D([], [], label=plain(name), **style.points) for name, style in styles.items()], 3)
    lacking = sum(row["found"] != "limit" for row in rows)
    notes = f" {lacking} of the {len(rows)} searches found no limit, and are left out." * bool(lacking)
    return figure, notes + layout.key.replace("the CSV", "the table")


def upgrades_chart(options: Rows, currency: str | None) -> Chart | None:
    if not any(option["purchases"] for option in options):
        return None
    bought = pd.DataFrame([{"option": at} | one for at, option in enumerate(options) for one in option["purchases"]])
    figure, (axes,) = new_figure(height_in=1.4 + 0.3 * len(options))
    places, left = range(len(options)), np.zeros(len(options))
    for kind, own in bought.groupby("kind", sort=False):
        costs = own.groupby("option")["cost"].sum().reindex(places, fill_value=0).to_numpy()
        name, style = "added caches" if kind == CACHES else VARIED[str(kind)].name, [*VARIED, CACHES].index(str(kind))
        axes.barh(places, costs, 0.6, left, color=series_style(style).color, label=name)
        left = left + costs
    axes.set_yticks(places, [f"{at + 1}. {plain(option['strategy'])}" for at, option in enumerate(options)])
    axes.set(xlabel=f"Cost ({plain(currency)})" if currency else "Cost", ylim=(len(options) - 0.5, -0.5))
    axes.set_xlim(0, 1.05 * left.max() or 1)
    add_legend(figure)
    add_footnote(figure, "PREDICTED, not measured. Each bar is one way to meet the target.", [])
    return Chart("What each upgrade costs", "", figure, bought)
