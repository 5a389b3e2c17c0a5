"""What the clients are to fetch, and when."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ..nodes.workload import TrafficClass, Workload

HEADER_BYTES = 300  # only for estimates of how long a schedule takes
# Test traffic is spread out to these rates, which a small machine shapes accurately.
TEST_REQUESTS_PER_S = 200
TEST_BYTES_PER_S = 150e6 / 8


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
    workload: Workload
    jobs: list[Job]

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

    def jobs_table(self) -> pd.DataFrame:
        return pd.DataFrame([_row(number, job) for number, job in enumerate(self.jobs)])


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
