"""`system.json`: the videos, the demand at each site, and the caches with their links."""

import math
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from ..files import json_text, write_text
from ..schema import in_format, load_json, suggest, without_defaults
from .adaptation import DecisionTable, decision_table
from .arguments import require_type
from .cache import Cache, Relay
from .cache import Link as Link
from .cache import cut_through_time as cut_through_time
from .cache_servers import USUAL_SERVER
from .distributions import Floats, Ints
from .network import Shield, ViewerLinks
from .own_adaptation import OwnAdaptation
from .packing import MAX_PLAIN_VALUES, count_values, packed, unpacked
from .period import ANY_ONE_CACHE, Period
from .player_records import TOP_ROOM, USUAL_FAILOVER_S, Ladder, Player
from .read_only import ReadOnlyList, ReadOnlyRecord, derived
from .retention_curve import RetentionCurve
from .shared_popularity import with_own_rates, with_shared_popularity
from .size_law import SizeLaw
from .values import LONGEST_S, BitsPerSecond, Name, NumberRecord
from .video import Video, VideoColumns

FORMAT_3_KEYS = (
    "segment_bits",
    "origin_uplink_bits_per_s",
    "shield",
    "viewer_links",
    "period",
    "size_law",
    "retention",
)


class Site(ReadOnlyRecord):
    name: Name
    arrival_rates_per_s: list[Annotated[float, Field(ge=0, le=1e15)]]
    uplink_bits_per_s: BitsPerSecond | None = None  # goodput, shared by its caches' fills
    viewer_links: ViewerLinks | None = None  # in place of the system's
    proxy: bool = True  # whether one is in front of its caches, so that each request can be routed by its URL

    @model_serializer(mode="wrap")
    def _with_only_the_keys_in_use(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return without_defaults(self, dump(self), ["uplink_bits_per_s", "viewer_links", "proxy"])


class System(NumberRecord, ReadOnlyRecord):
    format: Literal[1, 2, 3, 4] = 1  # 4 with an own adaptation rule
    segment_s: float = Field(ge=1 / LONGEST_S, le=LONGEST_S)
    startup_s: float = Field(ge=0, le=LONGEST_S)
    relay: Relay
    player: Player | None = None  # None: viewers wait in the paper's queues
    ladder: Ladder | None = None
    videos: list[Video] = Field(min_length=1)
    sites: list[Site] = Field(min_length=1)
    caches: list[Cache] = Field(min_length=1)
    segment_bits: float | None = Field(default=None, gt=0, le=1e18)  # of a size of 1; rates in bits need it
    origin_uplink_bits_per_s: BitsPerSecond | None = None  # goodput, shared by all that reaches the origin
    shield: Shield | None = None
    viewer_links: ViewerLinks | None = None  # None: only the CDN limits a viewer
    period: Period | None = None  # None: the steady state
    size_law: SizeLaw | None = None  # in place of the videos' own sizes. With neither, sizes follow the edge links' law
    retention: RetentionCurve | None = None  # in place of the videos' own

    @property
    def has_network(self) -> bool:
        """Whether it has links besides the caches' own."""
        at_sites = any(site.uplink_bits_per_s or site.viewer_links for site in self.sites)
        return bool(at_sites or self.origin_uplink_bits_per_s or self.shield or self.viewer_links)

    @property
    def has_separate_fills(self) -> bool:
        """If not, a miss is one transfer over both of its cache's links."""
        return self.has_network or self.period is not None

    @property
    def may_route_by_url(self) -> bool:
        return all(site.proxy for site in self.sites)

    @property
    def needs_marks(self) -> bool:
        """To tell traffic classes apart. A player has one connection, and the queues have a port for each stream."""
        return self.player is not None

    @property
    def patience_s(self) -> float:
        return (self.player and self.player.patience_s) or math.inf

    @property
    def failover_s(self) -> float:
        return self.player.failover_s if self.player else USUAL_FAILOVER_S

    @property
    def has_format_3_keys(self) -> bool:
        return self.has_format_3_model or any(cache.server != USUAL_SERVER for cache in self.caches)

    @property
    def has_format_3_model(self) -> bool:
        """Whether it has such a key besides a cache's server, which takes levers from a plan and adds none."""
        has_key = any(getattr(self, key) for key in FORMAT_3_KEYS) or bool(self.ladder and self.ladder.master)
        has_key = has_key or self.failover_s != USUAL_FAILOVER_S or self.patience_s < math.inf
        return has_key or self.has_network or not self.may_route_by_url

    @property
    def buffer_s(self) -> float:
        """How much video a viewer holds before it pauses. One that waits in the paper's queues never does."""
        return self.player.buffer_s if self.player else math.inf

    @property
    def adaptation(self) -> str | None:
        return self.player.adaptation if self.player else None

    @property
    def own_adaptation(self) -> OwnAdaptation | None:
        return self.player.own_adaptation if self.player else None

    @property
    def storage_per_segment(self) -> float:
        """What one segment takes of a cache's `capacity_segments`, if it is held at every rung."""
        return float(self.ladder.rooms.sum() / TOP_ROOM) if self.ladder else 1.0

    @property
    def decisions(self) -> DecisionTable:
        assert self.ladder and self.adaptation
        if self.own_adaptation:
            return self.own_adaptation.table
        rungs, master = self.ladder.bits_per_s, self.ladder.master
        return decision_table(self.adaptation, rungs, self.segment_s, self.buffer_s, master)

    def without_ladder(self) -> "System":
        """Everything is at the top rung."""
        player = self.player and self.player.model_copy(update={"adaptation": None, "own_adaptation": None})
        return self.model_copy(update={"ladder": None, "player": player})

    @property
    def segments(self) -> Ints:
        return derived(self.videos, _lengths).copy()

    @property
    def weights(self) -> Floats:
        return derived(self.videos, _weights).copy()

    @property
    def rates_per_s(self) -> Floats:
        """Arrival rates as [site, video]."""
        return np.array([derived(site.arrival_rates_per_s, np.array) for site in self.sites])

    @property
    def segments_per_viewing(self) -> float:
        return float(np.average(self.watched_segments, weights=self.rates_per_s.sum(axis=0)))

    @property
    def has_retention(self) -> bool:
        return bool(self.retention) or derived(self.videos, _list_retention)

    @property
    def all_retention(self) -> Floats:
        """Laid out as `all_sizes` is."""
        if not self.has_retention:
            return np.ones(self.segments.sum())
        if self.retention:
            lengths = self.segments
            places = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
            return self.retention.shares(places, np.repeat(lengths, lengths), self.segment_s)
        return np.concatenate([video.retention or np.ones(video.segments) for video in self.videos])

    @property
    def watched_segments(self) -> Floats:
        """Of each video's mean viewing."""
        if self.retention:
            return self.retention.fetched(self.segments, self.segments, self.segment_s)
        return derived(self.videos, _watched_segments).copy()

    @property
    def longest_viewing_s(self) -> float:
        """From the arrival to the end of the longest video that is asked for, with no stall."""
        return self.startup_s + self.segment_s * int(self.segments[self.rates_per_s.any(axis=0)].max())

    @property
    def has_sizes(self) -> bool:
        return self.videos[0].sizes is not None

    @property
    def all_sizes(self) -> Floats:
        """Every video's segments in a row, in mean segments. Where sizes are drawn, each is 1 on average.

        A large catalogue has too many for this: `prefix_sizes` and `demand_blocks` need no value for each.
        """
        if not self.has_sizes:
            return np.ones(self.segments.sum())
        return np.concatenate([video.sizes or () for video in self.videos])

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

    def prefix_sizes(self, segments: ArrayLike) -> Floats:
        """What a mean viewing fetches of so many of each video's first segments. The last axis is the videos'."""
        return self._fetched(self.all_sizes, segments) if self.has_sizes else self.prefix_segments(segments)

    def prefix_segments(self, segments: ArrayLike) -> Floats:
        """As `prefix_sizes`, with every segment counted as one."""
        if derived(self.videos, _list_retention):
            return self._fetched(1.0, segments)
        first = np.minimum(segments, self.segments)
        return self.retention.fetched(first, self.segments, self.segment_s) if self.retention else first * 1.0

    def _fetched(self, sizes: Floats | float, segments: ArrayLike) -> Floats:
        lengths, totals = self.segments, np.append(0, (sizes * self.all_retention).cumsum())
        starts = lengths.cumsum() - lengths
        return totals[starts + np.minimum(segments, lengths)] - totals[starts]

    def with_player(self, player: Player) -> "System":
        return self.model_copy(update={"format": 2, "player": player, "relay": "cut-through"})

    def with_queues(self) -> "System":
        videos = [
            video.model_copy(update={"sizes": None, "lower_sizes": None, "retention": None}) for video in self.videos
        ]
        caches = [cache.model_copy(update={"connect_s": 0.0, "slow_start_s": 0.0}) for cache in self.caches]
        plain = {"uplink_bits_per_s": None, "viewer_links": None, "proxy": True}
        sites = [site.model_copy(update=plain) for site in self.sites]
        removed = dict.fromkeys(("player", "ladder", *FORMAT_3_KEYS))
        return self.model_copy(update={"format": 1, "videos": videos, "sites": sites, "caches": caches, **removed})

    @model_serializer(mode="wrap")
    def _as_format_1_if_possible(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        number = 4 if self.own_adaptation else 3 if self.has_format_3_keys else 2 if self.player else 1
        return in_format(number, without_defaults(self, dump(self), ["player", "ladder", *FORMAT_3_KEYS]))

    @model_validator(mode="before")
    @classmethod
    def _is_no_plan(cls, content: object) -> object:
        match content:
            case {"caches": [{"access": _}, *_]}:
                raise ValueError("this is a plan, where a system is needed; give the system first and then the plan.")
        return content

    @model_validator(mode="before")
    @classmethod
    def _unpack(cls, content: object) -> object:
        if not (isinstance(content, dict) and content.get("format") in (3, 4)):
            return content
        plain = unpacked(content)
        return plain | {"sites": with_own_rates(plain["sites"])} if isinstance(plain.get("sites"), list) else plain

    @field_validator("videos", mode="wrap")
    @classmethod
    def _from_columns(cls, videos: object, check: ValidatorFunctionWrapHandler) -> list[Video]:
        if isinstance(videos, dict) and isinstance(videos.get("name"), list):
            return ReadOnlyList(VideoColumns.model_validate(videos).videos())
        return check(videos)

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

    @model_validator(mode="after")
    def _suits_its_viewers(self) -> Self:
        if self.player and self.relay != "cut-through":
            raise ValueError("relay: a cache passes a player's miss on as it comes; set it to 'cut-through'.")
        has_sizes = self.has_sizes
        for video in self.videos:
            if (video.sizes is not None) != has_sizes:
                raise ValueError(f"video '{video.name}': give `sizes` for every video or for none.")
            if video.sizes is not None and len(video.sizes) != video.segments:
                raise ValueError(
                    f"video '{video.name}': sizes has {len(video.sizes)} values for {video.segments} segments; "
                    "give one for each segment."
                )
            if (shares := video.retention) is not None and not (
                self.player and len(shares) == video.segments and shares[0] == 1 and (np.diff(shares) <= 0).all()
            ):
                raise ValueError(
                    f"video '{video.name}': retention needs `player`, and has a value for each segment that begins "
                    "at 1 and never rises."
                )
        if self.has_sizes and not self.player:
            raise ValueError(
                "sizes: the paper's queues draw theirs from the links' `law`. Remove them, or add `player`."
            )
        if not self.player and any(cache.connect_s or cache.slow_start_s for cache in self.caches):
            raise ValueError("connect_s and slow_start_s are for players. Remove them, or add `player`.")
        return self

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        for key, listed, in_videos in (
            ("size_law", "sizes", self.has_sizes),
            ("retention", "retention", derived(self.videos, _list_retention)),
        ):
            if getattr(self, key) and not self.player:
                raise ValueError(f"{key} is for players. Remove it, or add `player`.")
            if getattr(self, key) and in_videos:
                raise ValueError(f"{key} takes the place of the videos' own `{listed}`; remove one of the two.")
        return self

    @model_validator(mode="after")
    def _suits_its_ladder(self) -> Self:
        if bool(self.ladder) != bool(self.adaptation):
            raise ValueError("a `ladder` and a `player` with an `adaptation` need each other. Give both, or neither.")
        own, stated = self.own_adaptation, (self.ladder and self.ladder.bits_per_s, self.segment_s, self.buffer_s)
        if own and (own.ladder, own.segment_s, own.buffer_s) != stated:
            raise ValueError(
                f"the {own.code} was tabulated for another ladder, segment_s or buffer_s. Change those in the "
                "experiment that names it, and make this file again."
            )
        lower = len(self.ladder.bits_per_s) - 1 if self.ladder else 0
        for video in self.videos:
            rows = video.lower_sizes
            if rows is not None and not (video.sizes and [len(row) for row in rows] == [video.segments] * lower):
                raise ValueError(
                    f"video '{video.name}': lower_sizes needs `sizes` and a `ladder`, and has a row as long as `sizes` "
                    "for each rung but the top one."
                )
        return self

    @model_validator(mode="after")
    def _suits_its_network_and_period(self) -> Self:
        if self.has_separate_fills and not self.player:
            raise ValueError("viewer_links, uplinks, a shield and a period are for players. Add `player`.")
        if self.has_network and not self.segment_bits:
            raise ValueError("viewer_links, uplinks and a shield need segment_bits, the bits in a segment of size 1.")
        if not self.period:
            return self
        caches = [*(cache.name for cache in self.caches), ANY_ONE_CACHE]
        for kind, named, known in (
            ("cache", [failure.cache for failure in self.period.failures], caches),
            ("video", [premiere.video for premiere in self.period.premieres], [video.name for video in self.videos]),
        ):
            for name in sorted(set(named).difference(known))[:1]:
                raise ValueError(f"period: no {kind} is named '{name}'. {suggest(name, known[:20])}")
        if (listed := self.period.arrivals) and not (
            set(listed.site) <= set(self.cache_sites.tolist()) and max(listed.video) < len(self.videos)
        ):
            raise ValueError("period.arrivals: each site must be the index of one with a cache, and each video of one.")
        return self


def _lengths(videos: list[Video]) -> Ints:
    return np.array([video.segments for video in videos], dtype=np.int64)


def _weights(videos: list[Video]) -> Floats:
    return np.array([video.weight for video in videos])


def _list_retention(videos: list[Video]) -> bool:
    return any(video.retention for video in videos)


def _watched_segments(videos: list[Video]) -> Floats:
    return np.array([sum(video.retention or [video.segments]) for video in videos], float)


def require_system(system: object) -> None:
    require_type("system", system, System, "`api.load_system` reads one, and `api.System.model_validate` takes a dict.")


def load_system(path: Path | str) -> System:
    return load_json(System, Path(path))


def save_system(system: System, path: Path | str) -> None:
    write_text(Path(path), system_json(system))


def system_json(system: System) -> str:
    require_system(system)
    return json_text(_packed_if_large(system) or _plain(system))


def _plain(system: System) -> dict[str, Any]:
    content = system.model_dump(mode="json", exclude_none=True)
    for video in content["videos"]:
        if video["weight"] == 1:
            del video["weight"]
    return content


def _packed_if_large(system: System) -> dict[str, Any] | None:
    """A system that an earlier release can read is never packed."""
    if not system.has_format_3_keys:
        return None
    if system.has_sizes or derived(system.videos, _list_retention):
        content = _plain(system)
    else:
        columns = {"name": [video.name for video in system.videos], "segments": system.segments.tolist()}
        if (system.weights != 1).any():
            columns["weight"] = system.weights.tolist()
        content = system.model_dump(mode="json", exclude_none=True, exclude={"videos"}) | {"videos": columns}
    if count_values(content) <= MAX_PLAIN_VALUES:
        return None
    return dict(packed(content | {"sites": with_shared_popularity(content["sites"])}))
