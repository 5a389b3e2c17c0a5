"""Whether a simulated SDTP is as precise as was asked for."""

import math

from ..measure.intervals import Interval

NEGLIGIBLE_SDTP = 1e-4  # below this, no share of it is worth knowing


def shortfall(sdtp: Interval, precision: float) -> float:
    """How many times too wide the interval is."""
    relative = (sdtp.high - sdtp.low) / 2 / (precision * sdtp.estimate) if sdtp.estimate else math.inf
    return min(relative, sdtp.high / NEGLIGIBLE_SDTP)
