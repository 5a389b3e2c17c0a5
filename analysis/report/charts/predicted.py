"""The figures of a report with no testbed. Each says that it is predicted, since it travels without the page."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ...plot.figure_files import add_legend, label_decades, new_figure
from ...runs.grouping import grouped
from ...what_if.arm import PredictedArm
from ...what_if.compare import WhatIf
from ..arms import predicted_columns, quality_key
from ..wording import number, percent, swept_name
from .marks import Chart, add_footnote, draw_bracket, strategy_style
from .sweep import fit_sweep_axis

LOWEST_SHOWN = 1e-8


def source_key(result: WhatIf) -> str:
    scale = result.coarsest.get("scale")
    model = f", by a scale model with {percent(scale, 2)} of the viewers" if scale else ""
    return f"PREDICTED{model}, not measured."


def predicted_vs_sigma(result: WhatIf) -> Chart | None:
    curves = [(arm, arm.curve) for arm in result.arms if arm.curve]
    if result.sweep or not curves:
        return None
    figure, axes = _frame(
        result, [arm.strategy for arm in result.arms if not arm.plan], [one.sdtp for _, one in curves]
    )
    for arm, curve in curves:
        _draw(axes, arm.strategy, curve.sigma_s, np.array([curve.sdtp, *curve.band]), marked=False)
    axes.set(xlabel="Stall threshold σ (s)", ylabel="Predicted SDTP, P(stall > σ)")
    add_legend(figure, columns=3)
    rows = [
        _names(arm) | {"sigma_s": sigma_s} | predicted_columns(curve, index)
        for arm, curve in curves
        for index, sigma_s in enumerate(curve.sigma_s)
    ]
    caption = "The predicted share of viewings whose stalls add up to more than σ."
    return Chart("SDTP against the threshold", caption, figure, pd.DataFrame(rows))


def predicted_vs_sweep(result: WhatIf) -> Chart | None:
    if not (result.sweep and result.sweep.one_number) or not any(arm.curve for arm in result.arms):
        return None
    by_strategy = grouped(result.arms, lambda arm: arm.strategy)
    lines = {
        strategy: np.array([arm.predicted.first if arm.predicted else [np.nan] * 3 for arm in arms]).T
        for strategy, arms in by_strategy.items()
    }
    figure, axes = _frame(result, [], [line[0] for line in lines.values()])
    points = [arm.point for arm in next(iter(by_strategy.values())) if isinstance(arm.point, float)]
    for strategy, line in lines.items():
        _draw(axes, strategy, np.array(points), line, marked=True)
    fit_sweep_axis(axes, result.sweep, points)
    axes.set_ylabel("Predicted SDTP")
    add_legend(figure, columns=3)
    rows = [
        _names(arm)
        | {"sigma_s": arm.sigma_s, "overloaded": int(not arm.plan)}
        | (predicted_columns(arm.predicted, 0) if arm.predicted else {})
        for arm in result.arms
    ]
    caption = "Each point has its own plan. A line breaks where its strategy is overloaded."
    return Chart(f"SDTP against the {swept_name(result.sweep)}", caption, figure, pd.DataFrame(rows))


def _frame(result: WhatIf, overloaded: list[str], lines: list[np.ndarray]) -> tuple[Figure, Axes]:
    figure, (axes,) = new_figure()
    values = np.concatenate(lines)
    shown = values[values > 0] if (values > 0).any() else np.array([1e-4])
    axes.set_yscale("log")
    axes.set_ylim(10 ** np.floor(np.log10(max(shown.min() / 1.5, LOWEST_SHOWN))), min(2 * max(shown.max(), 1e-6), 1.3))
    label_decades(axes.yaxis)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{number(100 * value, 1)}%"))
    quality = quality_key((arm.strategy, arm.curve.quality) for arm in result.arms if arm.curve)
    notes = [f"{source_key(result)} Shading: the prediction’s {result.viewers.band}.{quality}"]
    notes += ["Values below the scale are in the CSV."] * bool((values < axes.get_ylim()[0]).any())
    if undecided := [arm.name for arm in result.arms if arm.status == "undecided"]:
        notes.append(f"Undecided, for too little evidence: {', '.join(undecided)}.")
    add_footnote(figure, " ".join(notes + [f"Overloaded: {', '.join(overloaded)}."] * bool(overloaded)), [])
    return figure, axes


def _draw(axes: Axes, strategy: str, places: np.ndarray, figures: np.ndarray, marked: bool) -> None:
    style, line = strategy_style(strategy), np.where(figures[0] > 0, figures[0], np.nan)
    draw_bracket(axes, places, figures[1], figures[2], style)
    # Dashes, since in a run's report a marker means a measurement.
    axes.plot(places, line, label=strategy, marker="_" if marked else "", **style.line)


def _names(arm: PredictedArm) -> dict[str, object]:
    return {"arm": arm.name, "strategy": arm.strategy, "point": arm.point, "status": arm.status}
