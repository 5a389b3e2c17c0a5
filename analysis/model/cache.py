"""A cache with its two links, and the time that a segment takes on them."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from ..schema import without_defaults
from .cache_servers import CACHE_SERVERS, USUAL_SERVER, ServerName
from .distributions import EXPONENTIAL, Distribution, Floats, ServiceTime
from .values import LONGEST_S, Name, NumberRecord

Relay = Literal["cut-through", "store-and-forward"]


class Link(NumberRecord):
    """On share w, a segment takes `shift_s + (transfer_s + X) / w`, where X has mean `1 / rate_per_s`."""

    shift_s: float = Field(ge=0, le=LONGEST_S)
    transfer_s: float = Field(default=0.0, ge=0, le=LONGEST_S)
    rate_per_s: float = Field(ge=1 / LONGEST_S, le=1e15)
    law: Annotated[Distribution, Field(discriminator="kind")] | None = None

    @property
    def unit_law(self) -> Distribution:
        """The distribution of X, scaled to mean 1."""
        return self.law or EXPONENTIAL

    @property
    def work_s(self) -> float:
        """The mean of the part of a segment's time that grows as the share shrinks."""
        return self.transfer_s + 1 / self.rate_per_s

    def on_share(self, share: float) -> ServiceTime:
        floor_s = self.shift_s + self.transfer_s / share
        return ServiceTime(floor_s, 1 / self.rate_per_s / share, self.unit_law, self.shift_s)


def cut_through_time(edge_shift: ArrayLike, origin_shift: ArrayLike, edge: ArrayLike, origin: ArrayLike) -> Floats:
    """A miss pays both links' fixed delays and the longer transfer time. `Cache.miss_legs` is its distribution."""
    return np.add(edge_shift, origin_shift) + np.maximum(edge, origin)


class Cache(NumberRecord):
    name: Name
    site: Name
    capacity_segments: int = Field(ge=0)
    hit_streams: int = Field(ge=0)
    miss_streams: int = Field(ge=0)
    edge_link: Link
    origin_link: Link
    # What distance costs a player once: before it asks for its first segment, and then in that one's transfer.
    connect_s: float = Field(default=0.0, ge=0, le=LONGEST_S)
    slow_start_s: float = Field(default=0.0, ge=0, le=LONGEST_S)
    server: ServerName = USUAL_SERVER
    fill_poll_s: float | None = Field(default=None, ge=0, le=LONGEST_S)  # in place of its server's, in a sped-up run

    @property
    def poll_for_fills_s(self) -> float:
        return CACHE_SERVERS[self.server].fill_poll_s if self.fill_poll_s is None else self.fill_poll_s

    @property
    def marks_responses(self) -> bool:
        """Whether players can have urgent segments or reserved shares here."""
        return CACHE_SERVERS[self.server].marks_responses

    @model_serializer(mode="wrap")
    def _as_format_1_if_possible(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return without_defaults(self, dump(self), ["connect_s", "slow_start_s", "server", "fill_poll_s"])

    def miss_legs(self, relay: Relay, origin_share: float, edge_share: float) -> tuple[ServiceTime, ...]:
        """The queues that a missed segment passes, in order: one for cut-through, two for store-and-forward."""
        origin, edge = self.origin_link.on_share(origin_share), self.edge_link.on_share(edge_share)
        if relay == "store-and-forward":
            return origin, edge
        origin_s, edge_s = self.origin_link.work_s / origin_share, self.edge_link.work_s / edge_share
        # On a tie the more variable link counts, so that rounding never picks the optimistic one.
        tied = abs(origin_s - edge_s) <= 1e-12 * edge_s
        origin_is_slower = origin.variance > edge.variance if tied else origin_s > edge_s
        slower, other = (origin, self.edge_link) if origin_is_slower else (edge, self.origin_link)
        return (replace(slower, floor_s=slower.floor_s + other.shift_s, shift_s=slower.shift_s + other.shift_s),)
