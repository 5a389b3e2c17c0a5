"""Rates and sizes as one types them into an experiment file."""

import math
from dataclasses import dataclass

DIGITS = 3


@dataclass(frozen=True)
class TypedQuantity:
    key: str  # of an amount, in JSON
    units: tuple[tuple[float, str], ...]  # the largest first
    least: float
    most: float  # that every key of the file takes

    def text(self, amount: float, digits: int = 9) -> str:
        amount = float(f"{amount:.{digits}g}")
        size, unit = next((each for each in self.units if amount >= each[0]), self.units[-1])
        return f"{amount / size:.9g} {unit}".strip()

    def rounded(self, amount: float, is_up: bool, digits: int = DIGITS) -> float:
        """One that is round but for the error of a division stays as it is."""
        unit = 10.0 ** (math.floor(math.log10(amount)) + 1 - digits)
        unit = max(unit, 1) if self.least >= 1 else unit
        count = math.ceil(amount / unit * (1 - 1e-6)) if is_up else math.floor(amount / unit * (1 + 1e-6))
        return max(float(f"{count * unit:.12g}"), self.least)


BITRATE = TypedQuantity("bits_per_s", ((1e9, "Gbit/s"), (1e6, "Mbit/s"), (1e3, "kbit/s")), 1e3, 1e15)
CACHE_BITRATE = TypedQuantity(BITRATE.key, BITRATE.units, 1e3, 1e12)
SIZE = TypedQuantity("bytes", ((1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")), 1e3, math.inf)
ARRIVALS = TypedQuantity("viewings_per_s", ((1, "/s"),), 1e-12, 1e6)
VIEWINGS = TypedQuantity("viewings", ((1, ""),), 1, math.inf)
