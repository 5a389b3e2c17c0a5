"""What the analysis needs from a kind of client. Its other half, which runs it, is in `testbed/clients`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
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
    "traffic_class",  # a stream, or on an open link "urgent" or "ordinary"
    "connection",  # tells one client's connections to one cache apart
    "bytes",  # with headers
    "asked_ms",  # real time after the schedule's zero
    "done_ms",
    "hit",
    "pinned",  # the hit came from the store of pins
    "success",
    "abandoned",  # the player gave it up, or fetched the segment again, and played another fetch instead
]
# A stall as a real player saw it. `position_ms` is 0 for a late start.
STALL_COLUMNS = ["viewing", "position_ms", "duration_ms"]


@dataclass(frozen=True)
class Pace:
    """The viewers' rule, in real time."""

    segment_ms: float
    startup_ms: float
    buffer_ms: float  # infinite for the paper's queues


class ClientOutput(ABC):
    @abstractmethod
    def read_fetches(self, folder: Path, client: ClientRecord) -> pd.DataFrame:
        """One client's files, as a table with `FETCH_COLUMNS`."""

    @abstractmethod
    def check_completion(self, clients: Sequence[ClientRecord]) -> Check:
        """Whether each client reached the end of its schedule."""

    @abstractmethod
    def check_timing(self, jobs: pd.DataFrame, fetches: pd.DataFrame, pace: Pace) -> Check:
        """Whether the requests were made when this kind of client should make them."""

    def read_stalls(self, folder: Path, client: ClientRecord) -> tuple[pd.DataFrame, list[int]] | None:
        """For a client that really plays: a table with `STALL_COLUMNS`, and the viewings that played to their end."""
        return None

    def check_health(self, folder: Path, clients: Sequence[ClientRecord], pace: Pace) -> list[Check]:
        """What else its own files say about whether it can be trusted."""
        return []
