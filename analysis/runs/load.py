"""One load on the testbed: what its clients fetched, and each planned segment beside its fetch."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..csv_files import read_csv
from ..model.arrivals import UNROUTED
from ..schema import load_json
from .check import Check
from .clients.base import ClientOutput, Pace
from .clients.browser import BrowserOutput
from .clients.jmeter_players import JMeterPlayersOutput
from .clients.jmeter_streams import JMeterStreamsOutput
from .file_formats import CacheCpuRecord, ClientKind, ClientRecord, LoadRecord

CLIENT_OUTPUTS: dict[ClientKind, ClientOutput] = {
    "jmeter-streams": JMeterStreamsOutput(),
    "jmeter-players": JMeterPlayersOutput(),
    "browser": BrowserOutput(),
}
MAX_HEADER_BYTES = 2000


def video_folder(index: int) -> str:
    """A video's place on the origin. Its own name is the user's text, and stays out of URLs."""
    return f"v{index + 1}"


def rung_folder(folder: str, rung: int) -> str:
    """Only with a ladder."""
    return f"{folder}/r{rung}"


@dataclass(frozen=True)
class Load:
    """Times are real milliseconds after the schedule's zero, and NaN where nothing was recorded.

    `segments` has its job's columns, its fetch's with `served_by` for the cache, and: `body`, the planned size; `ok`,
    whether that came exactly once; and `time_ms`, the time since the job's last segment was done. A job's first
    segment has no `time_ms`, since it finds HTB's token bucket full and so comes a little early. `abandoned`
    has such rows for the fetches that were not played.
    """

    folder: Path
    record: LoadRecord
    cache_cpu: CacheCpuRecord | None  # None in an arm from the first release
    sizes: pd.DataFrame
    jobs: pd.DataFrame
    fetches: pd.DataFrame
    segments: pd.DataFrame
    abandoned: pd.DataFrame

    @property
    def clients(self) -> dict[ClientKind, list[ClientRecord]]:
        return _by_kind(self.record)

    def check_completion(self) -> list[Check]:
        return [CLIENT_OUTPUTS[kind].check_completion(own) for kind, own in self.clients.items()]

    def check_clients(self, pace: Pace) -> list[Check]:
        """Those of each kind of client that had viewings."""
        kinds = self.kinds_of_viewings
        return [
            check
            for kind in sorted(set(kinds), reverse=True)
            for output, jobs in [(CLIENT_OUTPUTS[kind], self.jobs["job"][self.jobs["session"].map(kinds) == kind])]
            for check in (
                output.check_timing(self.jobs, self.fetches[self.fetches["job"].isin(jobs)], pace),
                *output.check_health(self.folder, self.clients.get(kind, []), pace),
            )
        ]

    @property
    def kinds_of_viewings(self) -> "pd.Series[Any]":
        """Which kind of client had each, by session. Test traffic is the load's own kind."""
        kinds = self.jobs.reindex(columns=["session", "client"], fill_value=self.record.client_kind)
        return kinds.drop_duplicates("session").set_index("session")["client"].loc[lambda own: own.index >= 0]

    def seen_stalls(self) -> list[tuple[pd.DataFrame, list[int]]]:
        """From each client that really plays."""
        found = (
            CLIENT_OUTPUTS[kind].read_stalls(self.folder, one) for kind, own in self.clients.items() for one in own
        )
        return [stalls for stalls in found if stalls]


def read_load(folder: Path) -> Load:
    record, cpu_file = load_json(LoadRecord, folder / "playback.json"), folder / "cache-cpu.json"
    jobs, sizes = read_csv(folder / "jobs.csv"), read_csv(folder / "sizes.csv")
    tables = [CLIENT_OUTPUTS[kind].read_fetches(folder, one) for kind, own in _by_kind(record).items() for one in own]
    fetches = pd.concat(tables, ignore_index=True)
    fetches["failed"] = fetches["success"].eq(0) & ~fetches["abandoned"]
    # Behind a front end, a player makes a failed request again.
    fetches["abandoned"] |= fetches["failed"] & fetches["job"].isin(jobs["job"][jobs["cache"] == UNROUTED])
    made = fetches.drop(columns=["viewing", "abandoned", "failed"]).rename(columns={"cache": "served_by"})
    planned, keys = _planned_segments(jobs), ["job", "segment"]
    once = made[~fetches["abandoned"]].drop_duplicates(keys, keep=False)
    segments = with_sizes(planned.merge(once, on=keys, how="left"), sizes)
    segments["ok"] = segments["success"].eq(1) & (segments["bytes"] - segments["body"]).between(0, MAX_HEADER_BYTES)
    segments["time_ms"] = segments["done_ms"].where(segments["ok"]).groupby(segments["job"]).diff()
    abandoned = planned.merge(made[fetches["abandoned"]], on=keys).drop(columns="success")
    cache_cpu = load_json(CacheCpuRecord, cpu_file) if cpu_file.exists() else None
    return Load(folder, record, cache_cpu, sizes, jobs, fetches, segments.drop(columns="success"), abandoned)


def _by_kind(record: LoadRecord) -> dict[ClientKind, list[ClientRecord]]:
    found: dict[ClientKind, list[ClientRecord]] = {}
    for client in record.clients:
        found.setdefault(client.kind or record.client_kind, []).append(client)
    return found


def _planned_segments(jobs: pd.DataFrame) -> pd.DataFrame:
    segments = jobs.loc[jobs.index.repeat(jobs["count"])]
    return segments.assign(segment=segments["first"].to_numpy() + segments.groupby(level=0).cumcount().to_numpy())


def with_sizes(segments: pd.DataFrame, sizes: pd.DataFrame) -> pd.DataFrame:
    parts = sizes["folder"].str.extract(r"(.*?)(?:/r(\d+))?$")
    by_rung = sizes.assign(folder=parts[0], rung=parts[1].fillna("0").astype(np.int64))
    segments = segments.assign(rung=segments["rung"].fillna(0).astype(np.int64))
    return segments.merge(by_rung, on=["folder", "rung", "segment"], how="left")
