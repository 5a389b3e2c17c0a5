"""The calibration's segment times at several bandwidths, with the fitted distributions."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from ...plot.figure_files import SMALL_TEXT_PT, add_legend, new_figure, plain, set_title
from ...plot.style import series_style
from ...runs.grouping import grouped
from ...runs.results import LinkFit, RunResult
from ..arms import spread
from ..wording import DISTRIBUTION_NAMES, bitrate
from .marks import Chart

MAX_PANELS = 4
MAX_SHARES = 4
MARKS = 20
_PAPER_LINE: dict[str, Any] = {"linestyle": (0, (2, 1.5)), "linewidth": 0.7}
_USED_LINE: dict[str, Any] = {"linestyle": "solid", "linewidth": 1.0}


def service_times(result: RunResult) -> Chart | None:
    links = [(calibration.name, link) for calibration in result.calibrations for link in calibration.links]
    if not links:
        return None
    kinds = grouped(links, lambda pair: (pair[1].side, pair[1].bits_per_s))
    shown = spread([kinds[kind][0] for kind in sorted(kinds)], MAX_PANELS)
    columns = 2 if len(shown) == 4 else len(shown)
    height_in = 0.3 + 2.1 * math.ceil(len(shown) / columns)
    figure, panels = new_figure(len(shown), columns, wide=len(shown) > 1, height_in=height_in)
    lines = {result.manifest.law: _USED_LINE, "paper": _PAPER_LINE}
    for number, (axes, (_, link)) in enumerate(zip(panels, shown, strict=True)):
        _draw(axes, link, lines)
        if number % columns == 0:
            axes.set_ylabel("Share of segments done")
    handles = [Line2D([], [], color="black", marker="o", markersize=3, linestyle="none", label="measured")]
    handles += [Line2D([], [], color="black", label=DISTRIBUTION_NAMES[form], **line) for form, line in lines.items()]
    add_legend(figure, handles, columns=3 if len(shown) > 1 else 2)
    caption = (
        "The distribution of a segment’s time at each calibrated bandwidth, in model seconds. The solid line is the "
        f"one {result.viewers.distribution_use}. One fit serves all the bandwidths of a link."
    )
    if len(shown) < len(links):
        caption += f" The panels show {len(shown)} of the {len(links)} calibrated links; the CSV has them all."
    data = pd.concat([_table(name, link) for name, link in links], ignore_index=True)
    return Chart("Segment times and their fitted distributions", caption, figure, data)


def _times_by_share(link: LinkFit) -> dict[float, np.ndarray]:
    shares, times_s = link.samples["share"].to_numpy(), link.samples["time_s"].to_numpy()
    return {float(share): np.sort(times_s[shares == share]) for share in np.unique(shares)[::-1]}


def _steps(times_s: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced points of the empirical distribution. Equal times count together."""
    steps = min(most, len(times_s))
    chosen = times_s[((np.arange(steps) + 0.5) * len(times_s) / steps).astype(int)]
    return chosen, np.searchsorted(times_s, chosen, side="right") / len(times_s)


def _draw(axes: Axes, link: LinkFit, lines: dict[str, dict]) -> None:
    measured = _times_by_share(link)
    shares = spread(list(measured), MAX_SHARES)
    every_s = np.concatenate([measured[share] for share in shares])
    first_s, last_s = np.quantile(every_s[every_s > 0], [0.002, 0.998]) * [0.6, 1.3]
    grid_s = np.geomspace(first_s, last_s, 400)
    for number, share in enumerate(shares):
        style = series_style(number)
        label = f"{share * link.bits_per_s / 1e6:.4g}"
        (marks,) = axes.plot(*_steps(measured[share], MARKS), label=label, zorder=3, **style.points)
        marks.set_markersize(2.5)
        for form, line in lines.items():
            if form in link.laws:
                axes.plot(grid_s, link.laws[form].on_share(share).cdf(grid_s), color=style.color, **line)
    axes.set_xscale("log")
    # The last fifth of the panel is for its legend.
    axes.set(xlim=(first_s, last_s * (last_s / first_s) ** 0.2), ylim=(-0.02, 1.02), xlabel="Segment time (s)")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if last_s < 300 * first_s else (1,), numticks=12))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_locator(NullLocator())
    size = SMALL_TEXT_PT - 1
    axes.legend(
        title="Mbit/s",
        loc="lower right",
        fontsize=size,
        title_fontsize=size,
        frameon=False,
        handlelength=0.8,
        handletextpad=0.3,
        borderaxespad=0,
        labelspacing=0.25,
    )
    set_title(axes, f"{plain(link.cache, 14)}, {link.side}, {bitrate(link.bits_per_s)}")


def _table(calibration: str, link: LinkFit) -> pd.DataFrame:
    tables = []
    for share, times_s in _times_by_share(link).items():
        chosen_s, done = _steps(times_s, 5 * MARKS)
        place = {"calibration": calibration, "cache": link.cache, "side": link.side, "share": share}
        values = {"bits_per_s": share * link.bits_per_s, "time_s": chosen_s, "measured_cdf": done}
        fits = {f"{form}_cdf": law.on_share(share).cdf(chosen_s) for form, law in link.laws.items()}
        tables.append(pd.DataFrame(place | values | fits))
    return pd.concat(tables)
