"""SDTP against the threshold σ: by strategy, and by distribution of the segment times."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...measure.intervals import Interval
from ...model.prediction import Prediction
from ...plot.figure_files import add_legend, new_figure, plain, set_title
from ...plot.intervals import draw_intervals
from ...plot.style import GUIDE, Style, distribution_style
from ...runs.grouping import by_point, featured
from ...runs.results import ArmResult, RunResult
from ...runs.sweep_record import Sweep, SweepPoint
from ..arms import (
    arm_columns,
    at_point,
    band_name,
    measured_columns,
    predicted_columns,
    predictions_by_distribution,
    spread,
)
from ..wording import DISTRIBUTION_NAMES, capital, setting_name, value_text
from .marks import (
    Chart,
    add_footnote,
    draw_bracket,
    fit_log_scale,
    limit_key,
    sdtp_key,
    side_by_side,
    strategy_legend,
    strategy_style,
)

MAX_PANELS = 3
_MEASURED = Style("#000000", "o", "solid")


def sdtp_vs_sigma(result: RunResult) -> Chart | None:
    if not result.arms:
        return None
    points, sweep = by_point(result.arms), result.manifest.sweep
    shown = spread(list(points), MAX_PANELS)
    drawn = [arm for point in shown for arm in points[point]]
    figure, panels = new_figure(len(shown), len(shown), wide=len(shown) > 1)
    for axes, point in zip(panels, shown, strict=True):
        _frame(axes, drawn, [arm.curve for arm in drawn], points[point][0], first=axes is panels[0])
        if sweep and point is not None:
            set_title(axes, _point_title(sweep, point))
        for arm, aside_pt in zip(points[point], side_by_side(len(points[point])), strict=True):
            style = strategy_style(arm.strategy, result.manifest.strategies)
            draw_bracket(axes, arm.curve.sigma_s, arm.curve.band[0], arm.curve.band[1], style)
            axes.plot(arm.curve.sigma_s, arm.curve.sdtp, **style.line)
            _draw_curve(axes, arm, style, aside_pt)
    strategy_legend(figure, result, drawn)
    add_footnote(figure, sdtp_key(result) + _limits(drawn), drawn)
    rows = [
        arm_columns(arm) | {"sigma_s": sigma_s} | measured_columns(measured) | predicted_columns(arm.curve, index)
        for arm in result.arms
        for index, (sigma_s, measured) in enumerate(zip(arm.curve.sigma_s, _measured(arm), strict=True))
    ]
    band = band_name(arm.predicted for arm in result.arms)
    caption = (
        "The share of viewings whose stalls add up to more than σ. Marks are measured, with 95% intervals, and are "
        f"set slightly apart. Lines are predicted, and shading spans the prediction’s {band}. "
        "The pale upright bar is the threshold. A mark on the bottom edge means that none was seen; its bar ends at "
        "the upper limit, which also holds for every longer σ."
    )
    if len(shown) < len(points):
        caption += f" The panels show {len(shown)} of the sweep’s {len(points)} points; the CSV has them all."
    return Chart("SDTP against the threshold", caption, figure, pd.DataFrame(rows), drawn)


def sdtp_by_law(result: RunResult) -> Chart | None:
    arms = [arm for arm in featured(result.arms) if len(predictions_by_distribution(result, arm)) > 1]
    if not arms:
        return None
    columns = len(arms) if len(arms) <= 4 else math.ceil(len(arms) / 2)
    height_in = 0.4 + 2.0 * math.ceil(len(arms) / columns)
    figure, panels = new_figure(len(arms), columns, wide=len(arms) > 1, height_in=height_in)
    rows, lines = [], [line for arm in arms for line in predictions_by_distribution(result, arm).values()]
    for number, (axes, arm) in enumerate(zip(panels, arms, strict=True)):
        laws = predictions_by_distribution(result, arm)
        _frame(axes, arms, lines, arm, first=number % columns == 0)
        set_title(axes, plain(arm.name, 24))
        _draw_curve(axes, arm, _MEASURED)
        for form, prediction in laws.items():
            axes.plot(prediction.sigma_s, prediction.sdtp, **distribution_style(form).line)
        rows += [
            arm_columns(arm)
            | {"sigma_s": sigma_s}
            | measured_columns(measured)
            | {f"predicted_{form}": prediction.sdtp[index] for form, prediction in laws.items()}
            for index, (sigma_s, measured) in enumerate(zip(arm.curve.sigma_s, _measured(arm), strict=True))
        ]
    forms = [
        form for form in DISTRIBUTION_NAMES if any(form in predictions_by_distribution(result, arm) for arm in arms)
    ]
    handles = [Line2D([], [], label=DISTRIBUTION_NAMES[form], **distribution_style(form).line) for form in forms]
    add_legend(figure, [Line2D([], [], label="measured", **_MEASURED.points), *handles], 5 if len(arms) > 1 else 2)
    key = "Marks: measured, 95% interval. Lines: predicted under each distribution that can carry the plan."
    add_footnote(figure, key + _limits(arms), arms)
    caption = (
        f"What each distribution predicts for the same plan{at_point(result, arms[0].point)}. All are fitted to the "
        "same calibration. A distribution under which the plan would be overloaded has no line."
    )
    return Chart("SDTP under each distribution", caption, figure, pd.DataFrame(rows), arms)


def _point_title(sweep: Sweep, point: SweepPoint) -> str:
    lines = []
    for one, value in sweep.values(point).items():
        name = plain(capital(setting_name(one)), 32)
        lines.append(name + (" " if len(name) <= 20 else "\n") + f"= {plain(value_text(one, value), 20)}")
    return "\n".join(lines)


def _frame(axes: Axes, on_scale: list[ArmResult], lines: list[Prediction], arm: ArmResult, first: bool) -> None:
    measured = [interval for one in on_scale for interval in one.measured_curve]
    fit_log_scale(axes, measured, np.concatenate([line.sdtp for line in lines]), most=1)
    axes.axvline(arm.threshold_s, color=GUIDE, alpha=0.18, linewidth=3, zorder=1)  # unlike an interval, in grey too
    axes.locator_params(axis="x", nbins=6)
    axes.set_xlabel("Stall threshold σ (s)")
    if first:
        axes.set_ylabel("SDTP, P(stall > σ)")
    else:
        axes.tick_params(labelleft=False)


def _draw_curve(axes: Axes, arm: ArmResult, style: Style, aside_pt: float = 0) -> None:
    # The first upper limit says all that the later ones would.
    intervals = arm.measured_curve[: 1 + sum(interval.estimate > 0 for interval in arm.measured_curve)]
    draw_intervals(axes, arm.curve.sigma_s[: len(intervals)], intervals, style, arm.valid, aside_pt)


def _measured(arm: ArmResult) -> list[Interval | None]:
    return [*arm.measured_curve] or [None] * len(arm.curve.sigma_s)


def _limits(arms: list[ArmResult]) -> str:
    return limit_key(interval for arm in arms for interval in arm.measured_curve)
