"""All that the nodes need to play one schedule: content, cached prefixes, shaped streams and jobs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..experiment.experiment import GOODPUT, digest
from ..experiment.settings import CacheSettings

WARM_UP_FOLDER = "warm-up"
WARM_UP_SIZES = np.full(24, 16_000)
HEADER_BYTES = 300  # only for estimates of how long a schedule takes
# Test traffic is spread out to this, which a small machine shapes accurately.
GENTLE_REQUESTS_PER_S = 200
GENTLE_BYTES_PER_S = 150e6 / 8


@dataclass(frozen=True)
class Stream:
    """A port on a cache, a JMeter thread, and an HTB class on each link of which it has a share."""

    cache: int
    kind: str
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


@dataclass(frozen=True)
class Job:
    """One walk of a playlist: `count` segments from number `first`."""

    stream: Stream
    at_ms: int
    part: str
    folder: str
    first: int
    count: int
    session: int = -1


@dataclass(frozen=True, eq=False)
class Workload:
    segment_ms: float  # real time
    videos: dict[str, np.ndarray]  # by folder: the segments' sizes as served
    prefixes: list[dict[str, int]]  # for each cache: how many of a folder's first segments it holds
    streams: list[Stream]
    jobs: list[Job]  # each stream's in order of arrival

    @cached_property
    def content(self) -> dict[str, np.ndarray]:
        return self.videos | {WARM_UP_FOLDER: WARM_UP_SIZES}

    @cached_property
    def content_id(self) -> str:
        return digest([self.segment_ms, {folder: sizes.tolist() for folder, sizes in self.content.items()}])

    def held(self, cache: int) -> dict[str, int]:
        return self.prefixes[cache] | {WARM_UP_FOLDER: len(WARM_UP_SIZES)}

    @cached_property
    def duration_s(self) -> float:
        return finish_s(self.jobs, self.videos)

    def sizes_table(self) -> pd.DataFrame:
        lengths = [len(sizes) for sizes in self.videos.values()]
        return pd.DataFrame(
            {
                "folder": np.repeat(list(self.videos), lengths),
                "segment": np.concatenate([np.arange(1, length + 1) for length in lengths]),
                "body": np.concatenate(list(self.videos.values())),
            }
        )

    def jobs_table(self) -> pd.DataFrame:
        return pd.DataFrame([_row(number, job) for number, job in enumerate(self.jobs)])


def _row(number: int, job: Job) -> dict[str, Any]:
    stream = job.stream
    route = {"cache": stream.cache, "stream": stream.name, "kind": stream.kind}
    shares = {"edge_share": stream.edge_share, "origin_share": stream.origin_share}
    return {"job": number} | {key: value for key, value in vars(job).items() if key != "stream"} | route | shares


def job_bytes(job: Job, videos: dict[str, np.ndarray]) -> int:
    return int(videos[job.folder][job.first - 1 : job.first - 1 + job.count].sum()) + HEADER_BYTES * job.count


def finish_s(jobs: Sequence[Job], videos: dict[str, np.ndarray]) -> float:
    """When the last job would end at the stated rates."""
    free_s: dict[tuple[int, str], float] = {}
    for job in jobs:
        key = job.stream.cache, job.stream.name
        busy_s = max(job_bytes(job, videos) / job.stream.bytes_per_s, job.count / 1000)
        free_s[key] = max(free_s.get(key, 0.0), job.at_ms / 1000) + busy_s
    return max(free_s.values(), default=0.0)


def one_after_another(walks: Sequence[tuple[Stream, str]], part: str, videos: dict[str, np.ndarray]) -> list[Job]:
    """Each stream walks its folder whole, late enough that all of them together stay gentle."""
    jobs, at_s = [], 0.0
    for stream, folder in walks:
        jobs.append(Job(stream, round(1000 * at_s), part, folder, 1, len(videos[folder])))
        at_s += max((jobs[-1].count + 1) / GENTLE_REQUESTS_PER_S, job_bytes(jobs[-1], videos) / GENTLE_BYTES_PER_S)
    return jobs


def sped_up(sizes_bytes: np.ndarray, speed_up: float) -> np.ndarray:
    return np.maximum(np.round(sizes_bytes / speed_up), 1).astype(np.int64)
