"""A catalogue's one ladder, and what its master playlists tell a player."""

import logging
from collections import Counter

import numpy as np

from ..errors import InputError
from ..model.adaptation import MAX_PEAK_BITS_PER_S, MasterPlaylist
from ..model.player_records import MAX_RUNGS
from ..read.video_sizes import VideoSizes
from .catalogue_settings import CatalogueSettings
from .yaml_file import Document

log = logging.getLogger(__name__)

LADDER_TOLERANCE = 0.15


def common_ladder(document: Document, videos: list[VideoSizes]) -> tuple[float, ...]:
    def refusal(video: VideoSizes, problem: str) -> InputError:
        return document.refusal(["catalogue", "ladder"], f"'{video.name}' {problem}")

    for video in videos:
        if not 2 <= len(video.variants) <= MAX_RUNGS:
            raise refusal(video, f"is no master playlist with 2 to {MAX_RUNGS} variants. Give one, or remove this.")
        if len(video.variants) != len(videos[0].variants):
            counts = f"has {len(video.variants)} variants, and '{videos[0].name}' has {len(videos[0].variants)}"
            raise refusal(video, f"{counts}. The model has one ladder: use videos that share it.")
    rates = np.array([[rate for rate, _ in video.variants] for video in videos])
    errors = np.abs(rates / rates.mean(axis=0) - 1).max(axis=1)
    if errors.max() > LADDER_TOLERANCE:
        problem = f"has a variant whose bitrate is {errors.max():.0%} from the catalogue's mean for its rung"
        raise refusal(videos[errors.argmax()], f"{problem}. The model has one ladder: use videos that share it.")
    return tuple(rates.mean(axis=0).round().tolist())


def common_master(videos: list[VideoSizes]) -> MasterPlaylist:
    """Of videos that share a ladder: the rung that most list first, and each rung's mean BANDWIDTH."""
    first, count = Counter(video.first_variant for video in videos).most_common(1)[0]
    if count < len(videos):
        log.warning(
            "The master playlists list different variants first, and hls.js starts with that one. All are taken to "
            "begin as '%s' does.",
            next(video.name for video in videos if video.first_variant == first),
        )
    if all(video.peak_bitrates == tuple(rate for rate, _ in video.variants) for video in videos):
        return MasterPlaylist(first_variant=first)
    peaks = np.mean([video.peak_bitrates for video in videos], axis=0).round().clip(1, MAX_PEAK_BITS_PER_S)
    return MasterPlaylist(first_variant=first, peak_bits_per_s=peaks.tolist())


def stated_master(document: Document, wanted: CatalogueSettings) -> MasterPlaylist | None:
    if not wanted.ladder:
        return None
    is_first = np.isclose(wanted.ladder, wanted.first_variant or wanted.ladder[0], rtol=1e-9)
    if not is_first.any():
        rungs = ", ".join(f"{rate / 1e6:g}" for rate in wanted.ladder)
        raise document.refusal(
            ["catalogue", "first_variant"], f"it is no rung of the ladder. Use one of {rungs} Mbit/s."
        )
    peaks = [round(rate * wanted.peak_to_average) for rate in wanted.ladder] if wanted.peak_to_average > 1 else []
    return MasterPlaylist(first_variant=int(is_first.argmax()), peak_bits_per_s=tuple(peaks))
