"""Numbers as the report writes them. None that is above zero is ever rounded to zero."""

import math
from collections.abc import Sequence

from ..runs.sweep_record import Sweep, SweepPoint, SweptSetting, SweptValue

DISTRIBUTION_NAMES = {
    "paper": "paper’s distribution",
    "exponential": "exponential with transfer",
    "gamma": "gamma",
    "empirical": "empirical",
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float, digits: int = 3) -> str:
    if value < 0:
        return "−" + number(-value, digits)
    if value == 0:
        return "0"
    if math.isinf(value):
        return "∞"
    if value < 1e-4:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{mantissa}×10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
    decimals = digits - 1 - math.floor(math.log10(float(f"{value:.{digits}g}")))
    return f"{value:,.{max(decimals, 0)}f}"


def signed(value: float) -> str:
    return ("+" if value > 0 else "") + number(value)


def setting(value: float) -> str:
    """A value that the user chose, in full."""
    return f"{value:,.10g}"


def percent(fraction: float, digits: int = 3) -> str:
    while fraction < 1 and float(f"{fraction:.{digits}g}") == 1 and digits < 6:
        digits += 1  # nearly all is not all
    return f"{number(100 * fraction, digits)}%"


def share_of(found: Sequence[float]) -> str:
    """An estimate with its interval, in brief."""
    estimate, _, high = found
    return percent(estimate, 2) if estimate else f"under {percent(high, 2)}"


def bitrate(bits_per_s: float) -> str:
    scale, prefix = next((unit for unit in ((1e9, "G"), (1e6, "M")) if bits_per_s >= unit[0]), (1e3, "k"))
    return f"{bits_per_s / scale:.4g}\u00a0{prefix}bit/s"


def duration(seconds: float) -> str:
    """On the clock."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def swept_name(sweep: Sweep) -> str:
    return listing(list(map(setting_name, sweep.settings)))


def points_text(sweep: Sweep, amount: int) -> str:
    return f"{count(amount, 'value' if len(sweep.settings) == 1 else 'combination')} of the {swept_name(sweep)}"


def setting_name(swept: SweptSetting) -> str:
    """Its key in words: `caches.north.edge_link` is "edge link of north"."""
    *before, key = swept.setting.split(".")
    words = key.replace("_", " ").replace("-", " ")
    if len(before) > 1:
        return f"{words} of {'.'.join(before[1:])}"
    if before in (["sites"], ["caches"]):
        return f"{words} of each {before[0].removesuffix('s')}"
    return " ".join([*before, words])


def value_text(swept: SweptSetting, value: SweptValue) -> str:
    gap = "" if swept.unit in ("", "%", "/s") else " "
    return value if isinstance(value, str) else f"{setting(value)}{gap}{swept.unit}"


def with_unit(sweep: Sweep, point: SweepPoint) -> str:
    return ", ".join(value_text(*pair) for pair in sweep.values(point).items())


def swept(sweep: Sweep, point: SweepPoint) -> str:
    return ", ".join(f"{setting_name(one)} = {value_text(one, value)}" for one, value in sweep.values(point).items())


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def some_of(names: Sequence[str], most: int = 4) -> str:
    return listing(names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} more"])


def listing(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)
