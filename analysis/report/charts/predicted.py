"""The figures of a report with no testbed. Each says that it is predicted, since it travels without the page."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from ...plot.figure_files import add_legend, label_decades, new_figure, plain
from ...what_if.arm import PredictedArm
from ...what_if.compare import WhatIf
from ..arms import band_name, predicted_columns, quality_key
from ..wording import number, percent, some_of
from .marks import Chart, add_footnote, draw_bracket, strategy_style

LOWEST_SHOWN = 1e-8
MOST_NAMED = 6


def source_key(result: WhatIf) -> str:
    scale = result.coarsest.get("scale")
    model = f", by a scale model with {percent(scale, 2)} of the viewers" if scale else ""
    return f"PREDICTED{model}, not measured."


def predicted_vs_sigma(result: WhatIf) -> Chart | None:
    curves = [(arm, arm.curve) for arm in result.arms if arm.curve]
    if result.sweep or not curves:
        return None
    figure, (axes,) = new_figure()
    values = np.concatenate([one.sdtp for _, one in curves])
    fit_sdtp_scale(axes, values)
    for arm, curve in curves:
        style = strategy_style(arm.strategy, result.strategies)
        draw_bracket(axes, curve.sigma_s, *curve.band, style)
        axes.plot(curve.sigma_s, np.where(curve.sdtp > 0, curve.sdtp, np.nan), label=plain(arm.strategy), **style.line)
    overloaded = [plain(arm.strategy) for arm in result.arms if not arm.plan]
    notes = sdtp_notes(result, band_name(curve for _, curve in curves), axes, values)
    add_footnote(figure, notes + f" Overloaded: {', '.join(overloaded)}." * bool(overloaded), [])
    axes.set(xlabel="Stall threshold σ (s)", ylabel="Predicted SDTP, P(stall > σ)")
    add_legend(figure, columns=3)
    rows = [
        arm_names(arm) | {"sigma_s": sigma_s} | predicted_columns(curve, index)
        for arm, curve in curves
        for index, sigma_s in enumerate(curve.sigma_s)
    ]
    caption = "The predicted share of viewings whose stalls add up to more than σ."
    return Chart("SDTP against the threshold", caption, figure, pd.DataFrame(rows))


def fit_sdtp_scale(axes: Axes, values: np.ndarray) -> None:
    shown = values[values > 0] if (values > 0).any() else np.array([1e-4])
    axes.set_yscale("log")
    axes.set_ylim(10 ** np.floor(np.log10(max(shown.min() / 1.5, LOWEST_SHOWN))), min(2 * max(shown.max(), 1e-6), 1.3))
    label_decades(axes.yaxis)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{number(100 * value, 1)}%"))


def sdtp_notes(result: WhatIf, band: str, axes: Axes, values: np.ndarray) -> str:
    quality = quality_key((arm.strategy, arm.curve.quality) for arm in result.arms if arm.curve)
    notes = [f"{source_key(result)} Shading: the prediction’s {band}.{quality}"]
    notes += ["Values below the scale are in the CSV."] * bool((values < axes.get_ylim()[0]).any())
    if undecided := [plain(arm.name) for arm in result.arms if arm.status == "undecided"]:
        notes.append(f"Undecided, for too little evidence: {some_of(undecided, MOST_NAMED)}.")
    return " ".join(notes)


def arm_names(arm: PredictedArm) -> dict[str, object]:
    return {"arm": arm.name, "strategy": arm.strategy, "point": arm.point, "status": arm.status}
