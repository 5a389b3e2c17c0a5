"""One player's buffer over time, measured beside replayed."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from ...plot.figure_files import add_legend, new_figure, plain, set_title
from ...runs.grouping import featured
from ...runs.results import ArmResult, RunResult
from ..arms import arm_columns, at_point, spread
from .marks import Chart, add_footnote

MAX_PANELS = 3
_LINES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "measured": ("done_s", "began_s", {"color": "#000000", "linewidth": 0.7, "zorder": 3}),
    "replayed": ("replay_done_s", "arrival_s", {"color": "#56B4E9", "linewidth": 1.8}),
}


def buffer_over_time(result: RunResult) -> Chart | None:
    arms = spread(
        [arm for arm in featured(result.arms) if "replay_done_s" in arm.segments and len(arm.counted)], MAX_PANELS
    )
    if not arms:
        return None
    figure, panels = new_figure(len(arms), len(arms), wide=len(arms) > 1)
    tables = []
    for axes, arm in zip(panels, arms, strict=True):
        viewing = typical_stalled_viewing(arm)
        fetched = arm.segments[arm.segments["session"] == viewing["session"]]
        for source, (done, began, style) in _LINES.items():
            done_s = fetched[done].dropna().to_numpy() - viewing[began]
            time_s, buffer_s = buffer_levels(done_s, arm.system.segment_s, arm.system.startup_s)
            axes.plot(time_s, buffer_s, **style)
            line = {"session": viewing["session"], "source": source, "time_s": time_s, "buffer_s": buffer_s}
            tables.append(pd.DataFrame(arm_columns(arm) | line))
        stalls = f"stalled {viewing['stall_s']:.1f} s, replayed {viewing['replay_stall_s']:.1f} s"
        set_title(axes, f"{plain(arm.name, 24)}{'' if arm.valid else ' (INVALID)'}\n{stalls}")
        axes.set_xlabel("Time since arrival (s)")
    panels[0].set_ylabel("Buffer (s)")
    add_legend(figure, [Line2D([], [], label=source, **style) for source, (*_, style) in _LINES.items()], 2)
    add_footnote(figure, "After the start-up delay, time with an empty buffer is stall.", [])
    caption = (
        f"One viewing of each arm{at_point(result, arms[0].point)}: the median of those that stalled for longer than "
        "the threshold, or if none did, the one that stalled longest. The buffer rises when a segment arrives and "
        "falls as it plays. The replay sees none of the measured times."
    )
    return Chart("A viewing’s buffer", caption, figure, pd.concat(tables, ignore_index=True), arms)


def typical_stalled_viewing(arm: ArmResult) -> pd.Series:
    """Chosen by the measurement alone, so not for how well the replay matches."""
    ordered = arm.counted.sort_values("stall_s", kind="stable")
    over = ordered[ordered["stall_s"] > arm.threshold_s]
    return over.iloc[len(over) // 2] if len(over) else ordered.iloc[-1]


def buffer_levels(done_s: np.ndarray, segment_s: float, startup_s: float) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the line, from a viewing's arrival at 0 to the end of its playback."""
    places_s = segment_s * np.arange(len(done_s) + 1)
    plays_s = np.maximum.accumulate(np.maximum(done_s - places_s[:-1], startup_s)) + places_s[:-1]
    turns_s = np.column_stack([plays_s, plays_s + segment_s]).ravel()
    times_s = np.repeat(np.unique([0, *done_s, *turns_s]), 2)
    played_s = np.interp(times_s, turns_s, np.repeat(places_s, 2)[1:-1])
    before, after = (np.searchsorted(done_s, times_s[::2], side) for side in ("left", "right"))
    return times_s, segment_s * np.column_stack([before, after]).ravel() - played_s
