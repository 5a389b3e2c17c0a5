"""What the files of both JMeter plans have in common."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...read.jtl import read_jtl
from ..check import Check
from ..file_formats import ClientRecord
from .base import ClientOutput

MAX_LATENESS = 0.25  # of a segment's duration


class JMeterOutput(ClientOutput):
    def check_completion(self, clients: Sequence[ClientRecord]) -> Check:
        if early := [client.name for client in clients if not client.finished]:
            return Check("JMeter", "failed", f"JMeter did not reach the end of its schedule on {', '.join(early)}.")
        return Check("JMeter", "passed", "JMeter reached the end of its schedule on every client.")


def read_samples(folder: Path, client: ClientRecord, variables: list[str]) -> pd.DataFrame:
    """The JTL with these sample variables, `is_playlist`, and the columns of a fetch that every JTL gives alike."""
    samples = read_jtl(folder / f"{client.name}.jtl").samples
    # A JMeter that was killed at once has written no header.
    samples = samples.reindex(columns=samples.columns.union(["job", *variables]), fill_value="")
    asked_ms = samples["start_ms"].to_numpy(float) - client.start_ms
    return samples.assign(
        job=pd.to_numeric(samples["job"], errors="coerce").fillna(-1).astype(np.int64),
        is_playlist=samples["label"].astype(str).str.endswith("playlist").astype(bool),
        rung=0,
        pinned=np.nan,
        abandoned=False,
        bytes=samples["bytes"].astype(float),
        asked_ms=asked_ms,
        done_ms=asked_ms + samples["elapsed_ms"].to_numpy(float),
        success=samples["success"].astype(float),
    )
