"""A stretch of time in which demand changes and caches fail. Times run from its start."""

from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from ..schema import without_defaults
from .distributions import Floats
from .values import Name, NumberRecord, NumberRow, Seconds

LONGEST_PERIOD_S = 7 * 24 * 3600
ANY_ONE_CACHE = "any-one-cache"  # in place of a failed cache's name: whichever the plan misses most
MAX_FACTOR = 1000
MAX_PERIOD_VIEWINGS = 20_000_000
Index = Annotated[int, Field(ge=0)]


class DemandPoint(NumberRecord):
    at_s: Seconds
    factor: float = Field(ge=0, le=MAX_FACTOR)  # on every arrival rate


class Premiere(NumberRecord):
    """Viewings that come on top, evenly at random. Sites share them by their arrival rates."""

    video: Name
    at_s: Seconds
    over_s: Seconds
    viewings: int = Field(ge=1, le=MAX_PERIOD_VIEWINGS)


class Failure(NumberRecord):
    cache: Name
    from_s: Seconds
    until_s: Seconds  # when it comes back, empty
    silent: bool = False  # on a testbed it drops packets, and does not refuse them

    @model_serializer(mode="wrap")
    def _with_only_the_keys_in_use(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return without_defaults(self, dump(self), ["silent"])


class ListedArrivals(NumberRecord):
    """The period's viewings, in place of random ones. `site` and `video` are indices into the system's lists."""

    at_s: NumberRow[Seconds] = Field(min_length=1, max_length=MAX_PERIOD_VIEWINGS)
    site: NumberRow[Index]
    video: NumberRow[Index]

    @model_validator(mode="after")
    def _are_as_long(self) -> Self:
        if not len(self.at_s) == len(self.site) == len(self.video):
            raise ValueError("at_s, site and video each need one value for every viewing.")
        return self


class Period(NumberRecord):
    """It begins in the steady state of its first factor. The viewings that arrive in it count, to their end."""

    duration_s: float = Field(gt=0, le=LONGEST_PERIOD_S)
    demand: tuple[DemandPoint, ...] = ()  # joined by straight lines, and level before the first and after the last
    premieres: tuple[Premiere, ...] = ()
    failures: tuple[Failure, ...] = ()
    arrivals: ListedArrivals | None = None

    @property
    def loses_any_one_cache(self) -> bool:
        return any(failure.cache == ANY_ONE_CACHE for failure in self.failures)

    def factor(self, at_s: ArrayLike) -> Floats:
        points = self.demand or (DemandPoint(at_s=0, factor=1),)
        return np.interp(np.asarray(at_s, float), [one.at_s for one in points], [one.factor for one in points])

    def viewings(self, rate_per_s: float) -> float:
        """That arrive in it on average, given the rate at a factor of 1."""
        edges_s = np.array([0, *(point.at_s for point in self.demand), self.duration_s])
        usual = rate_per_s * float(np.diff(edges_s) @ self.factor((edges_s[1:] + edges_s[:-1]) / 2))
        return (len(self.arrivals.at_s) if self.arrivals else usual) + sum(one.viewings for one in self.premieres)

    @model_validator(mode="after")
    def _holds_its_events(self) -> Self:
        if (np.diff([point.at_s for point in self.demand]) <= 0).any():
            raise ValueError("demand: each at_s must be later than the one before.")
        ends_s = {
            "demand": [point.at_s for point in self.demand],
            "premieres": [premiere.at_s + premiere.over_s for premiere in self.premieres],
            "failures": [failure.from_s for failure in self.failures],
            "arrivals": self.arrivals.at_s if self.arrivals else (),
        }
        for key, times_s in ends_s.items():
            if (last_s := max(times_s, default=0)) > self.duration_s:
                raise ValueError(f"{key}: {last_s:g} s is after the period's end; raise duration_s.")
        if self.loses_any_one_cache and len({failure.cache for failure in self.failures}) > 1:
            raise ValueError(f"failures: no named cache can fail beside '{ANY_ONE_CACHE}'; remove one of the two.")
        back_s: dict[str, float] = {}
        for failure in sorted(self.failures, key=lambda failure: failure.from_s):
            if not back_s.get(failure.cache, -1) < failure.from_s < failure.until_s:
                raise ValueError(
                    f"failures: cache '{failure.cache}' must fail before it comes back, and be back before it "
                    "fails again."
                )
            back_s[failure.cache] = failure.until_s
        return self
