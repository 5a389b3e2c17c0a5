"""What each request of a log is, which video it is for and which viewer sent it."""

import logging
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import partial
from urllib.parse import unquote

import numpy as np
import pandas as pd

from ..logs.columns import TextCodes, changes, fingerprints, in_groups, paired, taken
from ..logs.request_log import CLIENT, RequestLog
from ..playlists import uri_path
from . import viewers
from .kinds import AS_MEDIA, is_playlist_url, is_segment_url
from .left_out import warn_of_bytes_left_out
from .listed import Listed
from .log_tracks import SEGMENT, SIDE, UNKNOWN, LogTracks, log_tracks
from .numbering import number_segments
from .path_tokens import PathTokens, find_tokens
from .reading import Reading, like, without_ids
from .stays import join_handovers
from .tracks import alternating, side_tracks
from .url_names import naming_parameters
from .videos import Videos
from .viewers import STEP_S, ViewerKey

log = logging.getLogger(__name__)

SAMPLE = 200_000  # a log's first requests show how it is built
MIN_FILE_BYTES = 200_000
IN_QUERY = "the query's"
_BARE_NAME = re.compile(r"[^.]+|.*\.(?:php|as[hp]x?|cgi|jsp)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Identified:
    """The arrays have a value for each request, unless they say otherwise."""

    log: RequestLog
    viewer: np.ndarray
    has_session: np.ndarray  # the viewer is a named session, and so one viewing of each video
    is_shared: bool  # many viewers are behind one value of `viewer`
    video: np.ndarray  # 0 for none
    video_names: list[str]
    track: np.ndarray
    tracks: LogTracks
    numbers: np.ndarray  # by the log's `name`
    keys: list[ViewerKey]  # the one that was used, and others that are plausible
    reading: Reading
    is_extra: np.ndarray  # part of a viewing that it never begins: an advert, or a browser's look before it hands over


def identify(
    requests: RequestLog, video_pattern: str | None = None, viewer: str | None = None, listed: Listed | None = None
) -> Identified:
    folders = [uri_path(unquote(text) if "%25" in text else text) for text in requests.texts["folder"]]
    names = [uri_path(unquote(text) if "%25" in text else text) for text in requests.texts["name"]]
    keys = viewers.candidates(requests)
    is_playlist, is_segment = (np.array([test(name) for name in names]) for test in (is_playlist_url, is_segment_url))
    is_media = is_playlist | is_segment
    unmarked = np.flatnonzero(listed.lists(names) & ~is_media).tolist() if listed else []
    if is_media.any() or not video_pattern:  # otherwise each row that it matches may be a viewing
        unmarked += _files_with_no_extension(requests, names, keys, is_media, bool(video_pattern))
    for at in set(unmarked):
        names[at], is_segment[at] = names[at] + AS_MEDIA, True
    sample = _sample(requests, is_playlist, is_segment)
    shown = [name if wanted else "" for name, wanted in zip(names, is_segment, strict=True)]
    numbers, track_names = number_segments(shown, _steps(keys, sample))
    sample["number"] = numbers[sample["name"]]
    sample["track"] = paired(sample["folder"].to_numpy(), TextCodes().of(track_names)[sample["name"]])[0]

    plausible, parameters = _plausible(requests, keys, sample), []
    tokens = PathTokens() if video_pattern else _tokens(plausible[0], sample, folders, names)
    if tokens.is_doubtful and not listed:
        log.warning(
            "A part of the path differs for every viewer, and is taken for a token. If it names videos that were "
            "each watched once, say so with --video-pattern."
        )
    folders, in_path = _without_tokens(requests, tokens, folders)
    if video_pattern:  # it sees the paths as they were logged
        folders = [uri_path(text) for text in requests.texts["folder"]]
    elif len(requests.texts["query"]) > 1:
        others = [key for key in keys if not key.name.startswith(IN_QUERY)]
        own = (plausible if others == keys else _plausible(requests, others, sample))[0]
        parameters = naming_parameters(requests, sample.assign(viewer=_told_apart(own, sample)), folders, names)
    keys = [key for key in keys if key.name not in [f"{IN_QUERY} '{name:.30}'" for name in parameters]] + in_path
    plausible = _plausible(requests, keys, sample) if in_path or parameters else plausible
    key = viewers.named_key([*keys, viewers.nobody(requests)], viewer) if viewer else plausible[0]
    kept = [name if not number >= 0 else track for name, track, number in zip(names, track_names, numbers, strict=True)]
    track, tracks = log_tracks(requests, folders, names, kept)
    who, has_session, session_name = _with_sessions(requests, key, use=viewer is None)
    by_session = has_session[sample.index].mean() > 0.5 if len(sample) else has_session.any()
    is_shared = not by_session and viewers.is_shared(key, sample)

    if not is_shared:
        _mark_side_tracks(tracks, sample.assign(viewer=who[sample.index], track=track[sample.index]), requests)
    is_finer = has_session.any() or not key.is_address
    devices = (one for one in plausible if one.is_address and not viewers.is_shared(one, sample))
    device = next(devices, None) if is_finer and not viewer else None
    del sample, devices
    found = Videos(requests, tracks, track, None if is_shared else who, has_session, numbers, device)
    found.name(video_pattern, parameters, partial(listed.of, requests, folders, names) if listed else None)
    video, track, tracks, is_extra = found.video, found.track, found.tracks, np.zeros(len(requests), bool)
    is_extra[found.adverts] = True
    if key.address and not (viewer or by_session or is_shared):
        is_extra[join_handovers(requests, key.address(slice(None)), who, video, has_session)] = True
    warn_of_bytes_left_out(requests, tracks, track, _are_left_out(tracks, track, video, has_session))
    reading = Reading(
        " and ".join(requests.formats),
        session_name if by_session else _viewer_text(key, is_shared),
        found.how,
        _segment_text(tracks, track, requests, names, numbers),
        dict(requests.left_out + Counter({"for no video": int(np.count_nonzero(video == 0))})),
    )
    keys = [key, *plausible[1:] * (not viewer and not by_session)]
    return Identified(
        requests, who, has_session, is_shared, video, list(found.codes), track, tracks, numbers, keys, reading, is_extra
    )


def _files_with_no_extension(
    requests: RequestLog, names: list[str], keys: list[ViewerKey], is_media: np.ndarray, has_pattern: bool
) -> list[int]:
    """The names with large answers that a viewer asks for again and again, or that the user's pattern will judge."""
    is_bare = np.array([bool(_BARE_NAME.fullmatch(name)) for name in names]) & ~is_media
    if not is_bare.any() or not keys:
        return []
    rows = np.flatnonzero(is_bare[requests["name"]])
    who = keys[0].of(rows)
    rows, who = rows[order := in_groups(who)], who[order]
    name = requests["name"][rows]
    is_new = changes(who) | changes(name) | changes(requests["folder"][rows])
    means = pd.DataFrame({"size": requests["bytes"][rows], "is_new": is_new}).groupby(name).mean()
    return means.index[(means["size"] >= MIN_FILE_BYTES) & (has_pattern | (means["is_new"] <= 0.5))].tolist()


def _tokens(key: ViewerKey, sample: pd.DataFrame, folders: list[str], names: list[str]) -> PathTokens:
    own = _openings(key, sample, folders)
    paths = pd.Series(
        [f"{folders[at]}/{names[name]}" for at, name in own[["folder", "name"]].to_numpy()], own.index, object
    )
    return find_tokens(paths.tolist(), paths[own.groupby("path")["time_s"].diff() > STEP_S].tolist())


def _without_tokens(requests: RequestLog, tokens: PathTokens, folders: list[str]) -> tuple[list[str], list[ViewerKey]]:
    """The folders, and a key for their tokens, if there are any."""
    folders, in_path = map(list, zip(*map(tokens.split, folders), strict=True))
    if not (example := next(filter(None, in_path), "")):
        return folders, []
    marks, folder = fingerprints(in_path), requests["folder"]

    def of(rows: viewers.Rows) -> np.ndarray:
        own = marks[folder[rows]]
        return np.where(own > 0, own, requests[CLIENT][rows]) if CLIENT in requests.columns else own

    return folders, [ViewerKey("a token in the path", viewers.masked(example), of)]


def _told_apart(key: ViewerKey, sample: pd.DataFrame) -> np.ndarray | int:
    return 0 if viewers.is_shared(key, sample) else key.of(sample.index.to_numpy())


def _are_left_out(tracks: LogTracks, track: np.ndarray, video: np.ndarray, has_session: np.ndarray) -> np.ndarray:
    """Beside playlists or segments, other requests count only in a session."""
    if (tracks.kinds != UNKNOWN).all():
        return video == 0
    is_unknown = (tracks.kinds == UNKNOWN)[track]
    return (video == 0) | (is_unknown & ~has_session & (~is_unknown & (video > 0)).any())


def _sample(requests: RequestLog, is_playlist: np.ndarray, is_segment: np.ndarray) -> pd.DataFrame:
    is_media = (is_playlist | is_segment)[requests["name"]]
    rows = np.flatnonzero(is_media[: 10 * SAMPLE])[:SAMPLE] if is_media.any() else np.arange(min(len(requests), SAMPLE))
    folder, name = requests["folder"][rows], requests["name"][rows]
    path = paired(paired(folder, name)[0], requests["video"][rows])[0]
    columns = {"time_s": requests["time_s"][rows], "folder": folder, "name": name, "path": path}
    return pd.DataFrame(columns | {"is_segment": is_segment[name], "is_playlist": is_playlist[name]}, rows)


def _steps(keys: list[ViewerKey], sample: pd.DataFrame) -> list[tuple[int, int]]:
    """Segments that one viewer asked for in turn, by the field that shows most viewers doing so."""
    segments, found = sample[sample["is_segment"]], []
    for key in keys:
        viewer = key.of(segments.index.to_numpy())
        order = in_groups(viewer)
        name, time_s = segments["name"].to_numpy()[order], segments["time_s"].to_numpy()[order]
        follows = ~changes(viewer[order])[1:] & (np.diff(time_s) <= STEP_S)
        if follows.sum() >= 0.5 * len(segments):
            found.append((len(pd.unique(viewer)), name[:-1][follows].tolist(), name[1:][follows].tolist()))
    _, before, after = max(found, key=lambda one: one[0], default=(0, [], []))
    return list(zip(before, after, strict=True))


def _plausible(requests: RequestLog, keys: list[ViewerKey], sample: pd.DataFrame) -> list[ViewerKey]:
    if not (sample["is_segment"] | sample["is_playlist"]).any():  # a table of viewings has no order to go by
        return keys[:1] or [viewers.nobody(requests)]
    # With no segments, nothing shows whether a field follows a viewer.
    untested = [] if sample["is_segment"].any() else [key for key in keys if not viewers.is_shared(key, sample)]
    return viewers.plausible_keys(keys, sample) or [viewers.nobody(requests), *untested[:1]]


def _openings(key: ViewerKey, sample: pd.DataFrame, folders: list[str]) -> pd.DataFrame:
    """The request with which each viewing began, as near as the sample shows."""
    own = sample[sample["is_playlist"]] if sample["is_playlist"].any() else sample
    if not viewers.is_shared(key, sample):
        own = own[~pd.Series(key.of(own.index.to_numpy())).duplicated().to_numpy()]
    elif len(own):  # the requests for the most asked file, which each viewing asks for once or more
        own = own[own["name"].map(own["name"].value_counts()) >= 0.1 * own["name"].value_counts().max()]
        depth = np.array([folders[folder].count("/") for folder in own["folder"]])
        own = own[depth == depth.min()]
        own = own[own["name"] == own.groupby("folder")["name"].transform("first")]
        own = own if sample["is_playlist"].any() or own["number"].notna().any() else own.drop_duplicates("path")
    return own


def _with_sessions(requests: RequestLog, key: ViewerKey, use: bool) -> tuple[np.ndarray, np.ndarray, str]:
    who, has_session, name = key.of(slice(None)), np.zeros(len(requests), bool), ""
    for column, label in (("sid", "CMCD's sid"), ("session", "the session column")):
        if use and len(requests.texts[column]) > 1:
            named = requests[column] > 0
            # The highest bit keeps a session's code apart from every fingerprint.
            codes = requests[column].astype(np.uint32)
            codes += np.uint32(2**31 + 2**30 * (column == "sid"))
            who = codes if named.all() else np.where(named, codes, who if name else who >> 1)
            has_session |= named
            name = like(label, viewers.masked(requests.texts[column][1]))
    return who, has_session, name


def _mark_side_tracks(tracks: LogTracks, sample: pd.DataFrame, requests: RequestLog) -> None:
    """A track is known by the end of its path, so that the sample speaks for videos that are not in it."""
    ends = ["/".join(path.rsplit("/", 2)[-2:]) for path in tracks.patterns]
    own = sample[tracks.kinds[sample["track"]] == SEGMENT]
    own = own.iloc[in_groups(own["viewer"].to_numpy())]
    rows = list(zip([ends[track] for track in own["track"]], own["number"].tolist(), strict=True))
    starts = np.flatnonzero(changes(own["viewer"].to_numpy())).tolist()
    pairs = alternating(rows[start:end] for start, end in zip(starts, [*starts[1:], len(rows)], strict=False))
    if pairs:
        # Two viewers at one address fetch by turns too, but most others fetch either track alone.
        viewers_of: dict[str, set[int]] = defaultdict(set)
        together: dict[str, set[int]] = defaultdict(set)
        for track, viewer in own[["track", "viewer"]].drop_duplicates().to_numpy().tolist():
            viewers_of[ends[track]].add(viewer)
        for one, two in pairs:
            for end in (one, two):
                together[end] |= viewers_of[one] & viewers_of[two]
        sizes = pd.Series(taken(requests["bytes"], own.index.to_numpy())).groupby([end for end, _ in rows]).mean()
        side = side_tracks(pairs, [{str(end): size for end, size in sizes.items()}])
        tracks.kinds[[end in side and 2 * len(together[end]) > len(viewers_of[end]) for end in ends]] = SIDE


def _viewer_text(key: ViewerKey, is_shared: bool) -> str:
    if key.name == viewers.NOBODY:
        return "no field stays the same through a viewing, so viewings are counted by their first requests"
    return like(key.name, key.example) + "; many viewers share it" * is_shared


def _segment_text(
    tracks: LogTracks, track: np.ndarray, requests: RequestLog, names: list[str], numbers: np.ndarray
) -> str:
    kinds = tracks.kinds[track[: 10 * SAMPLE]]
    if not (rows := np.flatnonzero(kinds == SEGMENT)).size:
        return "none in the log" if (kinds != UNKNOWN).any() else ""
    row = rows[min(len(rows) - 1, 2)]
    name = requests["name"][row]
    if np.isnan(numbers[name]):
        return like("each request for a media file, with no number", without_ids(names[name]))
    beside = "; init segments, audio and I-frames are not" * bool((kinds == SIDE).any())
    return like("a media file, numbered at the #", without_ids(tracks.patterns[track[row]].rpartition("/")[2])) + beside
