"""The requests of access logs in any format, as columns of numbers in order of time."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..tables.dropped_rows import Dropped
from ..tables.table import Source
from .fields import OTHER_ID, LogOptions
from .known_formats import is_json_lines, is_w3c, known_pattern
from .site_names import sites_of_files

log = logging.getLogger(__name__)

NAMED = ("folder", "name", "site", "cache", "video", "session", "segment", "sid", "cid", "host", "query")
CLIENT, AGENT = f"{OTHER_ID}the address", f"{OTHER_ID}the user agent"


@dataclass
class RequestLog:
    """Only GETs that were served. Each of `NAMED` is a column of codes, where 0 is the empty text.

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


def is_access_log(source: Source) -> bool:
    """And so no JTL, though one may hold CMCD too."""
    is_table = re.search(r"(?i)cmcd|\bsid\b.*\bbl\b|\bbl\b.*\bsid\b", source.head[:20_000]) and not re.search(
        r"(?i)elapsed|<testResults|^\d{10,13}\W\d+\W", source.head[:20_000]
    )
    return is_w3c(source) or is_json_lines(source) or known_pattern(source) is not None or bool(is_table)


def read_logs(
    paths: Sequence[Path], options: LogOptions, sites: Sequence[str] = (), first: Source | None = None
) -> RequestLog:
    """`sites` names the site of all files, or of each. `first` is the first file, if it is open already."""
    from .store import LogStore  # polars is slow to load, and only logs need it

    store = LogStore(options)
    heads: dict[tuple[str, int], Path] = {}
    given = [sites[at % len(sites)] if sites else "" for at in range(len(paths))]
    for path, site, unnamed in zip(paths, given, sites_of_files(paths), strict=True):
        source = first if first and first.path == path else Source(path)
        earlier = heads.setdefault((site or unnamed, hash(source.head)), path)
        if earlier != path and source.head.count("\n") > 2:
            log.warning("%s repeats %s, and is left out.", path, earlier)
            continue
        store.read(source, site, unnamed)
    return store.finish(paths)
