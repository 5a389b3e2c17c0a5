"""The videos, their segment sizes and the demand for them."""

import logging
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from fasttrack.analysis.read.demand_table import read_demand
from fasttrack.analysis.read.video_sizes import VideoSizes, read_videos
from fasttrack.analysis.schema import suggest

from .generated_sizes import draw_sizes
from .settings import Settings
from .yaml_file import Document

log = logging.getLogger(__name__)

DURATION_TOLERANCE = 0.1


@dataclass(frozen=True, eq=False)
class Catalogue:
    names: list[str]
    sizes_bytes: list[np.ndarray]  # before any speed-up
    segment_s: float
    rates_per_s: np.ndarray  # [site, video]

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.array([len(sizes) for sizes in self.sizes_bytes])

    @property
    def segments_per_s(self) -> float:
        return float(self.rates_per_s.sum(axis=0) @ self.lengths)

    @cached_property
    def mean_bytes(self) -> float:
        return float(self.typical_sizes(1)[0])

    def typical_sizes(self, count: int) -> np.ndarray:
        """The means of `count` equally likely slices of the sizes that viewers request, rising."""
        sizes, demand = np.concatenate(self.sizes_bytes), self.rates_per_s.sum(axis=0)
        order = np.argsort(sizes, kind="stable")
        # Rounded, so that more of the same demand gives the very same sizes.
        chances = np.repeat(np.round(demand / demand.max(), 9), self.lengths)[order]
        chances /= chances.sum()
        edges = np.linspace(0, 1, count + 1)
        sums = np.interp(edges, np.append(0, chances.cumsum()), np.append(0, (chances * sizes[order]).cumsum()))
        return np.diff(sums) * count


def build_catalogue(document: Document, settings: Settings, as_first_release: bool = False) -> Catalogue:
    wanted = settings.catalogue
    demand = _demand(document.beside(wanted.demand)) if wanted.demand else None
    if wanted.files:
        videos = _videos(tuple(document.beside(file) for file in wanted.files), wanted.bitrate, wanted.segment_duration)
        names, sizes = [video.name for video in videos], [video.sizes_bytes for video in videos]
        segment_s = _common_duration(document, videos, wanted.segment_duration)
    else:
        generated = [f"video-{number + 1}" for number in range(wanted.videos or 0)]
        names = generated if demand is None else list(demand["video"].unique())
        assert wanted.segment_duration
        segment_s = wanted.segment_duration
        sizes = draw_sizes(document, wanted, len(names), settings.seed, as_first_release)
    rates = _zipf_rates(document, settings, len(names)) if demand is None else _rates(document, settings, demand, names)
    if not rates.any():
        raise document.refusal(["sites"], "no site has requests; give one an arrival rate above 0.")
    if settings.total_arrival_rate:
        rates *= settings.total_arrival_rate / rates.sum()
    return Catalogue(names, sizes, segment_s, rates)


# A sweep asks for the same files at every point.
@lru_cache(maxsize=1)
def _videos(paths: tuple[Path, ...], bitrate: float | None, segment_s: float | None) -> list[VideoSizes]:
    return read_videos(paths, bitrate=bitrate, segment_s=segment_s)


@lru_cache(maxsize=1)
def _demand(path: Path) -> pd.DataFrame:
    return read_demand(path)


def forget_files() -> None:
    _videos.cache_clear()
    _demand.cache_clear()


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
    for column, known in (("site", sites), ("video", names)):
        for name in demand.loc[~demand[column].isin(known), column].head(1):
            problem = f"its {column} '{name}' is not in the experiment. {suggest(name, known[:20])}"
            raise document.refusal(["catalogue", "demand"], problem)
    table = demand.pivot_table("rate_per_s", index="site", columns="video", aggfunc="sum")
    return np.nan_to_num(table.reindex(index=sites, columns=names).to_numpy(float))
