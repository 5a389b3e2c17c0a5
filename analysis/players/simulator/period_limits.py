"""The largest period that fits in about 2 GB for each core that plays one."""

from ...model.period import MAX_PERIOD_VIEWINGS
from ...model.system import System
from .scale import after_s, scale_for, settling_steps_s

MAX_PLAYED_VIEWINGS = 1_000_000  # each takes about 700 bytes, and one that is only drawn about 60


def why_too_large(system: System) -> str | None:
    if not (period := system.period):
        return None
    rate_per_s, (first, last) = float(system.rates_per_s.sum()), period.factor([0, period.duration_s])
    outside = rate_per_s * (first * -settling_steps_s(system)[0] + last * after_s(system))
    inside = period.viewings(rate_per_s)
    # Arrivals are drawn at the highest rate, and then thinned.
    highest = max((point.factor for point in period.demand), default=1)
    drawn = outside + max(inside, 0 if period.arrivals else rate_per_s * highest * period.duration_s)
    if drawn > MAX_PERIOD_VIEWINGS:
        return (
            f"it counts as {drawn:,.0f} viewings, and the limit is {MAX_PERIOD_VIEWINGS:,}. That is at its highest "
            f"demand throughout, with {outside:,.0f} before and after it. Shorten it, or take fewer sites at a time."
        )
    if (
        inside + outside > MAX_PLAYED_VIEWINGS
        and (played := scale_for(system) * (inside + outside)) > MAX_PLAYED_VIEWINGS
    ):
        return (
            f"{played:,.0f} of its viewings would have to be played one by one, and the limit is "
            f"{MAX_PLAYED_VIEWINGS:,}. Shorten it to the hours around the peak."
        )
    return None
