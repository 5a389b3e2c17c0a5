"""HLS playlists on disk. Nothing that a playlist names is ever fetched."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

import m3u8

from ..errors import InputError
from ..text import read_text

SUFFIXES = (".m3u8", ".m3u")


@dataclass(frozen=True)
class Segment:
    uri: str
    duration_s: float
    range_bytes: int | None
    range_start: int = 0


@dataclass(frozen=True)
class Variant:
    uri: str
    bitrate: float
    audio: str = ""  # the URI of the separate audio track that plays with it
    peak_bitrate: float = 0.0  # its BANDWIDTH; `bitrate` is its AVERAGE-BANDWIDTH, if it states one


@dataclass(frozen=True)
class Playlist:
    """A master has `variants` and `side_tracks` (audio, subtitles, I-frames); a media playlist has `segments`."""

    path: Path
    variants: tuple[Variant, ...]
    side_tracks: tuple[str, ...]
    segments: tuple[Segment, ...]
    is_live: bool
    is_i_frames: bool = False
    inits: tuple[Segment, ...] = ()

    def local_file(self, uri: str) -> Path | None:
        """What a URI names; for an absolute one, the longest end of its path that exists beside the playlist."""
        path = uri_path(uri)
        parts = PurePosixPath(path).parts
        ends = [PurePosixPath(*parts[start:]) for start in range(1, len(parts))] if path.startswith("/") else [path]
        for end in ends:
            try:
                if (file := self.path.parent / end).is_file():
                    return file
            except (OSError, ValueError):
                continue
        return None

    def variant_near(self, bitrate: float | None) -> Variant:
        """The best variant, or the one whose stated bit rate is nearest."""
        if bitrate is None:
            return max(self.variants, key=lambda variant: variant.bitrate)
        return min(self.variants, key=lambda variant: abs(variant.bitrate - bitrate))

    def refuse_live(self) -> None:
        if self.is_live:
            raise InputError(
                f"{self.path}: a live playlist (it has no #EXT-X-ENDLIST), and FastTrack models whole videos on "
                "demand. Use a finished recording's playlist."
            )


def uri_path(uri: str) -> str:
    """The path alone: no scheme, host or query."""
    return unquote(re.split("[?#]", re.sub(r"^(\w+:)?//[^/]*", "", uri))[0]).replace("\\", "/")


def is_playlist_text(head: str) -> bool:
    return bool(re.search(r"^\s*#EXT(M3U|INF|-X-)", head[:4096], re.MULTILINE))


def read_playlist(path: Path) -> Playlist:
    text = read_text(path)
    if not is_playlist_text(text):
        raise InputError(f"{path}: not an HLS playlist: it does not begin with #EXTM3U.")
    if comma := re.search(r"^#EXTINF:\d+,\d+,.*", text, re.MULTILINE):
        raise InputError(f"{path}: '{comma[0]:.40}' seems to have a decimal comma. HLS needs a decimal point.")
    try:
        content = m3u8.parse("\n".join(filter(_is_needed, map(str.strip, text.split("\n")))))
        segments = tuple(_segments([entry for entry in content["segments"] if entry.get("uri")]))
        variants = tuple(_variant(entry, _audio_tracks(text)) for entry in content["playlists"])
    except (ValueError, KeyError, IndexError, OverflowError) as error:
        raise InputError(f"{path}: not a valid HLS playlist: {error}.") from None
    is_live = not (variants or content["is_endlist"] or (content.get("playlist_type") or "").lower() == "vod")
    if not segments and not variants:
        raise InputError(f"{path}: the playlist names no segment and no variant.")
    listed = len(re.findall(r"^\s*#EXTINF", text, re.MULTILINE))
    if not variants and not is_live and listed != len(segments):
        raise InputError(f"{path}: {listed} #EXTINF tags for {len(segments)} segment URIs. It is cut off or damaged.")
    side_tracks = re.findall(r'^\s*#EXT-X-(?:MEDIA|I-FRAME-STREAM-INF):.*?\bURI="([^"]*)"', text, re.MULTILINE)
    is_i_frames = bool(re.search(r"^\s*#EXT-X-I-FRAMES-ONLY", text, re.MULTILINE))
    return Playlist(path, variants, tuple(side_tracks), segments, is_live, is_i_frames, _inits(text))


def _is_needed(line: str) -> bool:
    """A fault in a tag that says nothing of sizes or durations should not refuse the playlist."""
    needed = ("#EXTINF", "#EXT-X-BYTERANGE", "#EXT-X-STREAM-INF", "#EXT-X-ENDLIST", "#EXT-X-PLAYLIST-TYPE")
    return line.startswith(needed) or not line.startswith("#")


def _segments(entries: list[dict[str, Any]]) -> Iterator[Segment]:
    """A byte range with no offset follows the one before."""
    end = 0
    for entry in entries:
        duration_s = entry.get("duration", math.nan)
        if not 0 <= duration_s < math.inf:
            raise ValueError(f"segment '{entry['uri']:.60}' has no duration")
        length, _, offset = (entry.get("byterange") or "").partition("@")
        range_bytes, start = int(length) if length else None, int(offset) if offset.strip().isdecimal() else end
        if range_bytes is not None and not 0 < range_bytes < 2**50:
            raise ValueError(f"segment '{entry['uri']:.60}' has a byte range of {range_bytes} bytes")
        end = start + (range_bytes or 0)
        yield Segment(entry["uri"], duration_s, range_bytes, start)


def _inits(text: str) -> tuple[Segment, ...]:
    found = []
    for tag in map(_attributes, re.findall(r"^\s*#EXT-X-MAP:(.*)", text, re.MULTILINE)):
        length, start, *_ = [*map(int, re.findall(r"[0-9]{1,18}", tag.get("BYTERANGE", ""))), 0, 0]
        found += [Segment(tag["URI"], 0, length or None, start)] if tag.get("URI") else []
    return tuple(found)


def _attributes(tag: str) -> dict[str, str]:
    return {name: value.strip('" \r') for name, value in re.findall(r'([A-Z-]+)=("[^"]*"|[^,]*)', tag)}


def _audio_tracks(text: str) -> dict[str, str]:
    """The URI of each group's default track, or of its first. Empty where the audio is in the video's segments."""
    tracks = map(_attributes, re.findall(r"^\s*#EXT-X-MEDIA:(.*)", text, re.MULTILINE))
    audio = sorted((one for one in tracks if one.get("TYPE") == "AUDIO"), key=lambda one: one.get("DEFAULT") != "YES")
    return {one.get("GROUP-ID", ""): one.get("URI", "") for one in reversed(audio)}


def _variant(entry: dict[str, Any], audio_tracks: dict[str, str]) -> Variant:
    stated = entry["stream_info"]
    audio = audio_tracks.get(str(stated.get("audio")).strip('"'), "")
    bitrate = float(stated.get("average_bandwidth") or stated.get("bandwidth") or 0)
    return Variant(
        entry["uri"], bitrate, "" if audio == entry["uri"] else audio, float(stated.get("bandwidth") or bitrate)
    )


def playlists_in(path: Path) -> list[Playlist]:
    """The playlist, or all that are under the folder."""
    if not path.is_dir():
        return [read_playlist(path)]
    return [
        read_playlist(file) for file in sorted(path.rglob("*")) if file.suffix.lower() in SUFFIXES and file.is_file()
    ]
