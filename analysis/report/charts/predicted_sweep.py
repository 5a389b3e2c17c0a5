"""`what-if`'s figures against the swept settings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...plot.figure_files import add_legend, plain
from ...runs.summed import Sample, Summed
from ...runs.sweep_record import SweepPoint
from ...what_if.compare import WhatIf
from ...what_if.samples import sample_of
from ..arms import band_name, predicted_columns, summed_columns
from ..tables.effects import INTERVAL
from .effects import COSTS, KEY, costs_of
from .marks import Chart, add_footnote, draw_prediction, strategy_style
from .predicted import arm_names, fit_sdtp_scale, sdtp_notes, source_key
from .sweep_layout import SweepLayout, label_rows

Lines = dict[str, dict[SweepPoint, np.ndarray]]  # by strategy: each estimate with its band


def predicted_vs_sweep(result: WhatIf) -> Chart | None:
    if not result.sweep or not any(arm.curve for arm in result.arms):
        return None
    layout = SweepLayout.of(result.sweep, [arm.point for arm in result.arms], result.sums)
    lines, (figure, (panels,)) = _lines(result, layout, "predicted"), layout.new_figure()
    values = np.array([found[0] for own in lines.values() for found in own.values()])
    for axes in panels:
        fit_sdtp_scale(axes, values)
    _draw(result, layout, panels, lines)
    label_rows(panels, "Predicted SDTP")
    _add_legend(figure, result, layout)
    band = band_name(arm.curve for arm in result.arms if arm.curve)
    if result.sums and band != INTERVAL:
        band = f"{band}, and for a mean its {INTERVAL}" if layout.shows_each_arm else INTERVAL
    add_footnote(figure, sdtp_notes(result, band, panels[0], values) + _key(result, layout), [])
    rows = [
        arm_names(arm)
        | {"sigma_s": arm.sigma_s, "overloaded": int(not arm.plan)}
        | (predicted_columns(arm.predicted, 0) if arm.predicted else {})
        | summed_columns(result.sums, arm, "predicted")
        for arm in result.arms
    ]
    caption = f"Each point is planned anew, but for a plan from a file. {_gaps(result, 'overloaded')}"
    return Chart(f"SDTP against the {layout.name}", caption, figure, pd.DataFrame(rows))


def cost_vs_sweep(result: WhatIf) -> Chart | None:
    if not (result.sweep and any(arm.effect for arm in result.arms)):
        return None
    fields, layout = costs_of(result), SweepLayout.of(result.sweep, [arm.point for arm in result.arms], result.sums)
    figure, by_field = layout.new_figure(len(fields))
    for panels, field in zip(by_field, fields, strict=True):
        for axes in panels[1:]:
            axes.sharey(panels[0])
        _draw(result, layout, panels, _lines(result, layout, field, COSTS[field][1], only_decided=True))
        label_rows(panels, COSTS[field][0])
    _add_legend(figure, result, layout)
    add_footnote(figure, f"{source_key(result)} {KEY} Shading: 95% intervals.{_key(result, layout)}", [])
    rows = [
        arm_names(arm) | (arm.effect.whole.summary() if arm.effect else {}) | summed_columns(result.sums, arm, *fields)
        for arm in result.arms
    ]
    caption = _gaps(result, "overloaded or undecided")
    return Chart(f"The CDN’s cost against the {layout.name}", caption, figure, pd.DataFrame(rows))


def _lines(result: WhatIf, layout: SweepLayout, name: str, factor: float = 1, only_decided: bool = False) -> Lines:
    shown: list[Sample | Summed] = list(map(sample_of, result.arms)) if layout.shows_each_arm else []
    shown += result.sums.arms if result.sums else []
    lines: Lines = {strategy: {} for strategy in result.strategies}
    for one in shown:
        is_decided = not one.flaw if isinstance(one, Sample) else one.status == "ok"
        if name in one.figures and (is_decided or not only_decided):
            lines[one.strategies[0]][one.point] = factor * np.array(one.figures[name])
    return lines


def _draw(result: WhatIf, layout: SweepLayout, panels: Sequence[Axes], lines: Lines) -> None:
    for axes, panel in zip(panels, layout.panels, strict=True):
        for (strategy, own), aside in zip(lines.items(), layout.aside(len(lines)), strict=True):
            line = np.array(panel.along(own, np.full(3, np.nan))).T
            style = strategy_style(strategy, result.strategies)
            draw_prediction(axes, panel.x + aside, line, style, layout.joins_points, marked=True)


def _key(result: WhatIf, layout: SweepLayout) -> str:
    """Between words there is no line whose dashes would tell the strategies apart in grey."""
    if layout.joins_points or len(result.strategies) == 1:
        return layout.key
    return f"{layout.key} From left to right: {', '.join(result.strategies)}."


def _add_legend(figure: Figure, result: WhatIf, layout: SweepLayout) -> None:
    styles = {plain(name): strategy_style(name, result.strategies).line for name in result.strategies}
    solid: dict[str, Any] = {} if layout.joins_points else {"linestyle": "solid"}
    add_legend(figure, [Line2D([], [], label=name, **style | solid) for name, style in styles.items()], columns=3)


def _gaps(result: WhatIf, states: str) -> str:
    return f"A strategy is left out where it is {states}" + (
        ", and its mean if it is at any seed." if result.sums else "."
    )
