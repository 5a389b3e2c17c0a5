"""Each video's folders and objects on the origin: from its playlists where there are some, or else from the pattern."""

from collections import Counter
from functools import cached_property
from pathlib import Path
from urllib.parse import quote, unquote

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.model.rungs import rung_ratios
from fasttrack.analysis.model.system import System

from ..servers.cache_server import Requests
from ..servers.node.pin_list import PinRun
from .deployment import Deployment
from .link_rates import segment_bytes
from .playlist_paths import INIT_BYTES, VideoPlaylists
from .segment_paths import filled_in, video_folder


class VideoPaths:
    def __init__(self, system: System, deployment: Deployment) -> None:
        self._system, self._deployment, self._names = system, deployment, deployment.video_folders(system)
        self._pattern, ratios = deployment.paths, rung_ratios(system)
        self._rungs = deployment.rungs or [""] * len(ratios)
        self._sizes = (ratios * segment_bytes(system, deployment)).round().astype(int).tolist()
        self._playlists = list(map(self._read_playlists, self._names))

    @property
    def without_playlists(self) -> list[str]:
        """Where the deployment names playlists."""
        found = zip(self._system.videos, self._playlists, strict=True)
        return [video.name for video, own in found if self._deployment.playlist_path and not own]

    @cached_property
    def folders(self) -> list[tuple[str, ...]]:
        """By which a request's video is known. One that several videos have tells nothing."""
        found = list(map(self._folders_of, range(len(self._names))))
        owners = Counter(folder for own in found for folder in own)
        return [tuple(folder for folder in own if owners[folder] == 1) for own in found]

    def runs(self, video: int, rung: int, count: int, rank: int) -> list[PinRun]:
        """A rung's first segments, and its init segment."""
        name, size, whole = self._names[video], self._sizes[rung], self._system.videos[video].segments
        if sizes := self._system.videos[video].sizes:
            size = round(size * sum(sizes[:count]) / count)
        if playlists := self._playlists[video]:
            track = playlists.track(rung)
            # A plan's length may be rounded.
            return track.runs(count + (count == whole) * max(1, whole // 50), rank, size)
        if not self._pattern:
            file = self._playlist_file(name)
            raise InputError(f"{file} is missing, and the plan pins that video. Copy it there, or add a segment_path.")
        init, pattern, rung_name = self._deployment.init_path, self._pattern, self._rungs[rung]
        inits = [PinRun(rank, INIT_BYTES, quote(filled_in(init, name, rung_name)))] if init else []
        return [*inits, PinRun(rank, size, pattern.numbered(name, rung_name), "", pattern.first, count, pattern.digits)]

    def requests(self, urgent_segments: int) -> Requests:
        tracks = (own.track(rung) for own in self._playlists if own for rung in range(len(self._sizes)))
        runs = [run for track in tracks for run in track.runs(urgent_segments, 0, 0)] if urgent_segments else []
        return Requests(
            key_parameters=self._deployment.key_parameters,
            allow_origin=self._deployment.allow_origin,
            segment_number=self._pattern.lua_number if self._pattern else None,
            first_segment=self._deployment.first_segment,
            urgent=tuple((unquote(pin.url.partition("?")[0]), pin.byte_range) for run in runs for pin in run.pins()),
        )

    def _folders_of(self, video: int) -> tuple[str, ...]:
        deployment, name, playlists = self._deployment, self._names[video], self._playlists[video]
        patterns = [deployment.playlist_path, *[deployment.segment_path, deployment.init_path] * (not playlists)]
        found = [
            video_folder(pattern, name, rung)
            for pattern in filter(None, patterns)
            for rung in (self._rungs if "{rung}" in pattern.partition("{video}")[0] else [""])
        ]
        return tuple(dict.fromkeys([*found, *(playlists.folders if playlists else ())]))

    def _playlist_file(self, name: str) -> Path:
        path = filled_in(self._deployment.playlist_path or "", name)
        return Path(self._deployment.playlist_folder or "", path.lstrip("/"))

    def _read_playlists(self, name: str) -> VideoPlaylists | None:
        deployment, ladder = self._deployment, self._system.ladder
        if not (deployment.playlist_path and deployment.playlist_folder and self._playlist_file(name).is_file()):
            return None
        bitrates: list[float | None] = [*ladder.bits_per_s] if ladder else [deployment.bitrate]
        root, path = Path(deployment.playlist_folder), filled_in(deployment.playlist_path, name)
        return VideoPlaylists(root, path, bitrates, self._system.segment_s, deployment.key_parameters)
