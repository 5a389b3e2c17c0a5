"""A rehearsed period through time, measured beside predicted."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from ...model.distributions import Floats
from ...plot.figure_files import add_legend, new_figure, plain, set_title
from ...runs.grouping import featured
from ...runs.results import ArmResult, RunResult
from ..arms import arm_columns, at_point
from ..quantities import time_unit
from ..wording import capital, setting
from .events import event_patches, shade_events
from .marks import Chart, add_footnote, strategy_style

MOST_LINKS = 12
VIEWERS, HITS, BITRATE, SDTP = "viewers", "byte_hit_ratio", "mean_bits_per_s", "sdtp"
_LOOKS: dict[str, dict[str, Any]] = {
    "measured": {"linewidth": 1.2, "marker": "o", "markersize": 2, "zorder": 3},
    "predicted": {"linewidth": 0.9, "linestyle": "--"},
}
_KEY = "Measured in one period; predicted is the mean of many, and so smoother."


def rehearsal_over_time(result: RunResult) -> Chart | None:
    if not (arms := _rehearsed(result)):
        return None
    titles = {VIEWERS: "Viewers at once", HITS: "Byte hit ratio"}
    titles |= {BITRATE: "Mean bitrate (Mbit/s), by start time"} if result.has_ladder else {}
    titles[SDTP] = f"Stalled for over {setting(arms[0].threshold_s)} s, by start time"
    caption = (
        f"One arm of each strategy{at_point(result, arms[0].point)}. A viewing counts where it starts, so harm shows "
        "before its cause. The hit ratio is from the links’ counters, and so falls while a cache loads its pins again."
    )
    return _chart(result, "The period over time", caption, arms, titles, columns=2)


def rehearsed_link_loads(result: RunResult) -> Chart | None:
    if not (arms := _rehearsed(result)):
        return None
    lines = [line.link_loads for arm in arms if (line := arm.predicted_timeline)]
    busiest = sorted(lines[0], key=lambda name: -max(loads[name].max() for loads in lines))[:MOST_LINKS]
    titles = {name: plain(capital(name.removeprefix("the ")), 34) for name in lines[0] if name in busiest}
    left_out = f" These are the {len(titles)} busiest of {len(lines[0])}; the CSV has all." * (
        len(titles) < len(lines[0])
    )
    caption = f"The part of each link’s stated rate that was in use, from tc’s counters.{left_out}"
    return _chart(result, "Links’ loads over time", caption, arms, titles, columns=3, with_all=list(lines[0]))


def _rehearsed(result: RunResult) -> list[ArmResult]:
    return [arm for arm in featured(result.arms) if arm.rehearsal and arm.predicted_timeline]


def _chart(
    result: RunResult,
    title: str,
    caption: str,
    arms: list[ArmResult],
    titles: dict[str, str],
    columns: int,
    with_all: list[str] | None = None,
) -> Chart:
    rows = [
        pd.DataFrame(arm_columns(arm) | {"figure": name, "time_s": at_s, "measured": measured, "predicted": predicted})
        for arm in arms
        for name, at_s, measured, predicted in _series(arm)
        if name in (with_all or titles)
    ]
    table = pd.concat(rows, ignore_index=True)
    wide, narrow = (
        _figure(arms, result.manifest.strategies, table, titles, count) for count in (min(columns, len(titles)), 1)
    )
    return Chart(title, caption, wide, table, arms, narrow)


def _series(arm: ArmResult) -> Iterator[tuple[str, Floats, Floats, Floats]]:
    """Each figure's name, its times, and its measured and predicted values."""
    assert arm.rehearsal and arm.predicted_timeline
    measured, predicted = arm.rehearsal.timeline, arm.predicted_timeline
    middles_s, steps = (measured.edges_s[1:] + measured.edges_s[:-1]) / 2, predicted.differences
    yield VIEWERS, measured.edges_s, measured.viewers, predicted.viewers
    yield HITS, middles_s, measured.byte_hit_ratio, predicted.byte_hit_ratio
    yield BITRATE, middles_s, measured.mean_bits_per_s, np.array([step.mean_bits_per_s for step in steps], float)
    yield SDTP, middles_s, measured.sdtp, np.array([step.sdtp.estimate for step in steps])
    yield from ((name, middles_s, loads, predicted.link_loads[name]) for name, loads in measured.link_loads.items())


def _figure(
    arms: list[ArmResult], strategies: Sequence[str], table: pd.DataFrame, titles: dict[str, str], columns: int
) -> Figure:
    period, rows = arms[0].system.period, -(-len(titles) // columns)
    assert period
    colors = {arm.strategy: strategy_style(arm.strategy, strategies).color for arm in arms}
    unit, unit_s = time_unit(period)
    figure, panels = new_figure(len(titles), columns, wide=columns > 1, height_in=0.7 + 1.3 * rows)
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        for arm in arms:
            own, color = table[(table["figure"] == name) & (table["arm"] == arm.name)], colors[arm.strategy]
            for source, look in _LOOKS.items():
                values, face = own[source] / (1e6 if name == BITRATE else 1), color if arm.valid else "white"
                axes.plot(own["time_s"] / unit_s, values, color=color, markerfacecolor=face, **look)
        set_title(axes, title)
        shade_events(axes, period, unit_s)
        axes.set_xlabel(f"Time ({unit})" if axes in panels[-columns:] else "")
        axes.set_ylim(0, 1.08 * (axes.dataLim.ymax or 1) if name in (VIEWERS, BITRATE, SDTP) else 1.08)
        if name not in (VIEWERS, BITRATE):
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    handles = [Line2D([], [], color=colors[arm.strategy], label=plain(arm.strategy)) for arm in arms]
    handles += [Line2D([], [], color="black", label=source, **look) for source, look in _LOOKS.items()]
    add_legend(figure, [*handles, *event_patches(period)], columns=6 if columns > 1 else 2)
    add_footnote(figure, _KEY, arms)
    return figure
