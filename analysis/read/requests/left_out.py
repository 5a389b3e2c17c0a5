"""The check that most of a log's bytes belong to a video."""

import logging
import re

import numpy as np

from ..logs.request_log import RequestLog
from .kinds import AS_MEDIA
from .log_tracks import LogTracks
from .path_tokens import may_be_token

log = logging.getLogger(__name__)

MAX_LEFT_OUT, MAX_WITH_PAGES = 0.05, 0.5
_PART_OF_A_PAGE = re.compile(
    r"(?:\.(?:jpe?g|png|gif|webp|avif|svg|ico|bif|m?js|wasm|map|css|woff2?|[ot]tf|html?|json|xml|txt|vtt|srt|ttml|key)|/)$",
    re.IGNORECASE,
)


def warn_of_bytes_left_out(requests: RequestLog, tracks: LogTracks, track: np.ndarray, is_left_out: np.ndarray) -> None:
    """Images and scripts are expected, unless they are most of the log, as segments under such names would be."""
    if not is_left_out.any() or not (total := np.nansum(requests["bytes"], dtype=float)) > 0:
        return
    shares = np.bincount(track[is_left_out], np.nan_to_num(requests["bytes"][is_left_out])) / total
    others = shares * [bool(share) and not _PART_OF_A_PAGE.search(tracks.paths[at]) for at, share in enumerate(shares)]
    if others.sum() > MAX_LEFT_OUT or shares.sum() > MAX_WITH_PAGES:
        path = tracks.paths[np.argmax(others if others.sum() > MAX_LEFT_OUT else shares)]
        log.warning(
            "%.0f%% of the log's bytes belong to no video, and are left out, as those of %.120s are. If they are "
            "video, say whose with --playlist or --video-pattern.",
            *(100 * shares.sum(), masked_path(path)),
        )


def masked_path(path: str) -> str:
    folder, dot, extension = path.rpartition(".") if re.search(r"\.\w{1,5}$", path) else (path, "", "")
    parts = ("…" if "=" in part or len(part) >= 16 or may_be_token(part) else part for part in folder.split("/"))
    return "/".join(parts) + (dot + extension).removesuffix(AS_MEDIA)
