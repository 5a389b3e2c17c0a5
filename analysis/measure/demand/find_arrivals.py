"""Finding the start of each viewing among a log's requests."""

import logging
import posixpath

import numpy as np
import pandas as pd

from ...errors import InputError
from ...read.playlists import uri_path
from ...read.sample_types import is_playlist_url, is_segment_url, is_side_track, segment_number
from ...read.tables.cells import each_distinct
from ...read.video_sizes import GENERIC_NAMES
from .video_names import by_layout, by_pattern

log = logging.getLogger(__name__)

PAUSE_S = 600.0  # a client that is silent on a video for longer has left it
_SEGMENT_GAP_S = 30.0
_AT_ONCE_S = 2.0


def arrivals_in(requests: pd.DataFrame, video_pattern: str | None) -> pd.DataFrame:
    """The columns site, video and time_s, with a row for each viewing."""
    served = each_distinct(requests["status"], lambda code: code in ("", "304") or code.startswith("2"))
    served &= each_distinct(requests["method"], lambda method: method.upper() in ("", "GET"))
    if not served.all():
        log.info("Left out %d requests that failed, were redirected or are not GETs.", np.count_nonzero(~served))
    requests = _with_videos(requests[served], video_pattern).sort_values("time_s", kind="stable", ignore_index=True)
    has_session = ~requests["session"].isin(["", "-"])
    parts = [requests[has_session].drop_duplicates(["site", "session", "video"])]
    rest = requests[~has_session]
    if (streamed := rest["is_playlist"] | rest["is_segment"]).any():
        parts.append(_from_hls(rest[streamed]))
    elif len(rest):
        parts.append(_from_rows(rest))
    return pd.concat(parts)[["site", "video", "time_s"]].sort_values("time_s", ignore_index=True)


def _with_videos(requests: pd.DataFrame, pattern: str | None) -> pd.DataFrame:
    paths = each_distinct(requests["url"], lambda url: uri_path(url.removeprefix("GET ").split(" HTTP/")[0]), object)
    distinct = pd.unique(paths).tolist()
    names = by_pattern(distinct, pattern) if pattern else by_layout(distinct)
    videos = each_distinct(paths, lambda path: names.get(path, ""), object)
    requests = requests.assign(
        path=paths,
        video=videos if pattern else np.where(requests["video"] != "", requests["video"], videos),
        is_playlist=each_distinct(paths, is_playlist_url),
        is_segment=each_distinct(paths, is_segment_url),
    )
    if not (requests["video"] != "").any():
        example = f" The first path is '{distinct[0]:.80}'." if distinct else ""
        raise InputError(
            f"No request that was served names a video.{example} Say where a URL has the video's name with "
            "--video-pattern, as in '/vod/([^/]+)/'."
        )
    return requests[requests["video"] != ""]


def _visits(requests: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """A number for each client's unbroken stay with a video, and the time since its last request."""
    owner = requests.groupby(["site", "video", "client"], sort=False).ngroup()
    gaps_s = requests["time_s"].groupby(owner).diff()
    stay = (~(gaps_s <= PAUSE_S)).groupby(owner).cumsum()
    return owner.groupby([owner, stay]).ngroup(), gaps_s


def _from_rows(rows: pd.DataFrame) -> pd.DataFrame:
    numbers = pd.Series(each_distinct(rows["segment"], segment_number, float), rows.index)
    if numbers.notna().any():
        log.info("Each request for segment %d starts a viewing.", numbers.min())
        return rows[numbers == numbers.min()]
    visits, gaps_s = _visits(rows)
    if (rows["client"] != "").all() and (gaps_s < _SEGMENT_GAP_S).mean() > 0.5:
        log.warning(
            "Most rows repeat a client's video within seconds, so they are taken as segments, and each client's stay "
            "with a video as one viewing. If every row is a viewing, remove the clients' column."
        )
        return rows[~visits.duplicated()]
    log.info("Nothing marks the rows as segments, so each is one viewing.")
    return rows


def _from_hls(requests: pd.DataFrame) -> pd.DataFrame:
    """Many viewers can share an address, so a visit may hold many viewings."""
    is_side = pd.Series(each_distinct(requests["path"], is_side_track), requests.index)
    requests = requests[~is_side | is_side.groupby(requests["video"]).transform("all")]
    requests = requests.assign(
        visit=_visits(requests)[0], number=each_distinct(requests["path"], segment_number, float)
    )
    segments, playlists = requests[requests["is_segment"]], requests[requests["is_playlist"]]
    unannounced = _first_segments(segments, playlists)
    return pd.concat([_entries(playlists, segments), unannounced[~unannounced["visit"].isin(playlists["visit"])]])


def _entries(playlists: pd.DataFrame, segments: pd.DataFrame) -> pd.DataFrame:
    """The requests for the playlist that a player asks for first, one for each viewer."""
    rank = pd.Series(each_distinct(playlists["path"], _rank, int), playlists.index)
    entries = playlists[rank == rank.groupby(playlists["visit"]).transform("min")]
    if segments.empty:
        return entries[entries["path"] == entries.groupby("visit")["path"].transform("first")]
    # A reload is no new viewing, so a client's viewings are capped at its fetches of its most fetched segment.
    viewers = segments.groupby(["visit", "number"], dropna=False).size().groupby("visit").max()
    asked = entries.groupby("visit")["visit"]
    count = asked.transform("size")
    kept = np.minimum(entries["visit"].map(viewers).fillna(1), count)
    return entries[asked.cumcount() * kept % count < kept]


def _rank(path: str) -> int:
    """Lowest for the playlist that is likeliest to be the master."""
    stem = posixpath.splitext(posixpath.basename(path))[0].lower()
    return 4 * path.count("/") - 2 * ("master" in stem) - (stem in GENERIC_NAMES)


def _first_segments(segments: pd.DataFrame, playlists: pd.DataFrame) -> pd.DataFrame:
    of_video = segments.groupby("video")["number"]
    least = of_video.transform("min")
    is_numbered = (of_video.transform("max") > least) & (least <= 1)
    opens_visit = ~segments["visit"].duplicated() & ~segments["video"].isin(playlists["video"])
    if (opens_visit & ~is_numbered & (segments["client"] == "")).any() and playlists.empty:
        raise InputError("The log has no playlists, first segments or clients to count viewings by. Add 'client'.")
    firsts = segments[np.where(is_numbered, segments["number"] == least, opens_visit)]
    # One player may fetch the first segment of several tracks or bit rates, all at once.
    earlier = firsts.groupby("visit")[["path", "time_s"]].shift()
    again = (firsts["path"] != earlier["path"]) & (firsts["time_s"] - earlier["time_s"] <= _AT_ONCE_S)
    return firsts[~again | (firsts["client"] == "")]
