"""What the CDN costs its viewers, by strategy, and by site or link."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...measure.intervals import Interval
from ...players.cdn_effect import Difference, LinkPart
from ...plot.figure_files import add_legend, new_figure, plain
from ...plot.style import GUIDE
from ...what_if.compare import WhatIf
from .marks import Chart, add_footnote, strategy_style
from .predicted import source_key

MOST_ROWS = 8
KEY = "Against the same viewings on an unlimited CDN."
# By field of a difference: its axis, and the factor to that axis's unit.
COSTS = {"added_sdtp": ("Added stalls (% of viewings)", 100), "lost_bits_per_s": ("Lost bitrate (Mbit/s)", 1e-6)}
Part = Difference | LinkPart


def costs_of(result: WhatIf) -> list[str]:
    return list(COSTS)[: 1 + result.has_ladder]


def cost(part: Part | None, field: str) -> np.ndarray:
    """The estimate and its interval, in the axis's unit."""
    found: Interval | None = getattr(part, field) if part else None
    return np.array(found or [np.nan] * 3) * COSTS[field][1]


def labels(result: WhatIf) -> dict[str, str]:
    """By strategy."""
    return {arm.strategy: plain(arm.strategy) + " (undecided)" * (arm.status == "undecided") for arm in result.arms}


def cost_by_site(result: WhatIf) -> Chart | None:
    if len(result.system.sites) < 2:
        return None
    parts = {name: effect.by_site for name, effect in result.effects.items()}
    return _by_group(result, "site", parts, "The stalls that the CDN adds at each site, and the bitrate that it costs.")


def cost_by_link(result: WhatIf) -> Chart | None:
    parts = {name: {part.name: part for part in effect.by_link} for name, effect in result.effects.items()}
    caption = "Each viewing counts under the link that held it back most. A strategy's parts sum to its whole."
    return _by_group(result, "link", parts, caption)


def _by_group(result: WhatIf, kind: str, parts: Mapping[str, Mapping[str, Part]], caption: str) -> Chart | None:
    if not parts:
        return None
    fields, every = costs_of(result), [(name, part) for own in parts.values() for name, part in own.items()]
    scales = {field: max(abs(cost(part, field)[0]) for _, part in every) or 1 for field in fields}
    every.sort(key=lambda pair: -max(cost(pair[1], field)[0] / scales[field] for field in fields))
    names = list(dict.fromkeys(name for name, _ in every))
    shown = names[:MOST_ROWS]
    height_in = 0.9 + len(shown) * max(0.2, 0.065 * len(parts) + 0.06)
    figure, panels = new_figure(len(fields), len(fields), wide=True, height_in=height_in)
    offsets = (np.arange(len(parts)) - (len(parts) - 1) / 2) * 0.75 / len(parts)
    for axes, field in zip(panels, fields, strict=True):
        for (strategy, own), offset in zip(parts.items(), offsets, strict=True):
            estimate, low, high = np.array([cost(own.get(name), field) for name in shown]).T
            style, places = strategy_style(strategy, result.strategies), np.arange(len(shown)) + offset
            axes.hlines(places, low, high, color=style.color, linewidth=0.7)
            (points,) = axes.plot(estimate, places, label=labels(result)[strategy], **style.points)
            points.set_markersize(2.8)
        axes.axvline(0, color=GUIDE, linewidth=0.6)
        axes.set(xlabel=COSTS[field][0], ylim=(len(shown) - 0.5, -0.5))
        _name_rows(axes, [plain(name, 44) if axes is panels[0] else "" for name in shown])
    add_legend(figure, columns=4)
    left_out = f" The {len(shown)} worst of {len(names)}; the CSV has all." * (len(names) > len(shown))
    add_footnote(figure, f"{source_key(result)} {KEY} Bars: 95% intervals.{left_out}", [])
    rows = [
        {"strategy": strategy, kind: name} | {key: value for key, value in part.summary().items() if key != "name"}
        for strategy, own in parts.items()
        for name, part in own.items()
    ]
    return Chart(f"The CDN’s cost by {kind}", caption, figure, pd.DataFrame(rows))


def _name_rows(axes: Axes, names: list[str]) -> None:
    """The grid runs between the rows, to keep each one's marks together."""
    axes.set_yticks(range(len(names)), names)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    for edge in np.arange(len(names) - 1) + 0.5:
        axes.axhline(edge, color="#e4e4e4", linewidth=0.4)
