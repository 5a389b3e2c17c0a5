"""The files of JMeter with one thread for each stream, which serves its jobs in order of arrival."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...csv_files import read_csv
from ...read.jtl import read_jtl
from ..check import Check
from ..file_formats import ClientRecord
from .base import FETCH_COLUMNS, ClientOutput

HIT_LOOKUPS = ("cHs", "cRs")  # Traffic Server's Via codes for a fresh copy on disk and in memory
MAX_LATENESS = 0.25  # of a segment's duration


class JMeterStreamsOutput(ClientOutput):
    def read_fetches(self, folder: Path, client: ClientRecord) -> pd.DataFrame:
        samples = read_jtl(folder / f"{client.name}.jtl").samples
        # A JMeter that was killed at once has written no header.
        samples = samples.reindex(columns=samples.columns.union(["job", "segment", "lookup"]), fill_value="")
        is_playlist = samples["label"].astype(str).str.endswith("playlist").astype(bool)
        asked_ms = samples["start_ms"].to_numpy(float) - client.start_ms
        fetches = pd.DataFrame(
            {
                "job": pd.to_numeric(samples["job"], errors="coerce").fillna(-1).astype(np.int64),
                "segment": pd.to_numeric(samples["segment"], errors="coerce").mask(is_playlist).fillna(0),
                "rung": 0,
                "bytes": samples["bytes"].astype(float),
                "asked_ms": asked_ms,
                "done_ms": asked_ms + samples["elapsed_ms"].to_numpy(float),
                "hit": samples["lookup"].isin(HIT_LOOKUPS).astype(float),
                "success": samples["success"].astype(float),
            }
        ).astype({"segment": np.int64})
        # JMeter was given job numbers in place of viewings. Its warm-up has none, and drops out here.
        jobs = read_csv(folder / "jobs.csv").rename(columns={"session": "viewing", "stream": "traffic_class"})
        return fetches.merge(jobs[["job", "viewing", "cache", "traffic_class"]], on="job")[FETCH_COLUMNS]

    def check_completion(self, clients: Sequence[ClientRecord]) -> Check:
        if early := [client.name for client in clients if not client.finished]:
            return Check("JMeter", "failed", f"JMeter did not reach the end of its schedule on {', '.join(early)}.")
        return Check("JMeter", "passed", "JMeter reached the end of its schedule on every client.")

    def check_timing(self, jobs: pd.DataFrame, fetches: pd.DataFrame, segment_ms: float) -> Check:
        by_job = fetches.groupby("job")
        start_ms, end_ms = jobs["job"].map(by_job["asked_ms"].min()), jobs["job"].map(by_job["done_ms"].max())
        free_ms = end_ms.groupby([jobs["cache"], jobs["stream"]]).shift()
        late_ms = (start_ms - np.fmax(jobs["at_ms"], free_ms))[jobs["part"] == "viewing"].dropna().abs()
        if late_ms.empty:
            return Check("lateness", "not measured", "JMeter began no viewing.")
        usual_ms, limit_ms = float(late_ms.quantile(0.95)), MAX_LATENESS * segment_ms
        detail = f"JMeter began 95% of its jobs within {usual_ms:.0f} ms of their turn (limit {limit_ms:.3g} ms)."
        return Check.of("lateness", usual_ms <= limit_ms, detail)
