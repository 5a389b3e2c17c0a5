"""One played schedule: every planned segment, joined with what JMeter recorded for it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..csv_files import read_csv
from ..read.jtl import read_jtl
from ..schema import load_json
from .file_formats import LoadRecord

# Traffic Server's Via codes for a fresh copy on disk and in memory.
HIT_LOOKUPS = ("cHs", "cRs")
MAX_HEADER_BYTES = 2000


@dataclass(frozen=True)
class Played:
    """Times are real milliseconds after the schedule's zero, and NaN where nothing was recorded.

    `jobs` is jobs.csv, with each job's start_ms, playlist_bytes and end_ms. `segments` has its job's columns and
    segment, body, bytes (with headers), start_ms, done_ms, hit, ok, and time_ms: the time since the stream's last
    segment was done, which is NaN for a job's first segment, as that one finds HTB's bucket full.
    """

    record: LoadRecord
    sizes: pd.DataFrame
    jobs: pd.DataFrame
    segments: pd.DataFrame


def planned_segments(jobs: pd.DataFrame, sizes: pd.DataFrame) -> pd.DataFrame:
    segments = jobs.loc[jobs.index.repeat(jobs["count"])]
    segments = segments.assign(segment=segments["first"].to_numpy() + segments.groupby(level=0).cumcount().to_numpy())
    return segments.merge(sizes, on=["folder", "segment"], how="left")


def read_played(folder: Path) -> Played:
    record = load_json(LoadRecord, folder / "playback.json")
    jobs, sizes = read_csv(folder / "jobs.csv"), read_csv(folder / "sizes.csv")
    samples = pd.concat(_samples(folder / f"{client.name}.jtl", client.start_ms) for client in record.clients)
    playlists = samples[samples["playlist"]].set_index("job")
    fetched = samples[~samples["playlist"]].drop(columns="playlist").drop_duplicates(["job", "segment"], keep=False)
    segments = planned_segments(jobs, sizes).merge(fetched, on=["job", "segment"], how="left")
    segments["ok"] = segments["success"].eq(1) & (segments["bytes"] - segments["body"]).between(0, MAX_HEADER_BYTES)
    segments["time_ms"] = segments["done_ms"].where(segments["ok"]).groupby(segments["job"]).diff()
    jobs = jobs.assign(
        start_ms=jobs["job"].map(playlists["start_ms"].groupby(level=0).min()),
        playlist_bytes=jobs["job"].map(playlists["bytes"].groupby(level=0).sum()),
        end_ms=jobs["job"].map(samples.groupby("job")["done_ms"].max()),
    )
    return Played(record, sizes, jobs, segments.drop(columns="success"))


def _samples(path: Path, zero_ms: int) -> pd.DataFrame:
    read = read_jtl(path).samples
    # A JMeter that was killed at once has written no header.
    read = read.reindex(columns=read.columns.union(["job", "segment", "lookup"]), fill_value="")
    start_ms = read["start_ms"].to_numpy(float) - zero_ms
    samples = pd.DataFrame(
        {
            "job": pd.to_numeric(read["job"], errors="coerce").fillna(-1).astype(np.int64),
            "segment": pd.to_numeric(read["segment"], errors="coerce").fillna(0).astype(np.int64),
            "playlist": read["label"].astype(str).str.endswith("playlist").astype(bool),
            "success": read["success"].astype(float),
            "hit": read["lookup"].isin(HIT_LOOKUPS).astype(float),
            "bytes": read["bytes"].astype(float),
            "start_ms": start_ms,
            "done_ms": start_ms + read["elapsed_ms"].to_numpy(float),
        }
    )
    return samples[samples["job"] >= 0]
