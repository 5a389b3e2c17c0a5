"""Points with their intervals, drawn the same way in every figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike

from .figure_files import label_decades
from .style import Style


def draw_intervals(
    axes: Axes, places: ArrayLike, intervals: ArrayLike, style: Style, filled: bool = True, aside_pt: float = 0
) -> None:
    """Each interval is (estimate, low, high). The axes' limits must be set first.

    With no stall seen, the point lies on the bottom edge: at its upper limit it would pass for a measurement.
    """
    x = np.asarray(places, float)
    estimate, low, high = np.array(intervals, float).reshape(-1, 3).T
    barred = (estimate > 0) | np.isfinite(high)
    aside = axes.transData + ScaledTranslation(aside_pt / 72, 0, axes.figure.dpi_scale_trans)
    points = style.points
    points.update(markerfacecolor=style.color if filled else "white", markeredgewidth=0.7, zorder=3, transform=aside)
    bottom, top = axes.get_ylim()
    bars = np.clip([low[barred], high[barred], np.full(barred.sum(), np.nan)], bottom, top)
    axes.plot(np.repeat(x[barred], 3), bars.T.ravel(), color=style.color, linewidth=0.7, transform=aside)
    axes.plot(x, np.maximum(estimate, bottom), clip_on=False, in_layout=False, **points)
    if (estimate == 0).any() and axes.get_yscale() == "log":
        label_decades(axes.yaxis, open_below=True)
