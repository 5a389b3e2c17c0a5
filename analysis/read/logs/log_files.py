"""Reading access logs in any format."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from ..tables.table import Source
from .fields import LogOptions
from .known_formats import is_json_lines, is_w3c, known_pattern
from .request_log import RequestLog
from .site_names import sites_of_files

log = logging.getLogger(__name__)


def is_access_log(source: Source) -> bool:
    """And so no JTL, though one may hold CMCD too."""
    is_table = re.search(r"(?i)cmcd|\bsid\b.*\bbl\b|\bbl\b.*\bsid\b", source.head[:20_000]) and not re.search(
        r"(?i)\belapsed|<testResults|^\d{10,13}\W\d+\W", source.head[:20_000]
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
