"""A period's premieres and failures, marked behind a figure's lines."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ...model.period import Period

EVENT_COLORS = {"premiere’s rush": "#f5e6a8", "a cache is down": "#dcdcdc"}


def event_spans_s(period: Period) -> dict[str, list[tuple[float, float]]]:
    premieres = [(one.at_s, one.at_s + one.over_s) for one in period.premieres]
    failures = [(one.from_s, min(one.until_s, period.duration_s)) for one in period.failures]
    return dict(zip(EVENT_COLORS, (premieres, failures), strict=True))


def shade_events(axes: Axes, period: Period, unit_s: float) -> None:
    axes.set_xlim(0, period.duration_s / unit_s)
    for name, spans in event_spans_s(period).items():
        for span_s in spans:
            axes.axvspan(*np.divide(span_s, unit_s), color=EVENT_COLORS[name], alpha=0.7, lw=0.6, zorder=0)


def event_patches(period: Period) -> list[Patch]:
    """For a legend."""
    return [Patch(color=EVENT_COLORS[name], label=name) for name, spans in event_spans_s(period).items() if spans]
