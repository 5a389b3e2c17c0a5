"""From log files to what each request is."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from ..logs.fields import LogOptions
from ..logs.log_files import read_logs
from ..tables.table import Source
from .identify import Identified, identify
from .listed import Listed
from .url_names import may_name_segments, sees_queries


def read_requests(
    files: Sequence[Path],
    *,
    sites: Sequence[str] = (),
    first: Source | None = None,
    log_format: str | None = None,
    fields: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    video_pattern: str | None = None,
    viewer: str | None = None,
    playlists: Sequence[Path] = (),
    unused: Collection[str] = (),
) -> Identified:
    """`first` is the first file, if it is open already, and `unused` are columns that need not be stored.

    The rest are as in `demand`.
    """
    listed, first = Listed(playlists) if playlists else None, first or Source(files[0])
    keep_queries = sees_queries(video_pattern) if video_pattern else may_name_segments(first.head)
    options = LogOptions(log_format, fields or {}, day_first, keep_queries, unused)
    return identify(read_logs(files, options, sites, first), video_pattern, viewer, listed)
