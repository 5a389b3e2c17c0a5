"""Round values to search on. They are the same whatever the experiment states, and so is the search's result."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from ..experiment.point import Point
from .quantities import DIGITS, SIZE
from .variants import Changes
from .varied import Stated, Varied, premieres

USUAL_PRECISION, FINEST_PRECISION = 0.025, 0.001
FINE_PRECISION = 0.015  # finer steps need another digit
FEWEST_VIEWINGS = 20  # in a period


@dataclass(frozen=True)
class Grid:
    """The largest stated value goes in equal ratios, and the others keep their proportions. Stalls rise with a step."""

    point: Point
    varied: Varied
    precision: float = USUAL_PRECISION

    @cached_property
    def stated(self) -> list[Stated]:
        return [one for one in self.varied.stated(self.point) if one.amount]

    @cached_property
    def largest(self) -> float:
        return max(one.amount for one in self.stated)

    def steps_for(self, ratio: float) -> int:
        return max(round(math.log(ratio) / math.log1p(self.precision)), 1)

    def step_at(self, factor: float) -> int:
        """The nearest to so many times the stated values."""
        return round(self._sign * math.log(factor * self.largest) / math.log1p(self.precision))

    def factor(self, step: int) -> float:
        return float(f"{(1 + self.precision) ** (self._sign * step):.{self._digits}g}") / self.largest

    def changes(self, step: int) -> Changes:
        """Each value is rounded to the safe side."""
        factor, is_demand = self.factor(step), self.varied.is_demand
        return tuple(
            one.changed_to(one.quantity.rounded(factor * one.amount, not is_demand, self._digits))
            for one in [*self.stated, *premieres(self.point) * is_demand]
        )

    def ends(self, middle: int, reach: float) -> tuple[int, int]:
        """The first and the last step within `reach` times of `middle` that a file could state."""
        quantity, smallest = self.varied.quantity, min(one.amount for one in self.stated)
        least, most = quantity.least / smallest, quantity.most / self.largest / (1 + self.precision)
        if quantity is SIZE:  # the premieres come on top of the catalogue
            titles = len(self.point.catalogue.names)
            most = self.point.catalogue.whole_bytes * (1 + len(premieres(self.point)) / titles) / smallest
            most *= 1 + self.precision
        if self.varied.is_demand and (period := self.point.period):
            least = FEWEST_VIEWINGS / period.viewings(self.varied.total(self.point))
        first, last = sorted(map(self.step_at, (least, most)))
        middle, steps = min(max(middle, first), last), self.steps_for(reach)
        return max(first, middle - steps), min(last, middle + steps)

    @property
    def _sign(self) -> int:
        return 1 if self.varied.is_demand else -1

    @property
    def _digits(self) -> int:
        return DIGITS + (self.precision < FINE_PRECISION)


def last_that_holds(
    holds: Callable[[int], bool], start: int, ends: tuple[int, int], stride: int = 1, longest_up: float = math.inf
) -> int | None:
    """By doubling strides from `start`, and then by bisection. None if even the first does not hold."""
    first, last = ends
    near = min(max(start, first), last)
    goes_up = holds(near)
    while True:
        if near == (last if goes_up else first):
            return last if goes_up else None
        far = min(near + stride, last) if goes_up else max(near - stride, first)
        if holds(far) != goes_up:
            break
        near, stride = far, int(min(2 * stride, longest_up if goes_up else math.inf))
    held, failed = sorted((near, far))
    while failed - held > 1:
        middle = (held + failed) // 2
        held, failed = (middle, failed) if holds(middle) else (held, middle)
    return held
