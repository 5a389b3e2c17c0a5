"""The requests of access logs in any format, as columns of numbers in order of time."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ..tables.dropped_rows import Dropped
from .fields import OTHER_ID

NAMED = ("folder", "name", "site", "cache", "video", "session", "segment", "sid", "cid", "host", "query")
CLIENT, AGENT = f"{OTHER_ID}the address", f"{OTHER_ID}the user agent"


@dataclass
class RequestLog:
    """Only GETs that were served. Each of `NAMED` is a column of codes, as narrow as they allow; 0 is the empty text.

    `time_s` is when a request began, since 1970, and `took_s` is NaN if it is not logged. `hit` is 1 for a hit, -1
    for a miss and 0 if not stated. `query` is without CMCD. Columns from `OTHER_ID` hold fingerprints, and from
    `CMCD` its keys.
    """

    columns: dict[str, np.ndarray] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)  # of each field that may tell viewers apart
    formats: list[str] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    dropped: list[Dropped] = field(default_factory=list)
    first_s: float = np.inf
    last_s: float = -np.inf
    zone_s: float = 0.0
    has_whole_seconds: bool = True
    may_be_ends: bool = False  # the times may be those at which the answers ended

    def __len__(self) -> int:
        return len(self.columns["time_s"])

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def drop(self, *starts: str) -> None:
        """Frees the columns whose names start so."""
        self.columns = {name: column for name, column in self.columns.items() if not name.startswith(starts)}
