"""How demand changed through the log, as an experiment and `what-if` take it."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

TOP_TITLES = 10  # as for `what-if --churn`
DAY_S = 86_400.0
VIEWINGS_PER_POINT, MAX_POINTS = 100, 24  # chance then moves a factor by about a tenth
_SURE, _RISEN = 0.001, 1.5


def around(from_s: float, to_s: float, first_s: float, last_s: float) -> tuple[float, float]:
    """All of the log, or of a longer one the day that has the window in its middle."""
    start_s = max(min((from_s + to_s - DAY_S) / 2, last_s - DAY_S), first_s)
    return start_s, min(start_s + DAY_S, last_s)


def demand_curve(times_s: np.ndarray, start_s: float, end_s: float, rate_per_s: float) -> dict[str, Any] | None:
    """An experiment's `period`, with factors on `rate_per_s`. None if there are too few viewings for two points."""
    times_s = times_s[(times_s >= start_s) & (times_s <= end_s)]
    minutes = math.floor((end_s - start_s) / 60 + 0.5)
    if (points := min(len(times_s) // VIEWINGS_PER_POINT, MAX_POINTS, minutes // 2)) < 2:
        return None
    counts, edges_s = np.histogram(times_s - start_s, points, (0, end_s - start_s))
    factors, middles_s = counts / np.diff(edges_s) / rate_per_s, (edges_s[1:] + edges_s[:-1]) / 2
    curve = [
        {"at": f"{at_s / 60:.0f} min", "factor": round(factor, 2)}
        for at_s, factor in zip(middles_s.tolist(), factors.tolist(), strict=True)
    ]
    return {"duration": f"{minutes} min", "demand": curve}


def churn_of(arrivals: pd.DataFrame, first_s: float, last_s: float) -> dict[str, Any] | None:
    """Of the ten most popular titles, the share that have clearly risen into the ten, known or new.

    It compares the last day with the one before, or the halves of a shorter log. None if either has few viewings.
    """
    span_s = min(DAY_S, (last_s - first_s) / 2)
    stretch = (last_s - arrivals["time_s"]) // span_s
    later, earlier = (arrivals["video"][stretch == number].value_counts() for number in (0, 1))
    if min(later.sum(), earlier.sum()) < VIEWINGS_PER_POINT:
        return None
    top, part = later.head(TOP_TITLES), later.sum() / (later.sum() + earlier.sum())
    now, before = top.to_numpy(), earlier.reindex(top.index, fill_value=0).to_numpy()
    has_risen = (special.bdtrc(now - 1, now + before, part) < _SURE) & (now / part > _RISEN * before / (1 - part))
    has_risen &= ~top.index.isin(earlier.head(TOP_TITLES).index)
    shares = {"churn": has_risen & (before > 0), "new_titles": has_risen & (before == 0)}
    return {name: float(own.mean()) for name, own in shares.items()} | {"stretch_s": round(span_s)}
