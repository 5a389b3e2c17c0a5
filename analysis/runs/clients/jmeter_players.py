"""The files of JMeter as players. The cache, class and connection of a fetch are what the server said."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...csv_files import read_csv
from ...measure.stall_time import stall_so_far
from ..check import Check
from ..file_formats import ClientRecord
from .base import FETCH_COLUMNS, Pace
from .jmeter import MAX_LATENESS, JMeterOutput, read_samples
from .served import with_what_was_served


class JMeterPlayersOutput(JMeterOutput):
    def read_fetches(self, folder: Path, client: ClientRecord) -> pd.DataFrame:
        samples = read_samples(folder, client, ["served"])
        fetches = with_what_was_served(samples)
        jobs = read_csv(folder / "jobs.csv").rename(columns={"session": "viewing"})
        return fetches.merge(jobs[["job", "viewing"]], on="job")[FETCH_COLUMNS]

    def check_timing(self, jobs: pd.DataFrame, fetches: pd.DataFrame, pace: Pace) -> Check:
        if not (late_ms := usual_lateness_ms(jobs, fetches, pace)):
            return Check("lateness", "not measured", "JMeter began no viewing.")
        (arrivals_ms, requests_ms), limit_ms = late_ms, MAX_LATENESS * pace.segment_ms
        detail = (
            f"JMeter began 95% of its viewings within {arrivals_ms:.0f} ms of their arrival, and made 95% of its "
            f"requests within {requests_ms:.0f} ms of the player's rule (limit {limit_ms:.3g} ms)."
        )
        return Check.of("lateness", max(arrivals_ms, requests_ms) <= limit_ms, detail)


def usual_lateness_ms(jobs: pd.DataFrame, fetches: pd.DataFrame, pace: Pace) -> list[float]:
    """Of 95% of the arrivals, and of 95% of the later requests. Empty if no viewing began."""
    off_ms = off_the_rule_ms(jobs, fetches, pace)
    is_arrival = fetches["segment"][off_ms.index] == 0
    return [float(np.quantile([0, *off_ms[own]], 0.95)) for own in (is_arrival, ~is_arrival) if len(off_ms)]


def off_the_rule_ms(jobs: pd.DataFrame, fetches: pd.DataFrame, pace: Pace) -> "pd.Series[float]":
    """How early or late each of the viewings' requests was, given when the earlier ones really ended."""
    first_asked_ms = fetches.groupby(["job", "segment"])["asked_ms"].transform("min")  # of one that was made again
    own = fetches.assign(asked_ms=first_asked_ms)[(fetches["viewing"] >= 0) & ~fetches["abandoned"]]
    own = own.sort_values(["job", "segment"])
    began_ms, is_segment = own.groupby("job")["asked_ms"].transform("first"), own["segment"] > 0
    download_ms = (own["done_ms"] - began_ms).where(is_segment, 0)
    stall_ms = stall_so_far(own["job"], download_ms, (own["segment"] - 1).clip(0) * pace.segment_ms, pace.startup_ms)
    next_due_ms = began_ms + pace.startup_ms + stall_ms + own["segment"] * pace.segment_ms
    next_ask_ms = pd.Series(np.maximum(own["done_ms"], next_due_ms - pace.buffer_ms)).where(is_segment, began_ms)
    ask_ms = next_ask_ms.groupby(own["job"]).shift().fillna(own["job"].map(jobs.set_index("job")["at_ms"]))
    return (own["asked_ms"] - ask_ms).abs()
