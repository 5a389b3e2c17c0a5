"""A run's SDTP and mean stall against the swept settings."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...measure.intervals import Interval
from ...plot.intervals import draw_intervals
from ...runs.grouping import by_strategy, grouped
from ...runs.results import ArmResult, RunResult
from ...runs.samples import sample_of, sums_of
from ...runs.sweep_record import SweepPoint
from ..arms import arm_columns, band_name, measured_columns, predicted_columns, summed_columns
from ..wording import setting
from .marks import (
    Chart,
    add_footnote,
    draw_prediction,
    fit_log_scale,
    limit_key,
    sdtp_key,
    side_by_side,
    strategy_legend,
    strategy_style,
)
from .sweep_layout import SweepLayout, label_rows

_GAPS = " Marks are set slightly apart. A prediction is left out where its arm is missing."
Predicted = Callable[[ArmResult], tuple[float, float, float]]  # with its band


def sdtp_vs_sweep(result: RunResult) -> Chart | None:
    if not (layout := _layout(result)):
        return None
    thresholds = {arm.threshold_s for arm in result.arms}
    label = f"SDTP, P(stall > {f'{setting(thresholds.pop())} s' if len(thresholds) == 1 else 'σ'})"
    figure = _draw(result, layout, "measured", lambda arm: arm.predicted.first, label, sdtp_key(result))
    rows = [
        arm_columns(arm)
        | {"sigma_s": arm.threshold_s, "viewings": len(arm.counted)}
        | measured_columns(arm.measured)
        | predicted_columns(arm.predicted, 0)
        | summed_columns(layout.sums, arm, "measured")
        for arm in result.arms
    ]
    band = band_name(arm.predicted for arm in result.arms)
    caption = f"Measured SDTP with 95% intervals, and the prediction with its {band}.{_GAPS}"
    return Chart(f"SDTP against the {layout.name}", caption, figure, pd.DataFrame(rows), result.arms)


def mean_stall_vs_sweep(result: RunResult) -> Chart | None:
    if not (layout := _layout(result)):
        return None
    key = "Marks: measured, 95% interval. Lines: predicted."
    figure = _draw(
        result, layout, "mean_stall_s", lambda arm: (arm.predicted.mean_stall_s, np.nan, np.nan), "Mean stall (s)", key
    )
    rows = [
        arm_columns(arm)
        | {"viewings": len(arm.counted)}
        | measured_columns(arm.mean_stall)
        | {"predicted": arm.predicted.mean_stall_s}
        | summed_columns(layout.sums, arm, "mean_stall_s")
        for arm in result.arms
    ]
    caption = "The mean over all counted viewings, stalled or not, with 95% intervals, and the prediction." + _GAPS
    return Chart(f"Mean stall against the {layout.name}", caption, figure, pd.DataFrame(rows), result.arms)


def _layout(result: RunResult) -> SweepLayout | None:
    if not (sweep := result.manifest.sweep) or not result.arms:
        return None
    points = [arm.point for arm in result.arms] + [arm.point for arm in result.missing]
    return SweepLayout.of(sweep, points, sums_of(result))


def _draw(result: RunResult, layout: SweepLayout, name: str, predicted: Predicted, label: str, key: str) -> Figure:
    figure, (panels,) = layout.new_figure()
    strategies = by_strategy(result.arms)
    marks = {strategy: _marks(layout, arms, name) for strategy, arms in strategies.items()}
    lines = {strategy: _predictions(layout, arms, predicted) for strategy, arms in strategies.items()}
    intervals = [found for own in marks.values() for _, found, _ in own]
    expected = [found[0] for own in lines.values() for found in own.values()]
    for axes, panel in zip(panels, layout.panels, strict=True):
        fit_log_scale(axes, intervals, expected, 1 if name == "measured" else np.inf)
        offsets = zip(strategies, layout.aside(len(strategies)), side_by_side(len(strategies)), strict=True)
        for strategy, aside, aside_pt in offsets:
            style = strategy_style(strategy, result.manifest.strategies)
            here = [mark for mark in marks[strategy] if mark[0] in panel.places]
            for valid, alike in grouped(here, lambda mark: mark[2]).items():
                places = np.array([panel.places[point] for point, _, _ in alike]) + aside
                draw_intervals(axes, places, [mark[1] for mark in alike], style, valid, aside_pt * layout.joins_points)
            line = np.array(panel.along(lines[strategy], np.full(3, np.nan))).T
            draw_prediction(axes, panel.x + aside, line, style, layout.joins_points)
    label_rows(panels, label)
    strategy_legend(figure, result, result.arms)
    key += layout.key + limit_key(intervals) + _off_scale(panels[0], expected)
    add_footnote(figure, key + _without_mean(layout), result.arms)
    return figure


def _marks(layout: SweepLayout, arms: list[ArmResult], name: str) -> list[tuple[SweepPoint, Interval, bool]]:
    """Each with its point in the layout, and whether it is valid. An invalid arm is in no mean, so it stands alone."""
    sums = layout.sums
    marks = [
        (sums.point_for(arm.point) if sums and sums.sweep else arm.point, found, arm.valid)
        for arm in arms
        if (layout.shows_each_arm or not arm.valid) and (found := sample_of(arm).figures.get(name))
    ]
    means = [one for one in sums.arms if one.strategies == (arms[0].strategy,)] if sums else []
    return marks + [(one.point, one.figures[name], True) for one in means if name in one.figures]


def _predictions(layout: SweepLayout, arms: list[ArmResult], predicted: Predicted) -> dict[SweepPoint, np.ndarray]:
    """Beside a mean of measurements stands that of the same arms' predictions."""
    groups = grouped(arms, lambda arm: arm.point) if layout.shows_each_arm else {}
    if sums := layout.sums:
        for point, own in grouped(arms, lambda arm: sums.point_for(arm.point)).items():
            summed = sums.of(point, own[0].strategy)
            if summed and (summed.figures or (sums.over == "repeats" and summed.status != "overloaded")):
                groups[point] = [arm for arm in own if arm.usable] or own
    return {point: np.mean(list(map(predicted, own)), axis=0) for point, own in groups.items()}


def _without_mean(layout: SweepLayout) -> str:
    is_overloaded = layout.sums and any(one.status == "overloaded" for one in layout.sums.arms)
    return " There is no mean where a seed is overloaded." if is_overloaded else ""


def _off_scale(axes: Axes, predicted: list[float]) -> str:
    return " Predictions below the scale are in the CSV." if min(predicted, default=1) < axes.get_ylim()[0] else ""
