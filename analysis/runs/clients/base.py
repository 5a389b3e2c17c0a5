"""What the analysis needs from a kind of client. Its other half, which runs it, is in `testbed/clients`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ..check import Check
from ..file_formats import ClientRecord

# The table of fetches has a row for each request that was made, and says nothing of what was planned.
FETCH_COLUMNS = [
    "job",  # its row in jobs.csv
    "viewing",  # −1 for test traffic
    "segment",  # from 1; 0 for a playlist
    "rung",  # of the bitrate ladder, from 0
    "cache",
    "traffic_class",
    "bytes",  # with headers
    "asked_ms",  # real time after the schedule's zero
    "done_ms",
    "hit",
    "success",
]


class ClientOutput(ABC):
    @abstractmethod
    def read_fetches(self, folder: Path, client: ClientRecord) -> pd.DataFrame:
        """One client's files, as a table with `FETCH_COLUMNS`."""

    @abstractmethod
    def check_completion(self, clients: Sequence[ClientRecord]) -> Check:
        """Whether each client reached the end of its schedule."""

    @abstractmethod
    def check_timing(self, jobs: pd.DataFrame, fetches: pd.DataFrame, segment_ms: float) -> Check:
        """Whether the requests were made when this kind of client should make them."""
