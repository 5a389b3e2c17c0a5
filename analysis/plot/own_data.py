"""The figures of `fit` and `stalls`."""

import math

import pandas as pd
from matplotlib.figure import Figure

from .figure_files import add_legend, label_decades, new_figure, plain, set_title
from .intervals import draw_intervals
from .style import GUIDE, series_style

_MEASURED = series_style(4)
MAX_GROUPS_DRAWN = 10


def fit_figure(curves: pd.DataFrame, name: str, count: int) -> Figure:
    figure, (cdf, qq) = new_figure(2, 2, wide=True)
    scale, unit = (1000, "ms") if curves["measured_s"].median() < 1 else (1, "s")
    times = curves.drop(columns="share") * scale
    measured = times.pop("measured_s")
    cdf.step(measured, curves["share"], where="mid", color=_MEASURED.color, linewidth=1.8, label="measured")
    for index, law in enumerate(times.columns):
        style = series_style(index)
        cdf.plot(times[law], curves["share"], label=law.removesuffix("_s").replace("_", " "), **style.line)
        qq.plot(measured, times[law], **style.line)
    # A few slow times would squeeze the CDF into a corner; the Q-Q plot shows them.
    low, high, most = measured.min(), measured[curves["share"] <= 0.995].max(), measured.max()
    high = high if high > low else most
    cdf.set(xlim=(max(low - (high - low) / 10, 0), high), ylim=(0, 1.02))
    cdf.set(xlabel=f"Segment time ({unit})", ylabel="Share of segments (CDF)")
    span = (max(low - (most - low) / 10, 0), most + (most - low) / 10)
    qq.plot(span, span, color=GUIDE, linewidth=0.6, zorder=1)
    qq.set(xlim=span, ylim=span, xlabel=f"Measured quantile ({unit})", ylabel=f"Fitted quantile ({unit})")
    set_title(cdf, f"{plain(name)}: {count:,} times")
    set_title(qq, "Q-Q: a good fit follows the diagonal")
    add_legend(figure, columns=5)
    return figure


def tail_figure(tail: pd.DataFrame, viewings: int) -> Figure:
    figure, (axes,) = new_figure()
    style = series_style(0)
    axes.plot(tail["sigma_s"], tail["sdtp"].where(tail["sdtp"] > 0), label="measured", **style.line)
    band = tail["sigma_s"], tail["ci_low"], tail["ci_high"]
    axes.fill_between(*band, color=style.color, alpha=0.18, linewidth=0, label="95% interval")
    axes.set(yscale="log", ylim=(10.0 ** math.floor(math.log10(0.5 / viewings)), 1.1), xlim=(0, tail["sigma_s"].max()))
    axes.set(xlabel="Stall threshold σ (s)", ylabel="SDTP: P(stall > σ)")
    label_decades(axes.yaxis)
    none_seen = tail[tail["sdtp"] == 0].head(1)  # the first upper limit says all that the later ones would
    draw_intervals(axes, none_seen["sigma_s"], none_seen[["sdtp", "ci_low", "ci_high"]], style)
    set_title(axes, f"{viewings:,} complete viewings" + ("" if tail["sdtp"].any() else ", none stalled"))
    add_legend(figure)
    return figure


def groups_figure(tables: dict[str, pd.DataFrame]) -> Figure:
    """The SDTP of the busiest videos and caches, and of each hour."""
    figure, panels = new_figure(len(tables), len(tables), wide=True, height_in=3)
    top = min(1.05 * max(table["ci_high"].max() for table in tables.values()), 1.02)
    for axes, (group, table) in zip(panels, tables.items(), strict=True):
        shown = table if group == "hour" else table.head(MAX_GROUPS_DRAWN)
        places, every = range(len(shown)), math.ceil(len(shown) / MAX_GROUPS_DRAWN)
        axes.set(xlim=(-0.5, len(shown) - 0.5), ylim=(0, top))
        names = [plain(name[5:] if group == "hour" else name, 16) for name in shown[group]]
        axes.set_xticks(places[::every], names[::every], rotation=45, ha="right", rotation_mode="anchor")
        draw_intervals(axes, places, shown[["sdtp", "ci_low", "ci_high"]], series_style(0))
        set_title(axes, f"By {group}" + f", the busiest {len(shown)}" * (len(shown) < len(table)))
    panels[0].set_ylabel(f"SDTP at {tables['hour']['sigma_s'].iloc[0]:g} s, with 95% interval")
    return figure
