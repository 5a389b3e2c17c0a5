"""An experiment's catalogue, from its files or generated."""

import logging
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from ..errors import InputError
from ..model.system import MAX_RUNGS
from ..read.demand_table import irregular_arrivals, read_demand
from ..read.video_sizes import VideoSizes, catalogue_videos
from ..read.watched_table import read_watched
from ..schema import suggest
from .catalogue import Catalogue
from .catalogue_settings import CatalogueSettings
from .generated_sizes import draw_sizes
from .settings import Settings
from .viewer_checks import check_least_bitrate
from .yaml_file import Document

log = logging.getLogger(__name__)

DURATION_TOLERANCE, LADDER_TOLERANCE = 0.1, 0.15


@dataclass(frozen=True, eq=False)
class _Media:
    """The part of a catalogue that no demand changes."""

    names: list[str]
    sizes_bytes: list[np.ndarray]
    segment_s: float
    ladder: tuple[float, ...]
    lower_bytes: list[np.ndarray] | None
    demand: pd.DataFrame | None
    watched: pd.DataFrame | None


class Catalogues:
    """Those of one experiment's points. Each file is read once, and neighbouring points share all that they can."""

    def __init__(self, document: Document, as_first_release: bool) -> None:
        self._document, self._as_first_release = document, as_first_release
        self._read_videos = lru_cache(1)(catalogue_videos)
        self._read_demand, self._read_watched = lru_cache(1)(read_demand), lru_cache(1)(read_watched)
        self._media = lru_cache(1)(self._build_media)
        self._last: tuple[object, Catalogue] | None = None

    def of(self, settings: Settings) -> Catalogue:
        rates = [site.arrival_rate for site in settings.sites], settings.total_arrival_rate
        decisive = settings.catalogue, settings.seed, rates
        if not (self._last and self._last[0] == decisive):
            self._last = decisive, self._build(settings)
        check_least_bitrate(self._document, settings, self._last[1].ladder)
        return self._last[1]

    def _build(self, settings: Settings) -> Catalogue:
        document, wanted = self._document, settings.catalogue
        media = self._media(wanted.model_copy(update={"popularity_skew": 0}), 0 if wanted.files else settings.seed)
        if media.demand is None:
            rates, arrivals = _zipf_rates(document, settings, len(media.names)), {}
        else:
            rates, arrivals = _rates(document, settings, media.demand, media.names), irregular_arrivals(media.demand)
        if not rates.any():
            raise document.refusal(["sites"], "no site has requests; give one an arrival rate above 0.")
        if settings.total_arrival_rate:
            rates *= settings.total_arrival_rate / rates.sum()
        return Catalogue(
            media.names,
            media.sizes_bytes,
            media.segment_s,
            rates,
            media.ladder,
            media.lower_bytes,
            media.watched,
            arrivals,
        )

    def _build_media(self, wanted: CatalogueSettings, seed: int) -> _Media:
        document = self._document
        demand = self._read_demand(document.beside(wanted.demand)) if wanted.demand else None
        ladder, lower, renamed = wanted.ladder or (), None, {}
        if wanted.files:
            paths, has_ladder = tuple(map(document.beside, wanted.files)), wanted.ladder is not None
            videos = self._read_videos(
                paths, wanted.bitrate, wanted.segment_duration, has_ladder, self._as_first_release
            )
            renamed = _by_other_names(videos)
            if has_ladder:
                ladder = _common_ladder(document, videos)
                lower = [np.array([sizes for _, sizes in video.variants[:-1]]) for video in videos]
            names, sizes = [video.name for video in videos], [video.sizes_bytes for video in videos]
            segment_s = _common_duration(document, videos, wanted.segment_duration)
        else:
            generated = [f"video-{number + 1}" for number in range(wanted.videos or 0)]
            names = generated if demand is None else list(demand["video"].unique())
            assert wanted.segment_duration
            segment_s = wanted.segment_duration
            top = wanted.model_copy(update={"bitrate": ladder[-1]}) if ladder else wanted
            sizes = draw_sizes(document, top, len(names), seed, self._as_first_release)
            if ladder:
                lower = [np.outer(np.divide(ladder[:-1], ladder[-1]), row).round().astype(np.int64) for row in sizes]
        if demand is not None:
            demand = _of_known_videos(document, "demand", demand, names, renamed)
        watched = None
        if wanted.watched:
            table = self._read_watched(document.beside(wanted.watched))
            watched = _of_known_videos(document, "watched", table, names, renamed)
        return _Media(names, sizes, segment_s, ladder, lower, demand, watched)


def _by_other_names(videos: list[VideoSizes]) -> dict[str, str]:
    """A log that lacks some of the videos may give the rest shorter names, and an earlier release gave others."""
    repeats = Counter(name for video in videos for name in {video.name, *video.other_names})
    return {name: video.name for video in videos for name in video.other_names if repeats[name] == 1}


def _of_known_videos(
    document: Document, key: str, table: pd.DataFrame, names: list[str], renamed: dict[str, str]
) -> pd.DataFrame:
    table = table.assign(video=table["video"].map(lambda name: renamed.get(name, name)))
    for name in table.loc[~table["video"].isin(names), "video"].head(1):
        raise document.refusal(
            ["catalogue", key], f"its video '{name}' is not in the experiment. {suggest(name, names[:20])}"
        )
    return table


def _common_ladder(document: Document, videos: list[VideoSizes]) -> tuple[float, ...]:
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


def _common_duration(document: Document, videos: list[VideoSizes], stated_s: float | None) -> float:
    # A video's last segment is whatever was left over.
    durations = [video.durations_s[: max(1, len(video.durations_s) - 1)] for video in videos]
    pooled = np.concatenate(durations)
    segment_s = stated_s or float(f"{pooled.mean():.6g}")
    video, own = max(zip(videos, durations, strict=True), key=lambda pair: abs(pair[1].mean() / segment_s - 1))
    if abs(own.mean() / segment_s - 1) > DURATION_TOLERANCE:
        raise document.refusal(
            ["catalogue", "files"],
            f"the segments of '{video.name}' last {own.mean():.3g} s, but the catalogue's last {segment_s:.3g} s. "
            "The model has one segment duration: use videos that share it.",
        )
    if pooled.std() > DURATION_TOLERANCE * segment_s:
        log.warning("Segments last %.3g to %.3g s; all are taken as %.3g s.", pooled.min(), pooled.max(), segment_s)
    return segment_s


def _zipf_rates(document: Document, settings: Settings, count: int) -> np.ndarray:
    given = [site.arrival_rate for site in settings.sites]
    if None in given and not (settings.total_arrival_rate and set(given) == {None}):
        raise document.refusal(["sites", given.index(None)], "add its `arrival_rate`, as in '0.02 /s'.")
    popularity = np.arange(1.0, count + 1) ** -settings.catalogue.popularity_skew
    return np.outer([1.0 if rate is None else rate for rate in given], popularity / popularity.sum())


def _rates(document: Document, settings: Settings, demand: pd.DataFrame, names: list[str]) -> np.ndarray:
    sites = [site.name for site in settings.sites]
    for index, site in enumerate(settings.sites):
        if site.arrival_rate is not None:
            problem = "the catalogue's `demand` decides this. Remove it; `total_arrival_rate` scales the demand."
            raise document.refusal(["sites", index, "arrival_rate"], problem)
    if len(sites) == 1 == demand["site"].nunique():
        demand = demand.assign(site=sites[0])
    for name in demand.loc[~demand["site"].isin(sites), "site"].head(1):
        problem = f"its site '{name}' is not in the experiment. {suggest(name, sites[:20])}"
        raise document.refusal(["catalogue", "demand"], problem)
    table = demand.pivot_table("rate_per_s", index="site", columns="video", aggfunc="sum")
    return np.nan_to_num(table.reindex(index=sites, columns=names).to_numpy(float))
