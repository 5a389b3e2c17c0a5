"""`system.json`: the videos, the demand at each site, and the caches with their links."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator, model_validator

from ..files import write_json
from ..schema import Record, load_json, suggest
from .distributions import EXPONENTIAL, Distribution, Floats, Ints, ServiceTime

Relay = Literal["cut-through", "store-and-forward"]
Name = Annotated[str, Field(min_length=1)]
# Far above real use, and low enough that no product of them overflows.
MAX_SEGMENTS = 100_000
LONGEST_S = 1e6


class _Numbers(Record):
    @field_validator("*", mode="before")
    @classmethod
    def _is_no_flag(cls, value: object) -> object:
        if isinstance(value, bool):  # pydantic would take true for 1
            raise ValueError(f"this key does not take {str(value).lower()}; give its value.")
        return value


class Link(_Numbers):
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


class Video(_Numbers):
    name: Name
    segments: int = Field(ge=1, le=MAX_SEGMENTS)
    weight: float = Field(default=1.0, ge=0, le=1e15)


class Site(Record):
    name: Name
    arrival_rates_per_s: list[Annotated[float, Field(ge=0, le=1e15)]]


class Cache(_Numbers):
    name: Name
    site: Name
    capacity_segments: int = Field(ge=0)
    hit_streams: int = Field(ge=0)
    miss_streams: int = Field(ge=0)
    edge_link: Link
    origin_link: Link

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


class System(_Numbers):
    format: Literal[1] = 1
    segment_s: float = Field(ge=1 / LONGEST_S, le=LONGEST_S)
    startup_s: float = Field(ge=0, le=LONGEST_S)
    relay: Relay
    videos: list[Video] = Field(min_length=1)
    sites: list[Site] = Field(min_length=1)
    caches: list[Cache] = Field(min_length=1)

    @property
    def segments(self) -> Ints:
        return np.array([video.segments for video in self.videos], dtype=np.int64)

    @property
    def weights(self) -> Floats:
        return np.array([video.weight for video in self.videos])

    @property
    def rates_per_s(self) -> Floats:
        """Arrival rates as [site, video]."""
        return np.array([site.arrival_rates_per_s for site in self.sites])

    @property
    def segments_per_viewing(self) -> float:
        return float(np.average(self.segments, weights=self.rates_per_s.sum(axis=0)))

    @property
    def cache_sites(self) -> Ints:
        """The index of each cache's site."""
        names = [site.name for site in self.sites]
        return np.array([names.index(cache.site) for cache in self.caches], dtype=np.int64)

    @property
    def video_shares(self) -> Floats:
        """Each video's part in an average: its requests times its weight, summing to 1."""
        weighted = self.rates_per_s.sum(axis=0) * self.weights
        return weighted / weighted.sum()

    @model_validator(mode="before")
    @classmethod
    def _is_no_plan(cls, content: object) -> object:
        match content:
            case {"caches": [{"access": _}, *_]}:
                raise ValueError("this is a plan, where a system is needed; give the system first and then the plan.")
        return content

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for key in ("videos", "sites", "caches"):
            name, count = Counter(item.name for item in getattr(self, key)).most_common(1)[0]
            if count > 1:
                raise ValueError(f"{key}: {count} are named '{name}'; give each its own name.")
        site_names = [site.name for site in self.sites]
        for cache in self.caches:
            if cache.site not in site_names:
                raise ValueError(
                    f"cache '{cache.name}': no site is named '{cache.site}'. {suggest(cache.site, site_names)}"
                )
        for site in self.sites:
            if len(site.arrival_rates_per_s) != len(self.videos):
                raise ValueError(
                    f"site '{site.name}': arrival_rates_per_s has {len(site.arrival_rates_per_s)} values "
                    f"for {len(self.videos)} videos; give one for each video."
                )
            if any(site.arrival_rates_per_s) and all(cache.site != site.name for cache in self.caches):
                raise ValueError(f"site '{site.name}' has requests but no cache; give it one.")
        if not self.rates_per_s.any():
            raise ValueError("every value of arrival_rates_per_s is 0; give at least one video some requests.")
        if not (self.rates_per_s * self.weights).any():
            raise ValueError("every requested video has weight 0; give at least one a weight above 0.")
        return self


def load_system(path: Path | str) -> System:
    return load_json(System, Path(path))


def save_system(system: System, path: Path | str) -> None:
    content = system.model_dump(mode="json", exclude_none=True)
    for video in content["videos"]:
        if video["weight"] == 1:
            del video["weight"]
    write_json(Path(path), content)
