"""What the servers need for one load: the content, each cache's prefixes, and the shaped classes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fasttrack.analysis.experiment.model_videos import bytes_of_videos
from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.experiment.settings import LinkRates
from fasttrack.analysis.model.adaptation import MasterPlaylist
from fasttrack.analysis.model.packets import GOODPUT
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.streams import streams_of
from fasttrack.analysis.model.system import System
from fasttrack.analysis.runs.load import rung_folder, video_folder

from ..digest import digest
from ..experiment.topology import ORIGIN, SHIELD
from ..servers.rules import CacheRules, VideoRule, cache_rules, shield_rules
from .delays import Delays, delays_of

WARM_UP_FOLDER = "warm-up"
WARM_UP_SIZES = np.full(24, 16_000)
Variant = tuple[int, int, str]  # its BANDWIDTH, its AVERAGE-BANDWIDTH and its folder


@dataclass(frozen=True)
class TrafficClass:
    """A stream or a whole open cache, with an HTB class on each link of which it has a share."""

    cache: int
    kind: str  # "hit", "miss" or "open"
    index: int
    edge_share: float | None
    origin_share: float | None
    links: LinkRates

    @property
    def name(self) -> str:
        return self.kind if self.kind == "open" else f"{self.kind}-{self.index}"

    @property
    def rates(self) -> dict[str, int]:
        """Bits per second by side, in the whole bytes per second that tc keeps."""
        links = {"edge": (self.edge_share, self.links.edge_link), "origin": (self.origin_share, self.links.origin_link)}
        return {side: 8 * max(1, round(share * rate / 8)) for side, (share, rate) in links.items() if share is not None}

    @property
    def bytes_per_s(self) -> float:
        return GOODPUT * min(self.rates.values()) / 8


@dataclass(frozen=True)
class RehearsedLoad:
    """Its links are shaped only once the caches are warm. A shield has the last of the `prefixes` and the `rules`."""

    slowest_bits_per_s: dict[str, float]  # of any link or viewer that each server sends to
    ranks: dict[str, int]  # of each video's folders, in the order in which a cache loads them again
    has_separate_fills: bool


@dataclass(frozen=True, eq=False)
class Workload:
    segment_ms: float  # real time
    videos: dict[str, np.ndarray]  # by folder: the segments' sizes as served
    prefixes: list[dict[str, int]]  # for each cache: how many of a folder's first segments it holds
    classes: list[TrafficClass]
    rules: list[CacheRules] | None = None  # for players, by cache. Without them, each stream has a port of its own
    delays: Delays = field(default_factory=Delays)
    # By a video's folder: the variants in its master playlist, in order.
    masters: dict[str, list[Variant]] = field(default_factory=dict)
    playable: bool = False  # by a browser; otherwise segments hold only zeros
    rehearsed: RehearsedLoad | None = None

    @property
    def suffix(self) -> str:
        return "m4s" if self.playable else "ts"

    @cached_property
    def content(self) -> dict[str, np.ndarray]:
        return self.videos | {WARM_UP_FOLDER: WARM_UP_SIZES}

    @cached_property
    def content_id(self) -> str:
        """The first part of every URL, so that no cache can answer with other content's segments."""
        sizes = {folder: sizes.tolist() for folder, sizes in self.content.items()}
        return digest([self.segment_ms, sizes, *[self.masters, self.playable] * bool(self.masters)])

    @property
    def slowest_bytes_per_s(self) -> float:
        if self.rehearsed:
            return GOODPUT * min(self.rehearsed.slowest_bits_per_s.values()) / 8
        return min(shaped.bytes_per_s for shaped in self.classes)

    def held(self, cache: int) -> dict[str, int]:
        return (self.prefixes[cache] if cache < len(self.prefixes) else {}) | {WARM_UP_FOLDER: len(WARM_UP_SIZES)}

    def sizes_table(self) -> pd.DataFrame:
        lengths = [len(sizes) for sizes in self.videos.values()]
        return pd.DataFrame(
            {
                "folder": np.repeat(list(self.videos), lengths),
                "segment": np.concatenate([np.arange(1, length + 1) for length in lengths]),
                "body": np.concatenate(list(self.videos.values())),
            }
        )


def player_workload(
    point: Point,
    system: System,
    plan: Plan,
    speed_up: float,
    test_videos: dict[str, np.ndarray],
    test_rules: list[dict[str, VideoRule]],
) -> Workload:
    """With no classes yet. `test_rules` are by cache, and then the shield's."""
    videos, playable = served_videos(point, speed_up), point.settings.has_browsers
    planned = [cache_rules(system, *pair, list(videos)) for pair in zip(system.caches, plan.caches, strict=True)]
    planned += [shield_rules(system, plan, list(videos))] if system.shield else []
    rules = [replace(own, videos=own.videos | tested) for own, tested in zip(planned, test_rules, strict=True)]
    return Workload(
        segment_ms=1000 * system.segment_s / speed_up,
        videos=videos | test_videos,
        prefixes=[{folder: rule.pinned for folder, rule in own.videos.items()} for own in rules],
        classes=[],
        rules=rules,
        delays=delays_of(point, speed_up, SHIELD if system.shield else ORIGIN),
        masters=master_playlists(point) if playable or system.ladder else {},
        playable=playable,
    )


def sped_up(sizes_bytes: np.ndarray, speed_up: float) -> np.ndarray:
    return np.maximum(np.round(sizes_bytes / speed_up), 1).astype(np.int64)


def served_videos(point: Point, speed_up: float) -> dict[str, np.ndarray]:
    """By folder: each video's, or with a ladder the lowest rung of each, then the next rung of each, and so on."""
    catalogue = point.catalogue
    videos = bytes_of_videos(catalogue, _premieres(point))
    rows = {video_folder(index): sped_up(sizes, speed_up) for index, sizes in enumerate(videos)}
    if not catalogue.ladder:
        return {folder: sizes[0] for folder, sizes in rows.items()}
    return {rung_folder(name, rung): own[rung] for rung in range(len(catalogue.ladder)) for name, own in rows.items()}


def master_playlists(point: Point) -> dict[str, list[Variant]]:
    """They tell a browser what the simulated players know."""
    catalogue, folders = point.catalogue, map(video_folder, range(len(point.catalogue.names) + _premieres(point)))
    if not catalogue.ladder:
        rate = round(8 * catalogue.mean_bytes / catalogue.segment_s)
        return {name: [(rate, rate, name)] for name in folders}
    master, averages = catalogue.master or MasterPlaylist(), catalogue.ladder
    peaks = master.peak_bits_per_s or averages
    rungs = sorted(range(len(averages)), key=lambda at: at != master.first_variant)
    return {name: [(round(peaks[at]), round(averages[at]), rung_folder(name, at)) for at in rungs] for name in folders}


def _premieres(point: Point) -> int:
    return len(point.period.premieres) if point.period else 0


def stream_classes(links: Sequence[LinkRates], system: System, plan: Plan) -> dict[tuple[int, str, int], TrafficClass]:
    """One for each stream that the plan can send a request to; so none has a share of zero."""
    classes = {}
    for stream in streams_of(system, plan):
        part, index = plan.caches[stream.cache], stream.index
        hit = stream.kind == "hit"
        edge, origin = (part.hit_share[index], None) if hit else (part.miss_share[index], part.origin_share[index])
        key = (stream.cache, str(stream.kind), index)
        classes[key] = TrafficClass(*key, edge, origin, links[stream.cache])
    return classes


def player_classes(links: Sequence[LinkRates], system: System, plan: Plan) -> list[TrafficClass]:
    whole = [TrafficClass(at, "open", 0, 1.0, 1.0, links[at]) for at, part in enumerate(plan.caches) if part.is_open]
    return [*stream_classes(links, system, plan).values(), *whole]
