"""One format for each kind of number in `what-if`'s page and output. A no-break space stands before a unit."""

import math
from collections.abc import Callable, Sequence

from ..model.period import Period
from .wording import number

Format = Callable[[float], str]
LEAST_SHOWN_BITS_PER_S = 1e4  # of a video's bitrate


def share(fraction: float) -> str:
    """Of viewings, of bytes or of a bitrate. Some is never shown as none, nor nearly all as all."""
    if 0.9995 <= fraction < 1:
        return ">99.9%"
    if abs(fraction) >= 0.00995:
        return _minus(f"{100 * fraction:.1f}%")
    return f"{number(100 * fraction, 2)}%"


def stated_share(fraction: float) -> str:
    """One that the user chose, in full."""
    return f"{100 * fraction:.10g}%"


def load(fraction: float) -> str:
    """Of a link's rate."""
    return "∞" if math.isinf(fraction) else "<1%" if 0 < fraction < 0.005 else f"{fraction:,.0%}"


def megabits(bits_per_s: float) -> str:
    """A video's bitrate, for a column or a range that names the unit."""
    return _minus(f"{bits_per_s / 1e6:z.2f}")


def video_rate(bits_per_s: float) -> str:
    return f"{megabits(bits_per_s)}\u00a0Mbit/s"


def most_rate(bits_per_s: float) -> str:
    """An upper limit on a video's bitrate, which is therefore rounded up."""
    return video_rate(LEAST_SHOWN_BITS_PER_S * math.ceil(max(bits_per_s, 0) / LEAST_SHOWN_BITS_PER_S))


def link_rate(bits_per_s: float) -> str:
    return f"{_digits(bits_per_s / 1e9, 4)}\u00a0Gbit/s"


def size(size_bytes: float) -> str:
    is_large = size_bytes >= 999.5e9
    return f"{_digits(size_bytes / 1e12, 3)}\u00a0TB" if is_large else f"{_digits(size_bytes / 1e9, 3)}\u00a0GB"


def viewers(amount: float) -> str:
    return _digits(amount, 3 if amount >= 100 else 2)


def length(seconds: float) -> str:
    """Of a video, a stall or a wait."""
    unit, unit_s = ("s", 1) if seconds < 120 else ("min", 60) if seconds < 7200 else ("h", 3600)
    return f"{_digits(seconds / unit_s, 3)}\u00a0{unit}"


def time_unit(period: Period) -> tuple[str, float]:
    """For all its times, in words and on axes, with the seconds that it has."""
    return ("s", 1) if period.duration_s < 300 else ("min", 60) if period.duration_s <= 6 * 3600 else ("h", 3600)


def period_time(period: Period | None, seconds: float) -> str:
    assert period
    unit, unit_s = time_unit(period)
    return f"{round(seconds / unit_s, 2 if unit == 'h' else 1):g}\u00a0{unit}"


def peak_time(period: Period | None, seconds: float | None) -> str:
    """With its leading words. Nothing where nothing happens in the period, since chance then sets the time."""
    if not period or seconds is None:
        return ""
    has_events = (
        period.premieres or period.failures or period.arrivals or len({one.factor for one in period.demand}) > 1
    )
    return f", at {period_time(period, seconds)}" if has_events else ""


def span(found: Sequence[float], text: Format) -> str:
    return f"{text(found[1])} to {text(found[2])}"


def share_with_span(found: Sequence[float]) -> str:
    return f"{share(found[0])} ({span(found, share)})"


def rate_with_span(found: Sequence[float]) -> str:
    return f"{video_rate(found[0])} ({span(found, megabits)})"


def seen_share(found: Sequence[float]) -> str:
    """An SDTP in brief. Where no stall was seen, its upper limit."""
    return share(found[0]) if found[0] else f"under {share(found[2])}"


def _digits(value: float, digits: int) -> str:
    """At most so many, with no zeros at the end of a fraction."""
    text = number(float(f"{value:.{digits}g}"), digits)
    return text.rstrip("0").rstrip(".") if "." in text and "×" not in text else text


def _minus(text: str) -> str:
    return text.replace("-", "−")
