"""The files of JMeter with one thread for each stream, which serves its jobs in order of arrival."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...csv_files import read_csv
from ..check import Check
from ..file_formats import ClientRecord
from .base import FETCH_COLUMNS, Pace
from .jmeter import MAX_LATENESS, JMeterOutput, read_samples

HIT_LOOKUPS = ("cHs", "cRs")  # Traffic Server's Via codes for a fresh copy on disk and in memory


class JMeterStreamsOutput(JMeterOutput):
    def read_fetches(self, folder: Path, client: ClientRecord) -> pd.DataFrame:
        samples = read_samples(folder, client, ["segment", "lookup"])
        segment = pd.to_numeric(samples["segment"], errors="coerce").mask(samples["is_playlist"]).fillna(0)
        fetches = samples.assign(
            segment=segment.astype(np.int64), hit=samples["lookup"].isin(HIT_LOOKUPS).astype(float)
        )
        # JMeter was given job numbers in place of viewings. Its warm-up has none, and drops out here.
        jobs = read_csv(folder / "jobs.csv").rename(columns={"session": "viewing", "stream": "traffic_class"})
        routes = jobs[["job", "viewing", "cache", "traffic_class"]].assign(connection=jobs["traffic_class"])
        return fetches.merge(routes, on="job")[FETCH_COLUMNS]

    def check_timing(self, jobs: pd.DataFrame, fetches: pd.DataFrame, pace: Pace) -> Check:
        by_job = fetches.groupby("job")
        start_ms, end_ms = jobs["job"].map(by_job["asked_ms"].min()), jobs["job"].map(by_job["done_ms"].max())
        free_ms = end_ms.groupby([jobs["cache"], jobs["stream"]]).shift()
        late_ms = (start_ms - np.fmax(jobs["at_ms"], free_ms))[jobs["part"] == "viewing"].dropna().abs()
        if late_ms.empty:
            return Check("lateness", "not measured", "JMeter began no viewing.")
        usual_ms, limit_ms = float(late_ms.quantile(0.95)), MAX_LATENESS * pace.segment_ms
        detail = f"JMeter began 95% of its jobs within {usual_ms:.0f} ms of their turn (limit {limit_ms:.3g} ms)."
        return Check.of("lateness", usual_ms <= limit_ms, detail)
