"""Each viewing's measured stall against the simulator's replay of it."""

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, NullLocator

from ...plot.figure_files import new_figure
from ...plot.style import GUIDE
from ...runs.agreement import REPLAY_SLACK, REPLAY_TOLERANCE, pooled_errors_s, replay_margin_s, stalled_viewings
from ...runs.grouping import grouped
from ...runs.results import ArmResult, RunResult
from ..arms import arm_columns
from ..wording import number
from .marks import Chart, add_footnote, strategy_legend, strategy_style

# More marks than this make a PDF that is slow to open, so they become a picture inside it.
MAX_VECTOR_MARKS = 3000


def stalls_vs_replay(result: RunResult) -> Chart | None:
    stalled = {arm.name: _stalled(arm) for arm in result.arms}
    arms = [arm for arm in result.arms if len(stalled[arm.name])]
    if not arms:
        return None
    data = pd.concat([stalled[arm.name] for arm in arms], ignore_index=True)
    figure, (axes,) = new_figure(height_in=3.2)
    segment_s = min(arm.system.segment_s for arm in arms)
    slack_s = REPLAY_SLACK * segment_s
    top_s = 1.3 * max(data["stall_s"].max(), data["replay_stall_s"].max(), 2 * slack_s)
    line_s = np.append(0, np.geomspace(top_s / 1e4, top_s, 200))
    margin_s = replay_margin_s(line_s, segment_s)
    axes.fill_between(line_s, line_s - margin_s, line_s + margin_s, color=GUIDE, alpha=0.15, linewidth=0)
    axes.plot(line_s, line_s, color=GUIDE, linewidth=0.6)
    series = grouped(arms, lambda arm: (arm.strategy, arm.valid))
    tables = {key: pd.concat([stalled[arm.name] for arm in alike]) for key, alike in series.items()}
    # The fewest go on top, where they can be seen.
    for (strategy, valid), table in sorted(tables.items(), key=lambda item: -len(item[1])):
        fill = {"markeredgewidth": 0, "alpha": 0.75} if valid else {"markeredgewidth": 0.5, "markerfacecolor": "white"}
        marks = strategy_style(strategy, result.manifest.strategies).points | fill
        marks |= {"markersize": 3, "rasterized": len(data) > MAX_VECTOR_MARKS}
        axes.plot(table["replay_stall_s"], table["stall_s"], **marks)
    linear_s = 10.0 ** np.ceil(np.log10(slack_s))
    logarithmic = top_s > 5 * linear_s
    if logarithmic:
        axes.set_xscale("symlog", linthresh=linear_s)
        axes.set_yscale("symlog", linthresh=linear_s)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(
                [0, linear_s / 2, *(linear_s * 10.0 ** (power // 2) * (1, 3)[power % 2] for power in range(16))]
            )
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_locator(NullLocator())
    limits = (-min(top_s, 2 * linear_s) / 40, top_s)
    axes.set(xlim=limits, ylim=limits, xlabel="Replayed stall (s)", ylabel="Measured stall (s)")
    strategy_legend(figure, result, arms, lines=False)
    scale = f" Logarithmic above {linear_s:g} s." if logarithmic else ""
    replay_s, no_stall_s = (number(error_s, 2) for error_s in pooled_errors_s(arm.agreement for arm in arms))
    errors = f"Mean error: {replay_s} s, against {no_stall_s} s for predicting no stall."
    add_footnote(figure, f"{errors} Shading: within {REPLAY_TOLERANCE:.0%}, or {slack_s:g} s.{scale}", arms)
    caption = (
        "One mark for each counted viewing that stalled, on the testbed or in its replay. The replay is the simulator "
        "on the same arrivals, routes and segment sizes, with the calibrated links. It sees none of the arm’s "
        "measured times, so marks on the diagonal show that the servers and viewers behave as in the model."
    )
    return Chart("Measured against replayed stalls", caption, figure, data, arms)


def _stalled(arm: ArmResult) -> pd.DataFrame:
    table = stalled_viewings(arm.counted)[["session", "stall_s", "replay_stall_s"]]
    return pd.DataFrame(arm_columns(arm) | {name: table[name] for name in table.columns})
