"""The network around the caches: viewers' own links, and a shield. Rates are goodput, in bits a second."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from ..schema import without_defaults
from .cache_servers import USUAL_SERVER, ServerName
from .values import BitsPerSecond, NumberRecord, NumberRow, Seconds

MAX_VIEWER_LINKS = 64
SHORTEST_STEP_S = 1e-3
SHARE_TOLERANCE = 1e-6


class Trace(NumberRecord):
    """For each duration in turn, and then over again, a link has that rate, and a request first waits that latency."""

    durations_s: NumberRow[Seconds] = Field(min_length=1)
    bits_per_s: NumberRow[Annotated[float, Field(ge=0, le=1e18)]]
    latencies_s: NumberRow[Seconds] | None = None

    @model_validator(mode="after")
    def _carries_something(self) -> Self:
        if {len(self.bits_per_s), len(self.latencies_s or self.durations_s)} != {len(self.durations_s)}:
            raise ValueError("a trace needs as many bits_per_s and latencies_s as durations_s.")
        if np.dot(self.durations_s, self.bits_per_s) < sum(self.durations_s):
            raise ValueError("this trace carries nothing; give it a rate above 0 somewhere.")
        if np.mean(self.durations_s) < SHORTEST_STEP_S:
            raise ValueError(f"this trace's steps last under {SHORTEST_STEP_S:g} s on average; merge them.")
        return self


class ViewerLink(NumberRecord):
    """A group of viewers. Each has a link of its own: at this rate, or following one of these traces."""

    share: float = Field(ge=0, le=1)
    bits_per_s: BitsPerSecond | None = None
    traces: tuple[Trace, ...] | None = Field(default=None, min_length=1)

    @model_validator(mode="after")
    def _has_one_kind(self) -> Self:
        if (self.bits_per_s is None) == (self.traces is None):
            raise ValueError("give either bits_per_s or traces.")
        return self


def _sum_to_one(links: tuple[ViewerLink, ...]) -> tuple[ViewerLink, ...]:
    if abs((total := sum(link.share for link in links)) - 1) > SHARE_TOLERANCE:
        raise ValueError(f"the shares sum to {total:.7g}; make them sum to 1.")
    return links


ViewerLinks = Annotated[
    tuple[ViewerLink, ...], Field(min_length=1, max_length=MAX_VIEWER_LINKS), AfterValidator(_sum_to_one)
]


class Shield(NumberRecord):
    """One cache above all sites."""

    capacity_segments: int = Field(ge=0)
    edge_bits_per_s: BitsPerSecond  # towards the sites
    origin_bits_per_s: BitsPerSecond
    server: ServerName = USUAL_SERVER

    @model_serializer(mode="wrap")
    def _with_only_the_keys_in_use(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return without_defaults(self, dump(self), ["server"])
