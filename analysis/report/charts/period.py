"""A period over time, with its premieres and failures marked."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from ...model.period import Period
from ...players.cdn_effect import FULL_LOAD, Timeline
from ...plot.figure_files import SMALL_TEXT_PT, add_legend, new_figure, plain, set_title
from ...plot.style import GUIDE
from ...what_if.compare import WhatIf
from ..quantities import load, time_unit
from .effects import COSTS, cost, costs_of, labels
from .events import EVENT_COLORS, event_patches, event_spans_s, shade_events
from .marks import Chart, add_footnote, strategy_style
from .predicted import source_key

MOST_LINKS = 24
_FULL_COLOR = "#8b0a1a"
_TARGET_LINE: dict[str, Any] = {"color": "black", "linewidth": 0.7}


def period_over_time(result: WhatIf) -> Chart | None:
    lines = {name: effect.timeline for name, effect in result.effects.items() if effect.timeline}
    if not (lines and result.leading):
        return None
    rows = [
        _step_columns(name, line, at)
        | {"viewers_at_end": line.viewers[at + 1], "busiest_load": highest, "byte_hit_ratio": line.byte_hit_ratio[at]}
        | step.summary()
        for name, line in lines.items()
        for at, (step, highest) in enumerate(zip(line.differences, line.highest_load, strict=True))
    ]
    caption = "Means over the simulated periods. A viewing counts where it starts, so harm shows before its cause."
    wide, narrow = (_period_figure(result, lines, result.leading.strategy, wide) for wide in (True, False))
    return Chart("The period over time", caption, wide, pd.DataFrame(rows), narrow=narrow)


def _period_figure(result: WhatIf, lines: Mapping[str, Timeline], leading: str, wide: bool) -> Figure:
    period, fields = result.system.period, costs_of(result)
    assert period
    (unit, unit_s), columns = time_unit(period), 2 if wide else 1
    # Where the panels stand in two columns, the hit ratio fills the gap that an odd number would leave.
    titles = ["Viewers at once", "Load of the fullest link", *(COSTS[field][0] for field in fields)]
    titles += ["Byte hit ratio"] * (len(titles) % 2)
    figure, panels = new_figure(len(titles), columns, wide=wide, height_in=0.7 + len(titles) * (0.75 if wide else 1.15))
    viewers, loads, *costs = panels
    hits = costs.pop() if len(costs) > len(fields) else None
    for strategy, line in lines.items():
        style, edges = strategy_style(strategy, result.strategies), line.edges_s / unit_s
        look: dict[str, Any] = style.line | (
            {"linewidth": 1.6, "zorder": 3} if strategy == leading else {"linewidth": 0.9}
        )
        middles = (edges[1:] + edges[:-1]) / 2
        viewers.plot(edges, line.viewers, label=labels(result)[strategy], **look)
        loads.plot(middles, line.highest_load, **look)
        if hits:
            hits.plot(middles, line.byte_hit_ratio, **look)
        for axes, field in zip(costs, fields, strict=True):
            estimate, low, high = np.array([cost(step, field) for step in line.differences]).T
            axes.plot(middles, estimate, **look)
            if strategy == leading:
                axes.fill_between(middles, low, high, color=style.color, alpha=0.18, lw=0)
    for axes, title in zip(panels, titles, strict=True):
        set_title(axes, title + ", by start time" * (axes in costs))
        axes.set_xlabel(f"Time ({unit})" if axes in panels[-columns:] else "")
        shade_events(axes, period, unit_s)
    viewers.set_ylim(0, 1.08 * max(line.viewers.max() for line in lines.values()) or 1)
    viewers.yaxis.set_major_formatter("{x:,.10g}")
    loads.set_ylim(0, 1.08)
    for axes in filter(None, (loads, hits)):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    for axes, level in ((loads, 1), *((axes, 0) for axes in costs)):
        axes.axhline(level, color=GUIDE, linewidth=0.4)
    limits = {check.figure: check.limit for check in result.standings[leading].checks}
    targets = [
        axes.axhline(limits[field] * COSTS[field][1], label="target", **_TARGET_LINE)
        for axes, field in zip(costs, fields, strict=True)
        if field in limits
    ]
    add_legend(
        figure,
        [*viewers.get_legend_handles_labels()[0], *targets[:1], *event_patches(period)],
        columns=4 if wide else 2,
    )
    key = f"{source_key(result)} Added and lost are against the same viewings on an unlimited CDN."
    key += " The target is for all viewings together." * bool(targets)
    add_footnote(figure, f"{key} Shading: the 95% interval of {leading}; the CSV has all.", [])
    return figure


def link_loads_over_time(result: WhatIf) -> Chart | None:
    arm, period = result.leading, result.system.period
    if not (period and arm and arm.effect and (line := arm.effect.timeline)):
        return None
    busiest = sorted(line.link_loads, key=lambda name: -line.link_loads[name].max())[:MOST_LINKS]
    names, (unit, unit_s) = [name for name in line.link_loads if name in busiest], time_unit(period)
    figure, (axes,) = new_figure(wide=True, height_in=0.9 + 0.14 * max(len(names), 5))
    loads = [line.link_loads[name] for name in names]
    colors = ListedColormap(colormaps["Blues"](np.linspace(0, 0.7))).with_extremes(over=_FULL_COLOR)
    mesh = axes.pcolormesh(line.edges_s / unit_s, np.arange(len(names) + 1), loads, vmin=0, vmax=FULL_LOAD, cmap=colors)
    axes.set_yticks(np.arange(len(names)) + 0.5, [plain(name, 44) for name in names])
    axes.set(xlabel=f"Time ({unit})", ylim=(len(names), -1.2))
    axes.grid(False)
    _mark_events_above(figure, axes, period, unit_s)
    scale = figure.colorbar(mesh, ax=axes, pad=0.015, aspect=2 * max(len(names), 5), extend="max", extendfrac=0.12)
    scale.ax.yaxis.set_major_formatter(PercentFormatter(1))
    scale.set_label("Load", fontsize=SMALL_TEXT_PT)
    scale.ax.tick_params(labelsize=SMALL_TEXT_PT, width=0.6, length=2.5)
    full = f"Dark red: full, at a load of {load(FULL_LOAD)} or more."
    left_out = f" The {len(names)} busiest links of {len(line.link_loads)}." * (len(names) < len(line.link_loads))
    add_footnote(figure, f"{source_key(result)} With {labels(result)[arm.strategy]}. {full}{left_out}", [])
    rows = [
        _step_columns(arm.strategy, line, at) | {"link": name, "load": value}
        for name, own in line.link_loads.items()
        for at, value in enumerate(own)
    ]
    caption = (
        "The part of each link’s rate that is in use, on average. Where hashes decide which cache is the busiest, a "
        "single period’s is fuller. summary.json has the loads under every strategy."
    )
    return Chart(f"Links’ loads over time, with {arm.strategy}", caption, figure, pd.DataFrame(rows))


def _mark_events_above(figure: Figure, axes: Axes, period: Period, unit_s: float) -> None:
    handles = []
    for row, (name, spans) in enumerate(event_spans_s(period).items()):
        bars = [(from_s / unit_s, (until_s - from_s) / unit_s) for from_s, until_s in spans]
        look: dict[str, Any] = {"facecolor": EVENT_COLORS[name], "edgecolor": GUIDE, "linewidth": 0.4}
        axes.broken_barh(bars, (-1.1 + 0.5 * row, 0.45), **look)
        handles += [Patch(label=name, **look)] * bool(spans)
    if handles:
        add_legend(figure, handles)


def _step_columns(strategy: str, line: Timeline, step: int) -> dict[str, object]:
    return {"strategy": strategy, "from_s": line.edges_s[step], "until_s": line.edges_s[step + 1]}
