"""What the clients are to fetch, and when."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from fasttrack.analysis.model.adaptation import DecisionTable
from fasttrack.analysis.model.arrivals import UNROUTED
from fasttrack.analysis.model.packets import PACKET_BYTES
from fasttrack.analysis.runs.file_formats import ClientKind

from ..nodes.workload import TrafficClass, Workload
from ..servers.cache_server import CACHE_PORT

HEADER_BYTES = 300  # only for estimates of how long a schedule takes
# Test traffic is spread out to these rates, which a small machine shapes accurately.
TEST_REQUESTS_PER_S = 200
TEST_BYTES_PER_S = 150e6 / 8
# A request times out after 30 s of silence, or two packets' time on the slowest class if that is longer.
MIN_TIMEOUT_S, TIMEOUT_BYTES = 30, 2 * PACKET_BYTES


@dataclass(frozen=True)
class Job:
    """`count` segments of one video, from number `first`, fetched back to back."""

    traffic_class: TrafficClass
    at_ms: int
    part: str  # of the load: "viewing", "probe", "calibration" or "trial"
    folder: str
    first: int
    count: int
    session: int = -1

    def total_bytes(self, workload: Workload) -> int:
        sizes = workload.videos[self.folder][self.first - 1 : self.first - 1 + self.count]
        return int(sizes.sum()) + HEADER_BYTES * self.count


@dataclass(frozen=True, eq=False)
class Schedule:
    """For the paper's queues, and for calibration."""

    client_kind: ClassVar[ClientKind] = "jmeter-streams"
    players: ClassVar[int] = 0
    has_access_logs: ClassVar[bool] = False
    workload: Workload
    jobs: list[Job]

    @property
    def threads(self) -> int:
        return len(self.queues)

    @cached_property
    def queues(self) -> list[dict[int, Job]]:
        """Jobs by number. A queue serves one at a time, in this order; the paper has one for each class."""
        queues: dict[TrafficClass, dict[int, Job]] = {}
        for number, job in enumerate(self.jobs):
            queues.setdefault(job.traffic_class, {})[number] = job
        return list(queues.values())

    @cached_property
    def duration_s(self) -> float:
        """When the last job would end at the stated rates."""
        ends_s = [0.0]
        for queue in self.queues:
            free_s = 0.0
            for job in queue.values():
                busy_s = max(job.total_bytes(self.workload) / job.traffic_class.bytes_per_s, job.count / 1000)
                free_s = max(free_s, job.at_ms / 1000) + busy_s
            ends_s.append(free_s)
        return max(ends_s)

    def deal(self, cache_clients: list[list[str]]) -> dict[str, list[int]]:
        """Each client's jobs, by number. A queue stays whole, and goes to the client with the least to do."""
        dealt: dict[str, list[int]] = defaultdict(list)
        segments: Counter[str] = Counter()
        sizes = [(sum(job.count for job in queue.values()), queue) for queue in self.queues]
        for size, queue in sorted(sizes, key=lambda entry: -entry[0]):
            client = min(cache_clients[next(iter(queue.values())).traffic_class.cache], key=segments.__getitem__)
            dealt[client] += queue
            segments[client] += size
        return dict(dealt)

    def by_kind(self, jobs: list[int]) -> dict[ClientKind, list[int]]:
        return {self.client_kind: jobs}

    def jobs_table(self) -> pd.DataFrame:
        return pd.DataFrame([_row(number, job) for number, job in enumerate(self.jobs)])


@dataclass(frozen=True, eq=False)
class PlayerSchedule:
    """Whole viewings in order of arrival. Their pace depends on each other, so the length is a simulation's."""

    client_kind: ClassVar[ClientKind] = "jmeter-players"
    has_access_logs: ClassVar[bool] = True
    workload: Workload
    jobs: pd.DataFrame  # job, at_ms, part, folder, first, count, session, cache, client; and maybe port and timeout_ms
    cache_threads: list[int]  # more than each cache will have viewers at once
    duration_s: float
    speed_up: float
    # The player's rule, in model time.
    segment_s: float
    startup_s: float
    buffer_s: float
    decisions: DecisionTable | None = None  # where they adapt
    patience_s: float = math.inf
    # With this, viewings go to the front end of their `cache`, and a request that fails is made again after so long.
    failover_s: float | None = None

    @property
    def threads(self) -> int:
        return min(sum(self.cache_threads), len(self.jobs))

    @property
    def players(self) -> int:
        """The most at once, which the servers are set up for."""
        return self.threads

    def deal(self, cache_clients: list[list[str]]) -> dict[str, list[int]]:
        """Each client's jobs, by number. A cache's clients take its viewings in turn."""
        dealt: dict[str, list[int]] = defaultdict(list)
        turns = self.jobs.groupby("cache").cumcount()
        for job, cache, turn in zip(self.jobs["job"], self.jobs["cache"], turns, strict=True):
            dealt[cache_clients[cache][turn % len(cache_clients[cache])]].append(job)
        return dict(dealt)

    def by_kind(self, jobs: list[int]) -> dict[ClientKind, list[int]]:
        """One node's jobs, for each of its kinds of client."""
        found: dict[ClientKind, list[int]] = defaultdict(list)
        for job, kind in zip(jobs, self.jobs["client"][jobs], strict=True):
            found[kind].append(job)
        return dict(found)

    def jobs_table(self) -> pd.DataFrame:
        is_routed_late = (self.jobs["part"] == "viewing") & (self.failover_s is not None)
        return self.jobs.assign(cache=self.jobs["cache"].mask(is_routed_late, UNROUTED))

    def for_client(self, jobs: list[int]) -> pd.DataFrame:
        """These rows of `jobs_table`, each with its `port` and `timeout_ms`."""
        usual = {"port": CACHE_PORT, "timeout_ms": usual_timeout_ms(self.workload)}
        table = self.jobs_table()
        return table[table["job"].isin(jobs)].assign(**{key: usual[key] for key in usual.keys() - set(table)})


def usual_timeout_ms(workload: Workload) -> int:
    return round(1000 * max(MIN_TIMEOUT_S, TIMEOUT_BYTES / workload.slowest_bytes_per_s))


def _row(number: int, job: Job) -> dict[str, Any]:
    shaped = job.traffic_class
    route = {"cache": shaped.cache, "stream": shaped.name, "kind": shaped.kind}
    shares = {"edge_share": shaped.edge_share, "origin_share": shaped.origin_share}
    return {"job": number} | {key: value for key, value in vars(job).items() if key != "traffic_class"} | route | shares


def staggered(workload: Workload, fetches: Sequence[tuple[TrafficClass, str]], part: str) -> Schedule:
    """Each class fetches its folder whole, starting late enough that together they keep to the test rates."""
    jobs, at_s = [], 0.0
    for traffic_class, folder in fetches:
        jobs.append(Job(traffic_class, round(1000 * at_s), part, folder, 1, len(workload.videos[folder])))
        at_s += max(jobs[-1].count / TEST_REQUESTS_PER_S, jobs[-1].total_bytes(workload) / TEST_BYTES_PER_S)
    return Schedule(workload, jobs)
