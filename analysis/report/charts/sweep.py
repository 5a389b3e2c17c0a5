"""SDTP and mean stall against the swept setting."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...measure.intervals import Interval
from ...plot.figure_files import new_figure, plain
from ...plot.intervals import draw_intervals
from ...runs.grouping import by_point, by_strategy, grouped
from ...runs.results import ArmResult, RunResult
from ...runs.sweep_record import Sweep
from ..arms import arm_columns, measured_columns, predicted_columns, spread, threshold_s
from ..wording import capital, setting, swept_name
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

_GAPS = " Marks are set slightly apart. A line breaks where an arm is missing, and shows the mean of any repeats."


def sdtp_vs_sweep(result: RunResult) -> Chart | None:
    if not (sweep := result.manifest.sweep) or not sweep.one_number or not result.arms:
        return None
    figure, axes = _draw(result, sweep, lambda arm: arm.measured, lambda arm: arm.predicted.sdtp[0], most=1)
    for strategy, arms in by_strategy(result.arms).items():
        lower = _along(result, arms, lambda arm: arm.predicted.band[0][0])
        upper = _along(result, arms, lambda arm: arm.predicted.band[1][0])
        draw_bracket(axes, _points(result), lower, upper, strategy_style(strategy))
    thresholds = {threshold_s(arm) for arm in result.arms}
    axes.set_ylabel(f"SDTP, P(stall > {f'{setting(thresholds.pop())} s' if len(thresholds) == 1 else 'σ'})")
    limits = limit_key(arm.measured for arm in result.arms if arm.measured)
    add_footnote(
        figure,
        sdtp_key(result) + limits + _off_scale(axes, [arm.predicted.sdtp[0] for arm in result.arms]),
        result.arms,
    )
    rows = [
        arm_columns(arm)
        | {"sigma_s": threshold_s(arm), "viewings": len(arm.counted)}
        | measured_columns(arm.measured)
        | predicted_columns(arm.predicted, 0)
        for arm in result.arms
    ]
    caption = f"Measured SDTP with 95% intervals, and the prediction with its {result.viewers.band}.{_GAPS}"
    return Chart(f"SDTP against the {swept_name(sweep)}", caption, figure, pd.DataFrame(rows), result.arms)


def mean_stall_vs_sweep(result: RunResult) -> Chart | None:
    if not (sweep := result.manifest.sweep) or not sweep.one_number or not result.arms:
        return None
    figure, axes = _draw(result, sweep, lambda arm: arm.mean_stall, lambda arm: arm.predicted.mean_stall_s)
    axes.set_ylabel("Mean stall (s)")
    key = "Marks: measured, 95% interval. Lines: predicted."
    key += limit_key(arm.mean_stall for arm in result.arms if arm.mean_stall)
    add_footnote(figure, key + _off_scale(axes, [arm.predicted.mean_stall_s for arm in result.arms]), result.arms)
    rows = [
        arm_columns(arm)
        | {"viewings": len(arm.counted)}
        | measured_columns(arm.mean_stall)
        | {"predicted": arm.predicted.mean_stall_s}
        for arm in result.arms
    ]
    caption = "The mean over all counted viewings, stalled or not, with 95% intervals, and the prediction." + _GAPS
    title = f"Mean stall against the {swept_name(sweep)}"
    return Chart(title, caption, figure, pd.DataFrame(rows), result.arms)


def _draw(
    result: RunResult,
    sweep: Sweep,
    measured: Callable[[ArmResult], Interval | None],
    predicted: Callable[[ArmResult], float],
    most: float = np.inf,
) -> tuple[Figure, Axes]:
    figure, (axes,) = new_figure()
    fit_log_scale(axes, filter(None, map(measured, result.arms)), list(map(predicted, result.arms)), most)
    points = _points(result)
    series = grouped(result.arms, lambda arm: (arm.strategy, arm.repeat))
    fit_sweep_axis(axes, sweep, points)
    for ((strategy, _), arms), aside_pt in zip(series.items(), side_by_side(len(series)), strict=True):
        for valid, alike in grouped(filter(measured, arms), lambda arm: arm.valid).items():
            places, intervals = np.array([arm.point for arm in alike]), list(filter(None, map(measured, alike)))
            draw_intervals(axes, places, intervals, strategy_style(strategy), valid, aside_pt)
    for strategy, arms in by_strategy(result.arms).items():
        values = _along(result, arms, predicted)
        known = np.pad(np.isfinite(values), 1)
        # A prediction with no neighbour makes no line, so it gets a dash.
        alone = (known[1:-1] & ~known[:-2] & ~known[2:]).tolist()
        axes.plot(points, values, marker="_", markersize=9, markevery=alone, **strategy_style(strategy).line)
    strategy_legend(figure, result.arms)
    return figure, axes


def fit_sweep_axis(axes: Axes, sweep: Sweep, points: list[float]) -> None:
    first, last = points[0], points[-1]
    if _grow_by_factors(points):
        axes.set_xscale("log")
        factor = (last / first) ** 0.05
        axes.set_xlim(first / factor, last * factor)
        ticks = spread(points, 6)
        axes.set_xticks(ticks, [setting(tick) for tick in ticks])
        axes.set_xticks([], minor=True)
    else:
        margin = (last - first or abs(first) or 1) / 20
        axes.set_xlim(first - margin, last + margin)
        axes.locator_params(axis="x", nbins=6, integer=all(point.is_integer() for point in points))
        axes.ticklabel_format(axis="x", useOffset=False)
    unit = "1/s" if sweep.settings[0].unit == "/s" else plain(sweep.settings[0].unit)
    axes.set_xlabel(plain(capital(swept_name(sweep)), 40) + (f" ({unit})" if unit else ""))


def _grow_by_factors(points: list[float]) -> bool:
    """Whether the points span a decade and lie more evenly on a logarithmic axis than on a linear one."""
    if len(points) < 3 or not 0 < 10 * points[0] <= points[-1]:
        return False
    linear, logarithmic = (gaps.max() / gaps.min() for gaps in (np.diff(points), np.diff(np.log(points))))
    return bool(logarithmic < linear)


def _off_scale(axes: Axes, predicted: list[float]) -> str:
    return " Predictions below the scale are in the CSV." if min(predicted) < axes.get_ylim()[0] else ""


def _points(result: RunResult) -> list[float]:
    points = [arm.point for arm in result.arms] + [arm.point for arm in result.missing]
    return sorted({point for point in points if isinstance(point, float)})


def _along(result: RunResult, arms: list[ArmResult], value: Callable[[ArmResult], float]) -> np.ndarray:
    means = {point: np.mean([value(arm) for arm in repeats]) for point, repeats in by_point(arms).items()}
    return np.array([means.get(point, np.nan) for point in _points(result)])
