"""Videos' names in the whole URL: where the user's pattern says, or in the query."""

import logging
import re
from collections import defaultdict
from urllib.parse import parse_qsl, unquote

import numpy as np
import pandas as pd

from ...errors import InputError
from ..logs.columns import TextCodes, changes, paired, taken
from ..logs.request_log import RequestLog
from ..playlists import uri_path
from .kinds import AS_MEDIA
from .path_tokens import may_be_token
from .reading import MIN_TO_DOUBT
from .stays import START_UP_S
from .video_names import is_role, name_videos, short_name
from .viewers import STEP_S

log = logging.getLogger(__name__)

MIN_SHARED = 0.1  # of the viewings, those whose value another viewing has too
MAX_ENDPOINTS, MOST = 3, 0.75
_NAMING = re.compile(
    r"video|item|asset|content|title|media|movie|film|clip|episode|season|series|show|lesson|course|file|path|slug"
    r"|program|entry|^(?:vid|src|url|uri|name|ep|vod|stream)(?:_?id)?$",
    re.IGNORECASE,
)
_NOT_NAMING = re.compile(
    r"tok|sig|auth|sess|secur|hash|hmac|md5|hdn|policy|expir|nonce|jwt|ticket|cred|key|pass|user|client|device|viewer"
    r"|account|player|platform|cmcd|utm_|ref|source$|campaign|lang|locale|country|region|cdn|qual|rate|codec|profile"
    r"|format|type|index|res(?:olution)?$|width|height|size|rendition|variant|level|track|audio|subtitle|start|end$"
    r"|time|offset|range|bytes|seg|chunk|version|cache|static|download|autoplay|_hls_|^(?:[sucp]?uid|[su]id|ip|exp|ver)$",
    re.IGNORECASE,
)
_SETTING = re.compile(r"[12]\d{9}(?:\d{3})?|(?:24|36|48|54|72|108|144|216)0|true|false|[a-z]{2}(?:-[A-Z]{2})?")


def sees_queries(pattern: str) -> bool:
    return bool(re.search(r"(?<![?<])=|&|\\\?|\[\?", pattern))


def by_pattern(requests: RequestLog, track: np.ndarray, paths: list[str], pattern: str, codes: TextCodes) -> np.ndarray:
    """Each request's video. A pattern that fits a path, and says nothing of a query, sees only paths."""
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise InputError(f"--video-pattern '{pattern}' is not a regular expression: {error}.") from None
    if compiled.groups != 1:
        raise InputError("--video-pattern needs one pair of brackets, round the video's name, as in '/vod/([^/]+)/'.")

    def group(*texts: str) -> str:
        return next((found[1] for text in texts if (found := compiled.search(text)) and found[1]), "")

    paths = [path.removesuffix(AS_MEDIA) for path in paths]
    video = codes.of([group(path) for path in paths])[track]
    if video.any() and not sees_queries(pattern):
        return video
    rows = np.flatnonzero(video == 0)
    ends, hosts, queries = paired(taken(requests["host"], rows), taken(requests["query"], rows))
    url, tracks, end = paired(track[rows], ends)
    names = []
    for at, host, query in zip(tracks.tolist(), hosts[end].tolist(), queries[end].tolist(), strict=True):
        tail, host = paths[at] + f"?{requests.texts['query'][query]}" * bool(query), requests.texts["host"][host]
        starts = ["", *(scheme + host for scheme in ("", "https://", "http://") if host)]
        names.append(unquote(group(*(start + text for text in (tail, unquote(tail)) for start in starts))))
    video[rows] = codes.of(names)[url]
    return video


def may_name_segments(head: str) -> bool:
    """Whether the start of a log has no playlist, and a parameter that may name videos. Queries take much memory."""
    if re.search(r"(?i)\.m3u8|\.mpd", head):
        return False
    values = defaultdict(list)
    for name, value in re.findall(r"(?:[?&\s,\"]|\\u0026)(\w+)=([^&\s\"\\]+)", head):
        values[name].append(value)
    return any(2 * len(set(own)) <= len(own) and _may_name(name, own) for name, own in values.items())


def naming_parameters(requests: RequestLog, sample: pd.DataFrame, folders: list[str], names: list[str]) -> list[str]:
    """The parameters that tell videos apart where paths do not. The sample's `viewer` is by no parameter."""
    own = sample.assign(query=taken(requests["query"], sample.index.to_numpy()))
    if not own["query"].any():
        return []
    place, folder, file = paired(own["folder"].to_numpy(), own["name"].to_numpy())
    opens = ~own["viewer"].duplicated().to_numpy() | own["is_playlist"].to_numpy() | (own["query"] > 0).to_numpy()
    titles = {at: short_name(f"{folders[folder[at]]}/{names[file[at]]}") for at in np.unique(place[opens]).tolist()}
    own = own[opens].assign(title=[titles[at] for at in place[opens].tolist()])
    is_one_place = own.drop_duplicates("viewer")["title"].nunique() == 1
    parsed = {code: _pairs(requests.texts["query"][code]) for code in own["query"].unique().tolist()}
    counts = pd.Series([name for pairs in parsed.values() for name in pairs], dtype=object).value_counts()
    values = {
        str(name): own["query"].map({code: pairs.get(str(name)) for code, pairs in parsed.items()})
        for name in counts.index[:30]
        if not _NOT_NAMING.search(str(name))
    }
    verdicts = {name: _names_videos(name, own.assign(value=value), is_one_place) for name, value in values.items()}
    ranked = sorted(filter(verdicts.get, values), key=lambda name: (not _NAMING.search(name), -values[name].nunique()))
    chosen, table = ranked[:1], pd.DataFrame(values)
    for other in filter(_NAMING.search, ranked[1:]):  # as a series and its episode
        chosen += [other] * (len(table[[*chosen, other]].drop_duplicates()) > len(table[chosen].drop_duplicates()))
    if chosen and not _NAMING.search(chosen[0]) and chosen[0].lower() not in ("id", "v"):
        log.warning(
            "The query's '%.30s' is taken for the video's name, since the paths show only one. If that is wrong, say "
            "where the name is with --video-pattern.",
            chosen[0],
        )
    elif not chosen and (unsure := [name for name, verdict in verdicts.items() if verdict is None]):
        log.warning(
            "The query's '%.30s' differs for nearly every viewer, and is taken for a token. If it names the video, "
            "give --video-pattern '[?&]%.30s=([^&]+)'.",
            *(unsure[0], unsure[0]),
        )
    return sorted(chosen, key=list(values).index)


def by_query(requests: RequestLog, parameters: list[str], codes: TextCodes) -> np.ndarray:
    """Each request's video. A value that is a path is named as one."""
    found = [_pairs(query) for query in requests.texts["query"]]
    values = ["-".join(pairs[name] for name in parameters if name in pairs) for pairs in found]
    names = name_videos({value: "/" + uri_path(value) for value in set(values) if re.search(r"/|\.\w{2,4}$", value)})
    return codes.of([names.get(value, value) for value in values])[requests["query"]]


def _pairs(query: str) -> dict[str, str]:
    return dict(parse_qsl(query.replace("%25", "%")))  # CloudFront encodes a query once more


def _may_name(name: str, values: list[str]) -> bool:
    is_setting = [bool(_SETTING.fullmatch(value)) or is_role(value) for value in set(values[:1000])]
    return len(set(values)) > 1 and not _NOT_NAMING.search(name) and sum(is_setting) < MOST * len(is_setting)


def _names_videos(name: str, requests: pd.DataFrame, is_one_place: bool) -> bool | None:
    """None where the log cannot tell it from a token."""
    own = requests.dropna(subset="value")
    if not _may_name(name, own["value"].tolist()):
        return False
    if own["viewer"].nunique() > 1:
        firsts = own.drop_duplicates(["viewer", "value"])
        if (firsts.groupby("viewer")["time_s"].diff() <= START_UP_S).mean() > 0.5:
            return False  # it changes within a viewing
    else:
        firsts = own[~(own.groupby("value")["time_s"].diff() <= STEP_S)]

    def shared(column: str) -> float:
        times_s = firsts.groupby(column)["time_s"]
        return float((times_s.transform("max") - times_s.transform("min") > START_UP_S).mean())

    values, places = firsts["value"].nunique(), firsts["title"].nunique()
    is_opaque, is_usual = firsts["value"].map(may_be_token).mean() > 0.5, name.lower() in ("id", "v")
    if places > MAX_ENDPOINTS and not shared("title") and (_NAMING.search(name) or is_usual):
        return shared("value") >= MIN_SHARED  # the paths hold tokens
    if values <= places:
        return False
    if _NAMING.search(name):
        return None if is_opaque and values >= MIN_TO_DOUBT and not shared("value") else True
    if is_usual and places <= MAX_ENDPOINTS and (is_one_place or values > 2):
        return shared("value") >= MIN_SHARED or None
    # A signature that all viewers share is replaced by the next, and does not come back.
    comes_back = changes(firsts["value"].to_numpy()).sum() > values
    return is_one_place and (shared("value") >= 0.5 and comes_back if is_opaque else shared("value") >= MIN_SHARED)
