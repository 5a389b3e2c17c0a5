"""What the servers need for one load: the content, each cache's prefixes, and the shaped classes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..experiment.experiment import GOODPUT, digest
from ..experiment.settings import CacheSettings

WARM_UP_FOLDER = "warm-up"
WARM_UP_SIZES = np.full(24, 16_000)


@dataclass(frozen=True)
class TrafficClass:
    """A port on a cache, and an HTB class on each link of which it has a share."""

    cache: int
    kind: str  # "hit" or "miss"
    index: int
    edge_share: float | None
    origin_share: float | None
    links: CacheSettings

    @property
    def name(self) -> str:
        return f"{self.kind}-{self.index}"

    @property
    def rates(self) -> dict[str, int]:
        """Bits per second by side, in the whole bytes per second that tc keeps."""
        links = {"edge": (self.edge_share, self.links.edge_link), "origin": (self.origin_share, self.links.origin_link)}
        return {side: 8 * max(1, round(share * rate / 8)) for side, (share, rate) in links.items() if share is not None}

    @property
    def bytes_per_s(self) -> float:
        return GOODPUT * min(self.rates.values()) / 8


@dataclass(frozen=True, eq=False)
class Workload:
    segment_ms: float  # real time
    videos: dict[str, np.ndarray]  # by folder: the segments' sizes as served
    prefixes: list[dict[str, int]]  # for each cache: how many of a folder's first segments it holds
    classes: list[TrafficClass]

    @cached_property
    def content(self) -> dict[str, np.ndarray]:
        return self.videos | {WARM_UP_FOLDER: WARM_UP_SIZES}

    @cached_property
    def content_id(self) -> str:
        """The first part of every URL, so that no cache can answer with other content's segments."""
        return digest([self.segment_ms, {folder: sizes.tolist() for folder, sizes in self.content.items()}])

    def held(self, cache: int) -> dict[str, int]:
        return self.prefixes[cache] | {WARM_UP_FOLDER: len(WARM_UP_SIZES)}

    def sizes_table(self) -> pd.DataFrame:
        lengths = [len(sizes) for sizes in self.videos.values()]
        return pd.DataFrame(
            {
                "folder": np.repeat(list(self.videos), lengths),
                "segment": np.concatenate([np.arange(1, length + 1) for length in lengths]),
                "body": np.concatenate(list(self.videos.values())),
            }
        )


def sped_up(sizes_bytes: np.ndarray, speed_up: float) -> np.ndarray:
    return np.maximum(np.round(sizes_bytes / speed_up), 1).astype(np.int64)
