"""The tracks of a log, and the kind of each."""

from dataclasses import dataclass

import numpy as np

from ..logs.columns import TextCodes, paired
from ..logs.request_log import RequestLog
from .kinds import is_i_frame_track, is_init_url, is_playlist_url, is_segment_url, is_side_track

# SIDE is an init segment, or a playlist or segment of audio, subtitles or I-frames.
UNKNOWN, PLAYLIST, SEGMENT, SIDE = range(4)


@dataclass(frozen=True, eq=False)
class LogTracks:
    """A track is a playlist, or the segments whose paths differ only in their number. All are lists by track."""

    patterns: list[str]  # with "#" for the number
    paths: list[str]  # one real path of each
    kinds: np.ndarray
    is_variant: np.ndarray  # a playlist that follows a master elsewhere
    is_numbered: np.ndarray

    def split(self, track: np.ndarray, kind: np.ndarray) -> tuple[np.ndarray, "LogTracks"]:
        """So that each request has this `kind`, unless that is UNKNOWN."""
        track, old, kinds = paired(track, kind)
        patterns, paths = ([texts[at] for at in old.tolist()] for texts in (self.patterns, self.paths))
        kinds = np.where(kinds == UNKNOWN, self.kinds[old], kinds)
        return track, LogTracks(patterns, paths, kinds, self.is_variant[old], self.is_numbered[old])


def log_tracks(
    requests: RequestLog, folders: list[str], names: list[str], patterns: list[str]
) -> tuple[np.ndarray, LogTracks]:
    """`folders`, `names` and `patterns` are by the log's codes."""
    folder_codes, pattern_codes = TextCodes(), TextCodes()
    track, folder, pattern = paired(
        folder_codes.of(folders)[requests["folder"]], pattern_codes.of(patterns)[requests["name"]]
    )
    real = dict(zip(reversed(patterns), reversed(names), strict=True))
    places, files = list(folder_codes), list(pattern_codes)
    pairs = [(places[at], files[which]) for at, which in zip(folder.tolist(), pattern.tolist(), strict=True)]
    paths = [f"{place}/{real[file]}" if place or file else "" for place, file in pairs]
    kinds, is_numbered = np.array([_kind(path) for path in paths], np.int8), np.array(["#" in one for one in files])
    marked = [f"{place}/{file}" for place, file in pairs]
    return track, LogTracks(marked, paths, kinds, np.zeros(len(paths), bool), is_numbered[pattern])


def _kind(path: str) -> int:
    if not (is_playlist := is_playlist_url(path)) and not is_segment_url(path):
        return UNKNOWN
    if is_side_track(path) or is_init_url(path) or is_i_frame_track(path):
        return SIDE
    return PLAYLIST if is_playlist else SEGMENT
