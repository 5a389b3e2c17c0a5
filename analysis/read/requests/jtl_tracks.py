"""The tracks and numbers of a JTL's segments, from their URLs and the order in which each player asked."""

import logging
import re
from itertools import groupby

import numpy as np
import pandas as pd

from ..playlists import uri_path
from ..tables.cells import coded, each_distinct
from .kinds import INIT, REQUEST, SIDE_TRACK, is_segment_url, is_side_track, plugin_type
from .numbering import Numbering, number_segments
from .tracks import alternating, are_init_segments, side_tracks

log = logging.getLogger(__name__)

MIN_IN_TURN = 0.4  # the share of segments that follow the one before on their track
_OTHER_PARAMETER = re.compile(r"(?<=[?&])[^&#]*(?:&|$)")  # it may be a viewer's token


def with_tracks(requests: pd.DataFrame, is_segment: np.ndarray) -> pd.DataFrame:
    """Adds `path`, `number` and `track`. A label that is an address stands in for a URL, and any other for a track."""
    addresses = requests["url"].where(requests["url"] != "", each_distinct(requests["label"], _as_address, object))
    codes, paths = coded(each_distinct(addresses, uri_path, object))
    of_path, names = coded(np.array([path.rpartition("/")[2] for path in paths], object))
    player = requests["player"].to_numpy()[is_segment]
    numbers, patterns = _numbered(names, of_path[codes[is_segment]], player)
    tracks = [path.removesuffix(names[at]) + patterns[at] for path, at in zip(paths, of_path, strict=True)]
    requests = requests.assign(
        url=addresses,
        path=paths[codes],
        number=numbers[of_path][codes],
        track=np.where(paths[codes] == "", requests["label"], np.array(tracks, object)[codes]),
    )
    return _numbered_by_urls(requests, is_segment)


def _numbered(texts: np.ndarray, codes: np.ndarray, player: np.ndarray) -> Numbering:
    in_turn = player[1:] == player[:-1]
    return number_segments(texts.tolist(), zip(codes[:-1][in_turn].tolist(), codes[1:][in_turn].tolist(), strict=True))


def _numbered_by_urls(requests: pd.DataFrame, is_segment: np.ndarray) -> pd.DataFrame:
    """Where no number in the files' names counts in ones, one in a folder or the query may."""
    own = requests.loc[is_segment, ["player", "url", "number", "track"]]
    if is_segment.all() or _counts_in_ones(own):  # with no playlists, such a number may as well count videos
        return requests
    codes, urls = coded(own["url"].to_numpy(object))
    numbers, patterns = _numbered(urls, codes, own["player"].to_numpy())
    tracks = np.array([_OTHER_PARAMETER.sub("", pattern).rstrip("?&") for pattern in patterns], object)
    if _counts_in_ones(own := own.assign(number=numbers[codes], track=tracks[codes])):
        requests.loc[is_segment, ["number", "track"]] = own
    return requests


def _counts_in_ones(segments: pd.DataFrame) -> bool:
    return bool((segments.groupby(["player", "track"])["number"].diff() == 1).mean() > MIN_IN_TURN)


def are_beside_the_video(segments: pd.DataFrame) -> np.ndarray:
    """Which are of a track that players fetch by turns with a heavier one. `stretch` numbers each viewing, roughly."""
    rows = zip(*(segments[name].tolist() for name in ("stretch", "track", "number")), strict=True)
    pairs: set[frozenset[str]] = alternating([row[1:] for row in own] for _, own in groupby(rows, lambda row: row[0]))
    if not pairs:
        return np.zeros(len(segments), bool)
    medians = segments.groupby("track")[["bytes", "elapsed_ms"]].median()
    side = side_tracks(pairs, [{str(track): value for track, value in medians[name].items()} for name in medians])
    lighter, heavier = sorted(min(pairs, key=sorted), key=lambda track: track not in side)
    log.warning(
        "Two tracks alternate, as %s and %s do. The first, being smaller or quicker, is taken for audio and left out. "
        "If that is wrong, give the video's requests a label of their own.",
        *("/".join(track.rsplit("/", 2)[-2:]) for track in (lighter, heavier)),
    )
    return segments["track"].isin(side).to_numpy()


def kinds_by_order(samples: pd.DataFrame, by_label: bool) -> "pd.Series[str]":
    """`kind`, with the init segments and side tracks that would be fitted together with the video's segments."""
    kinds = samples["kind"].copy()
    unsure = (
        (kinds == REQUEST)
        & each_distinct(samples["url"], is_segment_url)
        & ~each_distinct(samples["label"], plugin_type)
    )
    if not unsure.any():
        return kinds
    own = samples[unsure].assign(player=lambda rows: pd.factorize(rows["thread"])[0], bytes=np.nan)
    own = with_tracks(own.sort_values("player", kind="stable"), np.ones(len(own), bool))
    is_init, is_side = are_init_segments(own), each_distinct(own["path"], is_side_track)
    rest = ~is_init & ~is_side
    is_side[rest] = are_beside_the_video(own[rest].assign(stretch=own["player"]))
    video_labels = own["label"][~is_init & ~is_side]
    is_mixed = own["label"].isin(video_labels.unique()).to_numpy() if by_label else len(video_labels) > 0
    kinds[own.index[is_init & is_mixed]], kinds[own.index[is_side & is_mixed]] = INIT, SIDE_TRACK
    return kinds


def _as_address(label: str) -> str:
    return label if "/" in label and " " not in label else ""
