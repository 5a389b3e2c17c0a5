"""Each logged request's video, from all that names one: each source overrules those before it."""

from collections.abc import Callable

import numpy as np

from ...errors import InputError
from ..logs.columns import TextCodes
from ..logs.request_log import RequestLog
from ..playlists import uri_path
from .adverts import Adverts
from .assign_videos import by_paths, with_given_names, with_usual_names
from .left_out import masked_path
from .listed import VARIANT
from .log_tracks import PLAYLIST, SEGMENT, UNKNOWN, LogTracks
from .reading import like
from .stays import by_viewer
from .url_names import by_pattern, by_query
from .viewers import ViewerKey

Listing = Callable[[TextCodes], tuple[np.ndarray, np.ndarray]]


class Videos:
    """`viewer` is None where viewers cannot be told apart. Where it is a session or a token, `device` is an address."""

    def __init__(
        self,
        requests: RequestLog,
        tracks: LogTracks,
        track: np.ndarray,
        viewer: np.ndarray | None,
        has_session: np.ndarray,
        numbers: np.ndarray,
        device: ViewerKey | None,
    ) -> None:
        self._requests, self._viewer, self._has_session, self._numbers = requests, viewer, has_session, numbers
        self._device = device
        self._parts = [] if viewer is None else by_viewer(viewer)
        self.tracks, self.track, self.codes, self.how = tracks, track, TextCodes(), ""
        self.video, self.adverts = np.broadcast_to(np.int32(0), len(track)), np.zeros(0, np.int32)

    def name(self, pattern: str | None, parameters: list[str], listing: Listing | None) -> None:
        """`parameters` are those of the query that name a video."""
        requests, codes = self._requests, self.codes
        matched = by_pattern(requests, self.track, self.tracks.paths, pattern, codes) if pattern else None
        settled = len(codes)
        if matched is None or listing or ((matched == 0) & (self.tracks.kinds != UNKNOWN)[self.track]).any():
            # Under a pattern, these names only group the requests that it does not match.
            own = TextCodes() if pattern else codes
            self._name_unaided(own, parameters, listing)
            if pattern:
                self.video = codes.of([name and f"\0{name}" for name in own])[self.video]
            if matched is not None:
                self._follow_pattern(matched)
        else:
            self.video = matched
        self._join_adverts(np.arange(len(codes)) < settled)
        if pattern:
            self.video[self.video >= settled], self.how = 0, "the group of --video-pattern"
            self.adverts = self.adverts[self.video[self.adverts] > 0]
        self._keep_used_names()
        if not self.video.any():
            example = f" The first path is '{self.tracks.paths[0]:.80}'." if self.tracks.paths else ""
            raise InputError(
                f"No request that was served names a video.{example} Say where a URL has the video's name with "
                "--video-pattern, as in '/vod/([^/]+)/'."
            )
        is_named = self.video > 0
        is_named[self.adverts] = False
        first = np.argmax(is_named)
        path = "" if pattern or parameters else self.tracks.paths[self.track[first]]  # it may still hold a token
        self.how = like(self.how, f"'{list(self.codes)[self.video[first]]}'" + f" for {path}" * bool(path))
        if count := len(self.adverts):
            path = masked_path(self.tracks.paths[self.track[self.adverts[0]]])
            self.how += like(f"; {count:,} requests for adverts count in their viewings", path)

    def _name_unaided(self, codes: TextCodes, parameters: list[str], listing: Listing | None) -> None:
        requests = self._requests
        self.video, self.how = by_paths(requests, self.tracks, self.track, self._parts, self._numbers, codes)
        if parameters:
            given = by_query(requests, parameters, codes) * (self.tracks.kinds != UNKNOWN)[self.track]
            self._give(given, "the query's " + " and ".join(f"'{name:.30}'" for name in parameters))
        for column, label in (("cid", "CMCD's cid"), ("video", "the video column")):
            if len(requests.texts[column]) > 1:
                given = codes.of([uri_path(text) if "://" in text else text for text in requests.texts[column]])
                self.video, self.how = with_usual_names(self.video, given[requests[column]], len(codes)), label
        if listing:
            given, kind = listing(codes)
            self.track, self.tracks = self.tracks.split(self.track, kind)
            self.tracks.is_variant[self.track[kind == PLAYLIST]] = False
            self.tracks.is_variant[is_variant := self.tracks.kinds == VARIANT] = True
            self.tracks.kinds[is_variant] = PLAYLIST
            self._give(given, "the playlist that lists it")

    def _give(self, given: np.ndarray, how: str) -> None:
        is_playlist = (self.tracks.kinds == PLAYLIST)[self.track]
        self.video = with_given_names(self.video, given, self._viewer, self._requests["time_s"], is_playlist)
        self.how = how

    def _follow_pattern(self, matched: np.ndarray) -> None:
        """Where it matches some of a video's segments, it is meant to leave out the others."""
        is_chosen = np.zeros(len(self.codes), bool)
        is_chosen[self.video[(matched > 0) & (self.tracks.kinds == SEGMENT)[self.track]]] = True
        self.video[is_chosen[self.video]] = 0
        self._give(matched, "")

    def _join_adverts(self, is_settled: np.ndarray) -> None:
        adverts = Adverts(self._requests, self.tracks, self.track, self.video, list(self.codes))
        if self._viewer is None:
            adverts.leave_out(is_settled)
            return
        self.adverts = adverts.join(self._parts, self._viewer, self._has_session, self._numbers, is_settled)[0]
        self._parts = []
        if self._device and (not self._has_session.all() or adverts.has_named()):
            # A second player may fetch the adverts, with a session of its own or none.
            device, no_session = self._device.of(slice(None)), np.zeros(len(self.track), bool)
            rows, hosts = adverts.join(by_viewer(device), device, no_session, self._numbers, is_settled)
            self._viewer[rows], self._has_session[rows] = self._viewer[hosts], self._has_session[hosts]
            self.adverts = np.union1d(self.adverts, rows)
        adverts.warn()

    def _keep_used_names(self) -> None:
        is_used = np.zeros(len(self.codes), bool)
        is_used[self.video] = True
        if not is_used[1:].all():
            names, self.codes = list(self.codes), TextCodes()
            self.video = self.codes.of([name * used for name, used in zip(names, is_used.tolist(), strict=True)])[
                self.video
            ]
