"""The segment sizes of real videos, from HLS folders, playlists and size traces."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..units import bytes_in, seconds_in
from .playlists import Playlist, is_playlist_text, playlists_in, read_playlist
from .requests.video_names import GENERIC_NAMES, name_videos, possible_names
from .tables import cells
from .tables.cells import Quantity
from .tables.table import Paths, Sheet, Source, distinct_paths

log = logging.getLogger(__name__)

_SIZE = ("bytes", "size", "segmentsize", "chunksize", "filesize", "kb", "mb", "kib", "mib")
_DURATION = ("duration", "segmentduration", "seconds", "extinf")
_NUMBER = ("segment", "segmentnumber", "index", "chunk", "sequence", "number")
_VIDEO = ("video", "title")


@dataclass(frozen=True, eq=False)
class VideoSizes:
    """One video's segments, in playing order."""

    name: str
    sizes_bytes: np.ndarray
    durations_s: np.ndarray
    variants: tuple[tuple[float, np.ndarray], ...] = ()  # if asked for: each one's stated bitrate and sizes, rising
    other_names: tuple[str, ...] = ()  # that a table of demand may know it by
    peak_bitrates: tuple[float, ...] = ()  # the BANDWIDTH of each of `variants`
    first_variant: int = 0  # which of them the master lists first

    @property
    def bitrate(self) -> float:
        return float(8 * self.sizes_bytes.sum() / self.durations_s.sum())


def read_videos(
    paths: Paths, *, bitrate: float | None = None, segment_s: float | None = None, every_variant: bool = False
) -> list[VideoSizes]:
    """Read videos from HLS folders, playlists and size traces, all on disk.

    From a master playlist it takes the best variant, or the one nearest to `bitrate` (bit/s). `segment_s` is the
    duration of a segment in traces that give none.
    """
    return catalogue_videos(paths, bitrate, segment_s, every_variant, as_first_release=False)


def catalogue_videos(
    paths: Paths, bitrate: float | None, segment_s: float | None, every_variant: bool, as_first_release: bool
) -> list[VideoSizes]:
    """A run that the first release began goes on with its names, its I-frame playlists and no separate audio."""

    def videos_in(content: Playlist | Source) -> Iterable[VideoSizes]:
        if isinstance(content, Source):
            return _from_trace(content, segment_s)
        return [_with_variants(content) if every_variant else _from_hls(content, bitrate, not as_first_release)]

    found = [
        (path, isinstance(content, Playlist), video)
        for given in distinct_paths(paths)
        for path, content in video_files(given, with_i_frames=as_first_release)
        for video in videos_in(content)
    ]
    repeats = Counter(video.name for _, _, video in found)
    videos = [
        video if repeats[video.name] == 1 else replace(video, name=f"{_folder_name(path, video.name)}-{video.name}")
        for path, _, video in found
    ]
    if not as_first_release:
        videos = _named_as_in_logs(videos, {at: path for at, (path, is_hls, _) in enumerate(found) if is_hls})
    name, count = Counter(video.name for video in videos).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} videos would be named '{name}'. Rename their files or folders.")
    return videos


def _named_as_in_logs(videos: list[VideoSizes], playlists: dict[int, Path]) -> list[VideoSizes]:
    """Videos that would share a name, such as two bitrates with no master, keep their files' names."""
    paths = {at: path.resolve().as_posix() for at, path in playlists.items()}
    names = name_videos(paths)
    repeats = Counter(names.get(at, video.name) for at, video in enumerate(videos))
    return [
        replace(video, name=names[at], other_names=(video.name, *possible_names(paths[at])[:3]))
        if at in names and repeats[names[at]] == 1
        else video
        for at, video in enumerate(videos)
    ]


def video_files(path: Path, with_i_frames: bool = False) -> list[tuple[Path, Playlist | Source]]:
    """The playlists or traces that a path stands for, without the playlists that a master among them names."""
    if not path.is_dir():
        source = Source(path)
        content = read_playlist(path) if is_playlist_text(source.head) else source
        if isinstance(content, Playlist) and content.is_i_frames and not with_i_frames:
            raise InputError(f"{path}: lists only I-frames, for seeking, and is no video. Name the video's playlist.")
        return [(path, content)]
    if playlists := playlists_in(path):
        named = {
            file.resolve()
            for master in playlists
            for uri in (*(variant.uri for variant in master.variants), *master.side_tracks)
            if (file := master.local_file(uri)) and file != master.path
        }
        tops = [playlist for playlist in playlists if playlist.path.resolve() not in named]
        for top in [top for top in tops if top.is_i_frames and not with_i_frames]:
            log.info("%s: lists only I-frames, so it is left out.", top.path)
            tops.remove(top)
        if tops:
            return [(playlist.path, playlist) for playlist in tops]
    traces = sorted(file for file in path.iterdir() if file.suffix.lower() in (".csv", ".tsv"))
    if not traces:
        raise InputError(f"{path}: no video's playlist (.m3u8) and no size trace (.csv) in this folder.")
    return [(trace, Source(trace)) for trace in traces]


def video_name(path: Path) -> str:
    return path.resolve().parent.name if path.stem.lower() in GENERIC_NAMES else path.stem


def media_playlist(playlist: Playlist, bitrate: float | None) -> Playlist:
    if not playlist.variants:
        return playlist
    variant = playlist.variant_near(bitrate)
    file = playlist.local_file(variant.uri)
    if not file:
        raise InputError(
            f"{playlist.path}: a master playlist with {len(playlist.variants)} variants, but the chosen one, "
            f"'{variant.uri:.120}', is not on disk, and FastTrack fetches nothing. Save it beside the master."
        )
    media = read_playlist(file)
    if media.variants:
        raise InputError(f"{playlist.path}: its variant {file} is a master playlist too, which HLS forbids.")
    log.info("%s: using the variant of %.0f kbit/s, %s.", playlist.path, variant.bitrate / 1000, variant.uri)
    return media


def segment_sizes(media: Playlist) -> list[int | None]:
    """None for a segment that has neither a byte range nor a file."""
    return [
        segment.range_bytes or (file.stat().st_size if (file := media.local_file(segment.uri)) else None)
        for segment in media.segments
    ]


def _folder_name(path: Path, name: str) -> str:
    folder = path.resolve().parent
    return folder.parent.name if folder.name == name else folder.name


def _from_hls(playlist: Playlist, bitrate: float | None, with_audio: bool = True) -> VideoSizes:
    media = media_playlist(playlist, bitrate)
    media.refuse_live()
    sizes = segment_sizes(media)
    if missing := [segment.uri for segment, size in zip(media.segments, sizes, strict=True) if not size]:
        raise InputError(
            f"{media.path}: {len(missing)} of its {len(sizes)} segments have no byte range and are empty or not on "
            f"disk, the first '{missing[0]:.120}'. FastTrack fetches nothing: save them beside the playlist, or give "
            "a size trace."
        )
    durations_s = np.array([segment.duration_s for segment in media.segments])
    if not durations_s.any():
        raise InputError(f"{media.path}: every #EXTINF is 0. Give the segments' durations.")
    video_bytes = np.array(sizes, np.int64)
    if with_audio and playlist.variants and (audio := playlist.variant_near(bitrate).audio):
        video_bytes += _audio_bytes(playlist, audio, durations_s)
    return VideoSizes(video_name(playlist.path), video_bytes, durations_s)


def _audio_bytes(master: Playlist, uri: str, durations_s: np.ndarray) -> np.ndarray:
    """Of a separate audio track, what plays during each of the video's segments."""
    audio = read_playlist(file) if (file := master.local_file(uri)) else None
    sizes = segment_sizes(audio) if audio else []
    if not audio or not sizes or not all(sizes):
        log.warning("%s: its audio track, '%.120s', is not all on disk, so its bytes are left out.", master.path, uri)
        return np.zeros(len(durations_s), np.int64)
    log.info("%s: adding the bytes of its audio track, %s.", master.path, uri)
    audio_ends_s = np.cumsum([0, *(segment.duration_s for segment in audio.segments)])
    sent = np.interp(np.append(0, durations_s.cumsum()), audio_ends_s, np.cumsum([0, *filter(None, sizes)]))
    return np.diff(sent.round()).astype(np.int64)


def _with_variants(playlist: Playlist) -> VideoSizes:
    rates = sorted({variant.bitrate for variant in playlist.variants})  # a backup repeats its variant's bitrate
    rungs = [_from_hls(playlist, rate) for rate in rates] or [_from_hls(playlist, None)]
    if len(counts := {len(rung.sizes_bytes) for rung in rungs}) > 1:
        raise InputError(
            f"{playlist.path}: its variants have {min(counts)} to {max(counts)} segments, so a player cannot switch "
            "at every one. Take those that are cut differently out of the master playlist."
        )
    return replace(
        rungs[-1],
        variants=tuple(zip(rates, (rung.sizes_bytes for rung in rungs), strict=False)),
        peak_bitrates=tuple(playlist.variant_near(rate).peak_bitrate for rate in rates),
        first_variant=rates.index(playlist.variants[0].bitrate) if rates else 0,
    )


def _from_trace(source: Source, segment_s: float | None) -> Iterator[VideoSizes]:
    sheet = Sheet.find(source, {*_SIZE, *_DURATION, *_NUMBER, *_VIDEO}) or Sheet.of_bare_numbers(source, "bytes")
    size = sheet.column(*_SIZE) if sheet else None
    if not sheet or size is None:
        raise InputError(f"{source.path}: neither an HLS playlist nor a size trace, which needs a column 'bytes'.")
    duration, number, video = sheet.column(*_DURATION), sheet.column(*_NUMBER), sheet.column(*_VIDEO)
    if duration is None and segment_s is None:
        raise InputError(f"{source.path}: no column 'duration_s'. Add one, or give the segment duration.")
    quantities = {size: sheet.quantity(size, bytes_in, 1.0)}
    if duration is not None:
        quantities[duration] = sheet.quantity(duration, seconds_in, 1.0)
    order = {} if number is None else {number: Quantity(whole=True)}
    rows = sheet.read(quantities | order, [] if video is None else [video])
    for column in quantities:
        source.dropped_rows.keep(rows, rows[column].to_numpy() > 0, f"'{sheet.names[column]}' is not a number above 0")
    if quantities[size].whole:
        source.dropped_rows.keep(rows, rows[size].to_numpy() % 1 == 0, f"'{sheet.names[size]}' is not whole bytes")
    source.dropped_rows.refuse()
    if rows.empty:
        raise InputError(f"{source.path}: the trace has no segments.")
    names = np.full(len(rows), source.path.name.split(".csv")[0] if ".csv." in source.path.name else source.path.stem)
    for name, segments in rows.groupby(names if video is None else cells.names(rows[video]), sort=False):
        if number is not None and segments[number].notna().any():
            segments = _in_order(segments, number, sheet)
        durations_s = np.full(len(segments), segment_s) if duration is None else segments[duration].to_numpy()
        yield VideoSizes(str(name), segments[size].to_numpy().round().astype(np.int64), durations_s)


def _in_order(segments: pd.DataFrame, number: int, sheet: Sheet) -> pd.DataFrame:
    ordered = segments.iloc[np.argsort(segments[number].to_numpy(), kind="stable")]
    broken = np.flatnonzero(np.diff(ordered[number]) != 1)
    if broken.size:
        raise InputError(
            f"{sheet.place(number)}, line {ordered.index[broken[0] + 1]}: the segments' numbers skip, repeat or are "
            "missing. List each once; tell several videos or bit rates apart with a column 'video'."
        )
    return ordered
