"""Telling playlists, segments and the rest apart, as far as one request's label, URL and message show it."""

import re

import numpy as np
import pandas as pd

from ..tables.cells import Texts, coded, each_distinct

REQUEST, PLAYLIST, INIT, SIDE_TRACK, TRANSACTION = KINDS = ("request", "playlist", "init", "side track", "transaction")
TRANSACTION_MESSAGE = "Number of samples in transaction"
# Cheap to look for; only a URL with one of these needs a closer look.
URL_CLUES = (".m3u", ".M3U", ".mpd", "init", "Init", "anifest")

_PLUGIN_LABEL = re.compile(
    r"(?:^| - )(?P<track>master|media|video|audio|subtitles)(?: (?P<what>playlist|init segment|segment))?$", re.I
)
_PLAYLIST_URL = re.compile(r"(?:[^?#]*\.(?:m3u8?|mpd)|(?:[^?#]*/)?manifest(?:\([^/]*\))?)(?:[?#;].*)?", re.I)
_INIT_URL = re.compile(
    r"[^?#]*(?:(?<![a-z])|dash)init(?:iali[sz]ation|seg(?:ment)?)?(?![a-z])[^/?#]*\.(?:mp4|m4[svaif]|cmf[va]|dash)(?:[?#;].*)?",
    re.I,
)
_INIT_LABEL = re.compile(
    r"(?<![a-z])init(?:iali[sz]ation)?[ _-]?(?:seg(?:ment)?|section|chunk|fragment)(?![a-z])", re.I
)
AS_MEDIA = ".file"  # is added to a logged name that does not show its file to be media
_NEVER_SEGMENTS = "mov|qt|mkv|avi|divx|flv|f4v|wmv|asf|og[vm]|mpe?g|3g[p2]|mxf|mts|vob|rmvb"
_CONTAINER = re.compile(rf"\.(?:mp4|m4v|webm|file|{_NEVER_SEGMENTS})$|^\D+\.(?:m2)?ts$", re.I)
_SEGMENT_URL = re.compile(
    rf"(?:[^?#]*\.(?:ts|m2ts|m4[svaf]|f?mp4|cmf[va]|aac|mp3|ac3|ec3|webm|dash|ism[va]|file|{_NEVER_SEGMENTS})"
    r"|(?:[^?#]*/)?fragments\([^/]*\))(?:[?#;].*)?",
    re.I,
)
_I_FRAMES = re.compile(r"(?<![a-z])(?:i[_-]?frames?|trick(?:play|mode)?|keyframes)(?![a-z])", re.I)
_SIDE_TRACK = re.compile(r"(?<![a-z])(?:audio|subtitles?)(?![a-z=])|\.(?:aac|m4a|mp3|ac3|ec3|cmfa|vtt)(?:[?#]|$)", re.I)
_PLAYLIST_WORD = re.compile(r"(?<![a-z])(?:playlist|chunklist|manifest|m3u8)(?![a-z])", re.I)
_SEGMENT_WORD = re.compile(r"(?<![a-z])(?:seg|segments?|chunks?|fragments?|ts)(?![a-z])", re.I)


def plugin_type(label: str) -> tuple[str, str] | None:
    """("media", "segment") for the HLS plugin's label "name - media segment"."""
    match = _PLUGIN_LABEL.search(label)
    bare = {"subtitles": "segment", "master": "playlist"}  # the second is a DASH manifest
    what = match and (match["what"] or bare.get(match["track"].lower()))
    return (match["track"].lower(), what.lower()) if match and what else None


def is_playlist_url(url: str) -> bool:
    return bool(_PLAYLIST_URL.fullmatch(url))


def is_segment_url(url: str) -> bool:
    return bool(_SEGMENT_URL.fullmatch(url))


def is_whole_file(path: str) -> bool:
    """Whether a file that is not numbered may hold a whole video."""
    stem = (name := path.rpartition("/")[2]).rpartition(".")[0]
    return bool(_CONTAINER.search(name)) and not looks_like_segment(stem) and not says_init(stem)


def is_never_a_segment(path: str) -> bool:
    return bool(re.search(rf"\.(?:{_NEVER_SEGMENTS})$", path, re.I))


def is_side_track(text: str) -> bool:
    """A name that has video too, as film-audio_eng=128000-video_eng=800000-1.ts, is of both."""
    return bool(_SIDE_TRACK.search(text)) and not re.search(r"video\w*=\d[^/]*$", text.partition("?")[0])


def is_init_url(url: str) -> bool:
    return ("init" in url or "Init" in url) and bool(_INIT_URL.fullmatch(url))


def says_init(label: str) -> bool:
    return bool(re.search(r"(?<![a-z])init(?:iali[sz]ation)?(?![a-z])", label, re.IGNORECASE))


def is_i_frame_track(path: str) -> bool:
    return bool(_I_FRAMES.search("/".join(path.rsplit("/", 2)[-2:])))


def looks_like_segment(label: str) -> bool:
    return is_segment_url(label) or bool(_SEGMENT_WORD.search(label))


def kinds_of(labels: Texts, urls: np.ndarray | None, messages: np.ndarray | None) -> "pd.Categorical[str]":
    kinds = each_distinct(labels, lambda label: KINDS.index(_label_kind(label)), np.int8)
    if urls is not None:
        # The plugin's labels are reliable. For any other label, the URL decides.
        unsure = each_distinct(labels, lambda label: not plugin_type(label))
        by_url = each_distinct(urls[unsure], lambda url: KINDS.index(_url_kind(url)), np.int8)
        kinds[unsure] = np.where(by_url, by_url, kinds[unsure])
    if messages is not None:
        kinds[each_distinct(messages, lambda text: TRANSACTION_MESSAGE in text)] = KINDS.index(TRANSACTION)
    return pd.Categorical.from_codes(kinds, pd.Index(KINDS))


def _label_kind(label: str) -> str:
    if plugin := plugin_type(label):
        track, what = plugin
        if what == "playlist":
            return PLAYLIST
        if what == "init segment":
            return INIT
        return SIDE_TRACK if track in ("audio", "subtitles") else REQUEST
    if _INIT_LABEL.search(label):
        return INIT
    if _PLAYLIST_WORD.search(label) and not looks_like_segment(label):
        return PLAYLIST
    return _url_kind(label)


def _url_kind(url: str) -> str:
    if (".m3u" in url or ".M3U" in url or ".mpd" in url or "anifest" in url) and is_playlist_url(url):
        return PLAYLIST
    return INIT if is_init_url(url) else REQUEST


def are_sub_results(labels: Texts) -> np.ndarray:
    """In CSV, JMeter writes the redirects and embedded resources of "name" again as "name-0", "name-1" and so on.

    The HLS plugin names them before it adds " - media segment" to their parent.
    """
    known = set(coded(labels)[1])
    known |= {label.rpartition(" - ")[0] for label in known if plugin_type(label)}
    return each_distinct(labels, lambda label: bool(re.search(r"-\d+$", label)) and label.rpartition("-")[0] in known)
