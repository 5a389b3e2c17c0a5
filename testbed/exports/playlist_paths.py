"""Where a video's segments are, as its own playlists say."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from urllib.parse import quote, unquote, urljoin, urlsplit

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.read.playlists import Playlist, Segment, read_playlist

from ..servers.node.pin_list import NUMBER, Pin, PinRun
from .link_rates import rate_text

BITRATE_TOLERANCE = 1.5  # as a ratio, since BANDWIDTH may be a peak and include audio
DURATION_TOLERANCE = 0.15
INIT_BYTES = 4096


@dataclass(frozen=True)
class Track:
    inits: list[Pin]
    segments: list[PinRun]  # one for them all if they are numbered, and otherwise one for each

    def runs(self, count: int, rank: int, size: int) -> list[PinRun]:
        """Of its first segments, which have about this size unless their ranges say."""
        inits = [PinRun(rank, _range_bytes(pin.byte_range) or INIT_BYTES, *pin) for pin in self.inits]
        return inits + [
            run._replace(
                rank=rank, size=_range_bytes(run.byte_range) or size, length=run.length and min(run.length, count)
            )
            for run in self.segments[:count]
        ]


class VideoPlaylists:
    """Media playlists are read only when they are needed, since a catalogue has very many."""

    def __init__(
        self, root: Path, path: str, bitrates: list[float | None], segment_s: float, key_parameters: tuple[str, ...]
    ) -> None:
        """`bitrates` are the rungs', or for a system with no ladder its one bitrate, if that is known."""
        self._root, self._segment_s, self._key_parameters = root, segment_s, key_parameters
        self._url, self._queries, self._tracks = quote(path), dict[Pin, str](), dict[int, Track]()
        master = self._read(self._url)
        self._others = [urljoin(self._url, uri) for uri in master.side_tracks]
        self._variants = [urljoin(self._url, uri) for uri in _rung_uris(master, bitrates)]
        for variant in master.variants:
            self._pin(urljoin(self._url, variant.uri), "", master)

    @cached_property
    def folders(self) -> tuple[str, ...]:
        """Those that have its playlists and segments, without any that lie in another."""
        found = {_folder(url) for url in (self._url, *self._variants, *self._others)}
        rungs = range(len(self._variants))
        if not _is_within(_folder(self.track(0).segments[0].url), found):
            found |= {_folder(run.url) for rung in rungs for run in self.track(rung).segments}
        return tuple(sorted(one for one in found if not _is_within(one, found - {one})))

    def track(self, rung: int) -> Track:
        if rung not in self._tracks:
            url = self._variants[rung]
            playlist = self._read(url)
            if playlist.variants:
                raise InputError(f"{playlist.path}: a master playlist names it as a variant, but it is a master too.")
            playlist.refuse_live()
            self._check_durations(playlist)
            inits = [self._pin(urljoin(url, part.uri), _byte_range(part), playlist) for part in playlist.inits]
            self._tracks[rung] = Track(list(dict.fromkeys(inits)), self._segments(url, playlist))
        return self._tracks[rung]

    def _segments(self, url: str, playlist: Playlist) -> list[PinRun]:
        if run := _numbered(playlist.segments):
            encoded = self._pin(urljoin(url, run.url.replace(NUMBER, "%00")), "", playlist).url
            return [run._replace(url=encoded.replace("%00", NUMBER))]
        pins = (self._pin(urljoin(url, part.uri), _byte_range(part), playlist) for part in playlist.segments)
        return [PinRun(0, 0, *pin) for pin in pins]

    def _read(self, url: str) -> Playlist:
        file = self._root / unquote(urlsplit(url).path).lstrip("/")
        if not file.is_file():
            raise InputError(f"{file} is missing, though the master playlist {unquote(self._url)} names it. Add it.")
        return read_playlist(file)

    def _pin(self, url: str, byte_range: str, playlist: Playlist) -> Pin:
        path, _, query = re.sub(r"^(\w+:)?//[^/]*|#.*", "", url).partition("?")
        kept = "&".join(part for part in query.split("&") if part.partition("=")[0] in self._key_parameters)
        pin = Pin(quote(unquote(path)) + (f"?{quote(kept, safe='%=&:/@+,;')}" if kept else ""), byte_range)
        if (earlier := self._queries.setdefault(pin, query)) != query:
            differing = {*earlier.split("&")} ^ {*query.split("&")}
            names = ", ".join(sorted({part.partition("=")[0] for part in differing if part}))
            raise InputError(
                f"{playlist.path}: it names {unquote(path)} with different queries, and a cache would take them for "
                f"one object. In the deployment file, add to `key_parameters` whichever of {names} chooses it."
            )
        return pin

    def _check_durations(self, playlist: Playlist) -> None:
        whole = playlist.segments[:-1]
        mean_s = sum(segment.duration_s for segment in whole) / len(whole) if whole else self._segment_s
        if not math.isclose(mean_s, self._segment_s, rel_tol=DURATION_TOLERANCE):
            raise InputError(
                f"{playlist.path}: its segments last {mean_s:.3g} s and the plan's {self._segment_s:.3g} s, so the "
                "pins would not be what was planned. Plan again with the real segment_duration."
            )


def _rung_uris(master: Playlist, bitrates: list[float | None]) -> list[str]:
    if not master.variants and len(bitrates) == 1:
        return [""]
    variants = sorted({variant.uri: variant for variant in master.variants}.values(), key=lambda one: one.bitrate)
    chosen = variants if len(variants) == len(bitrates) else [*map(master.variant_near, bitrates if variants else [])]
    ratios = [one.bitrate / wanted for one, wanted in zip(chosen, bitrates, strict=False) if wanted]
    if len({one.uri for one in chosen}) < len(bitrates) or any(
        not 1 / BITRATE_TOLERANCE <= ratio <= BITRATE_TOLERANCE for ratio in ratios
    ):
        stated = ", ".join(rate_text(one.bitrate) for one in variants) or "no variants"
        planned = ", ".join(map(rate_text, filter(None, bitrates)))
        raise InputError(
            f"{master.path}: it has {stated}, and the plan was made for {planned}. Plan again with the real bitrates."
        )
    return [one.uri for one in chosen]


def _numbered(segments: tuple[Segment, ...]) -> PinRun | None:
    """If their URIs differ only in a number in the file's name, which rises by one."""
    uri, listed = segments[0].uri, [(segment.uri, _byte_range(segment)) for segment in segments]
    name = re.match(r"([^?#]*/)?([^?#/]*)", uri)
    for found in reversed(list(re.compile(r"(?<!%)(?<!%\w)[0-9]+").finditer(uri, *name.span(2)))) if name else ():
        pattern = uri[: found.start()] + NUMBER + uri[found.end() :]
        run = PinRun(0, 0, pattern, "", int(found[0]), len(segments), len(found[0]))
        if all(pin == own for pin, own in zip(run.pins(), listed, strict=True)):
            return run
    return None


def _byte_range(part: Segment) -> str:
    return f"bytes={part.range_start}-{part.range_start + part.range_bytes - 1}" if part.range_bytes else ""


def _range_bytes(byte_range: str) -> int:
    first, _, last = byte_range.removeprefix("bytes=").partition("-")
    return int(last) - int(first) + 1 if last else 0


def _folder(url: str) -> str:
    return unquote(urlsplit(url).path).rpartition("/")[0]


def _is_within(folder: str, others: set[str]) -> bool:
    return any(f"{folder}/".startswith(f"{other}/") for other in others)
