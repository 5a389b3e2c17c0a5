"""Where a sweep's points go in a figure: one setting along the axis, and a panel for each combination of the others."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...plot.figure_files import SMALL_TEXT_PT, new_figure, plain
from ...runs.grouping import grouped
from ...runs.summed import Sums
from ...runs.sweep_record import Sweep, SweepPoint, SweptSetting, SweptValue
from ..arms import spread
from ..summed_text import over_text
from ..wording import capital, setting, setting_name, swept_name, value_text

MOST_PANELS, MOST_COLUMNS, MOST_TICKS = 6, 3, 10
MEAN = "mean"  # its place comes after the seeds'
Item = TypeVar("Item")


@dataclass(frozen=True)
class Panel:
    title: str
    places: dict[SweepPoint, float]  # along the axis, in order

    @property
    def x(self) -> np.ndarray:
        return np.array(list(self.places.values()))

    def along(self, by_point: Mapping[SweepPoint, Item], otherwise: Item) -> list[Item]:
        return [by_point.get(point, otherwise) for point in self.places]


@dataclass(frozen=True)
class SweepLayout:
    """Where seeds or repeats are summed up, its points are those of the sums. With nothing else swept, it shows each
    seed and then their mean."""

    sweep: Sweep
    axis: SweptSetting
    panels: list[Panel]
    all_panels: int
    sums: Sums | None

    @classmethod
    def of(cls, sweep: Sweep, points: Iterable[SweepPoint], sums: Sums | None) -> "SweepLayout":
        if sums and not sums.sweep:
            seeds = sorted(set(points), key=sweep.order)
            names = [value_text(*pair) for seed in seeds for pair in sweep.values(seed).items()]
            axis = sweep.settings[0].model_copy(update={"words": (*names, MEAN)})
            places = {point: float(place) for place, point in enumerate([*seeds, None])}
            return cls(sweep, axis, [Panel("", places)], 1, sums)
        if sums and sums.sweep:
            sweep, points = sums.sweep, map(sums.point_for, points)
        values = {point: sweep.values(point) for point in sorted(set(points), key=sweep.order)}
        axis = max(sweep.settings, key=lambda one: _merit(one, {own[one] for own in values.values()}))
        others = grouped(values, lambda point: tuple(pair for pair in values[point].items() if pair[0] != axis))
        panels = [
            Panel(
                "\n".join(f"{plain(capital(setting_name(one)))} = {plain(value_text(one, at), 20)}" for one, at in key),
                {point: _place(axis, values[point][axis]) for point in others[key]},
            )
            for key in spread(list(others), MOST_PANELS)
        ]
        return cls(sweep, axis, panels, len(others), sums)

    @property
    def joins_points(self) -> bool:
        """Nothing lies between two words."""
        return not self.axis.words

    @property
    def shows_each_arm(self) -> bool:
        return not (self.sums and self.sums.sweep)

    @property
    def name(self) -> str:
        return swept_name(self.sweep)

    @property
    def key(self) -> str:
        """For under the figure, with its leading space."""
        words = ""
        if self.sums and self.sums.sweep:
            words = f" Means over {over_text(self.sums)}" + (
                " of one catalogue." if self.sums.over == "repeats" else "."
            )
        if len(self.panels) < self.all_panels:
            words += f" The panels show {len(self.panels)} of {self.all_panels:,}; the CSV has all."
        return words

    def new_figure(self, figures: int = 1) -> tuple[Figure, list[list[Axes]]]:
        """Its axes as [figure][panel], where each of several figures has every panel."""
        count = len(self.panels)
        columns = figures if count == 1 else 2 if count == 4 else min(count, MOST_COLUMNS)
        cells = count if count == 1 else columns * math.ceil(count / columns)
        rows, title_in = figures * cells // columns, 0.12 * len(self.panels[0].title.splitlines())
        figure, every = new_figure(figures * cells, columns, wide=columns > 1, height_in=0.8 + rows * (1.8 + title_in))
        by_figure = [every[start : start + cells] for start in range(0, len(every), cells)]
        for own in by_figure:
            for unused in own[count:]:
                unused.remove()
            for axes, panel in zip(own, self.panels, strict=False):
                axes.set_title(panel.title, fontsize=SMALL_TEXT_PT, loc="left", pad=3)
                self._fit_axis(axes)
        return figure, [own[:count] for own in by_figure]

    def aside(self, series: int) -> np.ndarray:
        """Offsets along an axis of words, for series that would hide each other."""
        return (np.arange(series) - (series - 1) / 2) * min(0.16, 0.7 / series) * (not self.joins_points)

    def _fit_axis(self, axes: Axes) -> None:
        if words := self.axis.words:
            ticks = spread(range(len(words)), MOST_TICKS)
            names = [plain(words[tick], 18) for tick in ticks]
            is_crowded = max(map(len, names)) * len(names) > (44 if len(self.panels) < 3 else 28)
            angle, side = (30, "right") if is_crowded else (0, "center")
            axes.set_xticks(ticks, names, rotation=angle, ha=side, rotation_mode="anchor")
            axes.set_xlim(-0.5, len(words) - 0.5)
            axes.grid(False, axis="x")
        else:
            _fit_numbers(axes, sorted({place for panel in self.panels for place in panel.places.values()}))
        unit = "1/s" if self.axis.unit == "/s" else plain(self.axis.unit)
        axes.set_xlabel(plain(capital(setting_name(self.axis)), 40) + (f" ({unit})" if unit else ""))


def label_rows(panels: list[Axes], label: str) -> None:
    """They share a scale, so only the first of each row needs it."""
    for axes in panels:
        if axes is panels[0] or ((place := axes.get_subplotspec()) and place.is_first_col()):
            axes.set_ylabel(label)
        else:
            axes.tick_params(labelleft=False)


def _merit(swept: SweptSetting, values: set[SweptValue]) -> tuple[bool, int, bool]:
    """For the axis. Numbers make a curve if there are three or more."""
    return not swept.words and len(values) > 2, len(values), not swept.words


def _place(axis: SweptSetting, value: SweptValue) -> float:
    return float(axis.words.index(value) if isinstance(value, str) else value)


def _fit_numbers(axes: Axes, points: list[float]) -> None:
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


def _grow_by_factors(points: list[float]) -> bool:
    """Whether the points span a decade and lie more evenly on a logarithmic axis than on a linear one."""
    if len(points) < 3 or not 0 < 10 * points[0] <= points[-1]:
        return False
    linear, logarithmic = (gaps.max() / gaps.min() for gaps in (np.diff(points), np.diff(np.log(points))))
    return bool(logarithmic < linear)
