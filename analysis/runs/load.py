"""One load on the testbed: what its clients fetched, and each planned segment beside its fetch."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..csv_files import read_csv
from ..schema import load_json
from .clients.base import ClientOutput
from .clients.jmeter_streams import JMeterStreamsOutput
from .file_formats import CacheCpuRecord, ClientKind, LoadRecord

CLIENT_OUTPUTS: dict[ClientKind, ClientOutput] = {"jmeter-streams": JMeterStreamsOutput()}
MAX_HEADER_BYTES = 2000


@dataclass(frozen=True)
class Load:
    """Times are real milliseconds after the schedule's zero, and NaN where nothing was recorded.

    `segments` has its job's columns, its fetch's, and: `body`, the planned size; `ok`, whether that came exactly
    once; and `time_ms`, the time since the job's last segment was done. A job's first segment has no `time_ms`,
    since it finds HTB's token bucket full and so comes a little early.
    """

    record: LoadRecord
    cache_cpu: CacheCpuRecord | None  # None in an arm from the first release
    sizes: pd.DataFrame
    jobs: pd.DataFrame
    fetches: pd.DataFrame
    segments: pd.DataFrame

    @property
    def client_output(self) -> ClientOutput:
        return CLIENT_OUTPUTS[self.record.client_kind]


def read_load(folder: Path) -> Load:
    record, cpu_file = load_json(LoadRecord, folder / "playback.json"), folder / "cache-cpu.json"
    jobs, sizes = read_csv(folder / "jobs.csv"), read_csv(folder / "sizes.csv")
    output = CLIENT_OUTPUTS[record.client_kind]
    fetches = pd.concat([output.read_fetches(folder, client) for client in record.clients], ignore_index=True)
    once = fetches.drop(columns=["viewing", "cache", "traffic_class"]).drop_duplicates(["job", "segment"], keep=False)
    segments = _planned_segments(jobs, sizes).merge(once, on=["job", "segment"], how="left")
    segments["ok"] = segments["success"].eq(1) & (segments["bytes"] - segments["body"]).between(0, MAX_HEADER_BYTES)
    segments["time_ms"] = segments["done_ms"].where(segments["ok"]).groupby(segments["job"]).diff()
    cache_cpu = load_json(CacheCpuRecord, cpu_file) if cpu_file.exists() else None
    return Load(record, cache_cpu, sizes, jobs, fetches, segments.drop(columns="success"))


def _planned_segments(jobs: pd.DataFrame, sizes: pd.DataFrame) -> pd.DataFrame:
    segments = jobs.loc[jobs.index.repeat(jobs["count"])]
    segments = segments.assign(segment=segments["first"].to_numpy() + segments.groupby(level=0).cumcount().to_numpy())
    return segments.merge(sizes, on=["folder", "segment"], how="left")
