"""The study's figures. Lines are analysis and markers are simulation."""

from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..plot.figure_files import SMALL_TEXT_PT, add_legend, label_decades, new_figure, save_figure, set_title
from ..plot.intervals import draw_intervals
from ..plot.style import GUIDE, Style, series_style
from ..strategies import strategy_number
from .case_results import CaseResult, CaseRow
from .cases import SHORTEST_QUEUE, SIGMA_S, Case
from .paper_system import GROUP_SCALES

CaseResults = dict[Case, CaseResult]
Drawn = tuple[Figure, pd.DataFrame]
LOWEST_SHOWN = 1e-12
SDTP = f"P(stall > {SIGMA_S:g} s)"
OBJECTIVES = {"tail": "Minimizing the tail", "paper-bound": "Minimizing the paper's bound"}
NAMES = {"fasttrack": "FastTrack", "fixed-t": "Fixed t", SHORTEST_QUEUE: "Shortest queue"}
# The shortest queue has only markers, so it needs a bold one.
SHORTEST_QUEUE_STYLE = series_style(8)
GROUP_SOLVERS = {
    ("fasttrack", "tail"): "Minimizing the tail",
    ("fasttrack", "paper-bound"): "The paper's algorithm",
    (SHORTEST_QUEUE, "tail"): "Shortest queue",
}


def save(name: str, case_results: CaseResults, folder: Path) -> list[Path]:
    figure, table = _DRAW[name](case_results)
    return save_figure(figure, table, folder / name)


def _table(case_results: CaseResults) -> pd.DataFrame:
    """A line for each row of each case, and one without figures for a case that has no stable plan."""
    lines = []
    for case, computed in case_results.items():
        about = {"strategy": case.strategy, "objective": case.objective, "scale": case.scale}
        if case.groups:
            about |= {"videos_per_group": case.per_group(computed.settings.videos), "weights": case.change != "groups"}
        about["stable"] = bool(computed.rows)
        after = {"log10_objective": (computed.log10_history or [np.nan])[-1], "note": " ".join(computed.notes)}
        rows = [row.model_dump() for row in computed.rows] or [
            dict.fromkeys(CaseRow.model_fields) | {"sigma_s": SIGMA_S}
        ]
        lines += [about | row | after for row in rows]
    table = pd.DataFrame(lines).astype(
        dict.fromkeys(CaseRow.model_fields, float) | {"requests": "Int64", "group": "Int64"}
    )
    return table if any(case.groups for case in case_results) else table.drop(columns="group")


def _convergence(case_results: CaseResults) -> Drawn:
    figure, panels = new_figure(2, 2, wide=True, height_in=2.4)
    tables = []
    for axes, (case, computed) in zip(panels, case_results.items(), strict=True):
        paper, steps = case.objective == "paper-bound", np.arange(len(computed.log10_history))
        style = _style("fasttrack")
        axes.plot(steps, 10 ** np.minimum(computed.log10_history, 300), **style.line)
        final = _table({case: computed}).assign(step=len(steps) - 1)
        axes.plot(final["step"], final["predicted"], marker="_", markersize=12, color="black")
        set_title(axes, OBJECTIVES[case.objective])
        _scale(axes, final, "Iteration" if paper else "Step from the best start", f"Objective, and {SDTP}")
        _simulated(axes, final["step"], final, series_style(1))
        earlier = {"objective": case.objective, "step": steps[:-1], "log10_objective": computed.log10_history[:-1]}
        tables += [pd.DataFrame(earlier), final]
    handles = [
        Line2D([], [], label="the solver's objective", **_style("fasttrack").line),
        Line2D([], [], label="final plan, predicted", marker="_", markersize=12, color="black", linestyle="none"),
        Line2D([], [], label="final plan, simulated", **series_style(1).points),
    ]
    add_legend(figure, handles, 3)
    return figure, pd.concat(tables).drop(columns=["strategy", "scale"])


def _threshold(case_results: CaseResults) -> Drawn:
    table = _table(case_results).drop(columns="scale")
    return _by_objective(table, "sigma_s", "Stall threshold σ (s)", "P(stall > σ)"), table


def _sweep(label: str) -> Callable[[CaseResults], Drawn]:
    def draw(case_results: CaseResults) -> Drawn:
        table = _table(case_results).query(f"sigma_s == {SIGMA_S}")
        figure = _by_objective(table, "scale", label, SDTP)
        for axes in figure.axes:
            _mark_every_place(axes, table["scale"])
        return figure, table

    return draw


def _by_objective(table: pd.DataFrame, column: str, x_label: str, y_label: str) -> Figure:
    """A panel for each objective. The second has the paper's own algorithm."""
    figure, panels = new_figure(2, 2, wide=True, height_in=2.9)
    styles = {}
    for axes, (objective, title) in zip(panels, OBJECTIVES.items(), strict=True):
        shown = table[table["objective"] == objective]
        _scale(axes, shown, x_label, y_label)
        for strategy, rows in shown.groupby("strategy", sort=False):
            style = styles[_name(str(strategy))] = _style(str(strategy))
            _series(axes, rows[column], rows, style)
        _name_unstable(axes, shown, column)
        set_title(axes, f"{title} at σ = {SIGMA_S:g} s")
    _legend(figure, styles, table, 5)
    return figure


def _groups(case_results: CaseResults) -> Drawn:
    figure, panels = new_figure(2 * len(GROUP_SOLVERS), len(GROUP_SOLVERS), wide=True, height_in=4.6)
    table = _table(case_results).drop(columns="scale")
    styles = {f"Group {at + 1} (×{scale})": series_style(at) for at, scale in enumerate(GROUP_SCALES)}
    styles["All"] = series_style(len(styles))
    for axes, (weights, (strategy, objective)) in zip(panels, product((False, True), GROUP_SOLVERS), strict=True):
        shown = table[(table["weights"] == weights) & (table["strategy"] == strategy)]
        shown = shown[shown["objective"] == objective]
        _scale(axes, shown, "Videos in each group", SDTP)
        for group, style in enumerate(styles.values(), 1):
            rows = shown[shown["group"].fillna(len(styles)) == group]
            _series(axes, rows["videos_per_group"], rows, style)
        _name_unstable(axes, shown, "videos_per_group")
        _mark_every_place(axes, table["videos_per_group"])
        set_title(axes, f"{GROUP_SOLVERS[strategy, objective]}, {'weighted' if weights else 'equal weights'}")
    _legend(figure, styles, table, 7)
    return figure, table


def _mark_every_place(axes: Axes, places: pd.Series) -> None:
    """Also those with no stable plan, and so with nothing drawn."""
    axes.update_datalim([(place, 1) for place in places], updatey=False)
    axes.autoscale(axis="x")
    axes.set_xticks(places.unique())


def _style(strategy: str) -> Style:
    return SHORTEST_QUEUE_STYLE if strategy == SHORTEST_QUEUE else series_style(strategy_number(strategy))


def _name(strategy: str) -> str:
    return NAMES.get(strategy, strategy.upper())


def _series(axes: Axes, x: pd.Series, rows: pd.DataFrame, style: Style) -> None:
    axes.plot(x, np.maximum(rows["predicted"], 1e-300), **style.line)
    _simulated(axes, x, rows, style)


def _simulated(axes: Axes, x: pd.Series, rows: pd.DataFrame, style: Style) -> None:
    known = rows["simulated"].notna()
    draw_intervals(axes, x[known], rows.loc[known, ["simulated", "ci_low", "ci_high"]], style)


def _scale(axes: Axes, rows: pd.DataFrame, x_label: str, y_label: str) -> None:
    """Make room for `rows`, and for the lines that are already drawn."""
    limits = rows["ci_high"].where(rows["simulated"] == 0)
    drawn = [np.asarray(line.get_ydata(), dtype=float) for line in axes.lines]
    values = np.concatenate([rows["predicted"], rows["simulated"], limits, *drawn])
    values = values[values > 0]
    axes.set(xlabel=x_label, ylabel=y_label)
    if values.max(initial=1) < 10 * values.min(initial=1):  # a logarithmic axis would have a single label
        axes.set_ylim(0, values.max(initial=1))
        return
    bottom = 10.0 ** np.floor(np.log10(max(values.min(initial=1) / 2, LOWEST_SHOWN)))
    axes.set_ylim(bottom, 1.5 * values.max(initial=1))
    axes.set_yscale("log")
    label_decades(axes.yaxis)


def _name_unstable(axes: Axes, table: pd.DataFrame, column: str) -> None:
    lines = []
    for place, rows in table.groupby(column):
        names = [_name(strategy) for strategy in rows["strategy"][~rows["stable"]]]
        if names:
            lines.append(f"at {place:g}: {'any strategy' if 1 < len(names) == len(rows) else ', '.join(names)}")
    if lines:
        text = "\n".join(["No stable plan", *lines])
        axes.text(0.98, 0.03, text, transform=axes.transAxes, ha="right", va="bottom", fontsize=SMALL_TEXT_PT)


def _legend(figure: Figure, styles: dict[str, Style], table: pd.DataFrame, columns: int) -> None:
    handles = [
        Line2D([], [], label=name, **(style.points if name == NAMES[SHORTEST_QUEUE] else style.joined_points))
        for name, style in styles.items()
    ]
    handles += [
        Line2D([], [], label="predicted", color=GUIDE, linewidth=1.1),
        Line2D([], [], label="simulated", color=GUIDE, marker="o", markersize=3.5, linestyle="none"),
    ]
    if (table["simulated"] == 0).any():
        key = "On the bottom edge: none seen, with a bar to the upper limit."
        figure.supxlabel(key, fontsize=SMALL_TEXT_PT - 1, x=0.012, ha="left", color="#333333")
    add_legend(figure, handles, columns)


_DRAW: dict[str, Callable[[CaseResults], Drawn]] = {
    "convergence": _convergence,
    "threshold": _threshold,
    "arrival-rate": _sweep("Arrival rates, as a multiple of the paper's"),
    "groups": _groups,
    "bandwidth": _sweep("Bandwidth, as a multiple of the paper's"),
    "streams": _sweep("Streams allowed, as a multiple of 40 + 20"),
}
