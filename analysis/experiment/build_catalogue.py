"""An experiment's catalogue, from its files or generated."""

import logging
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from ..errors import InputError
from ..measure.demand.rare_titles import TitleCount, count_titles
from ..model.adaptation import MasterPlaylist, as_read_by
from ..model.retention_curve import RetentionCurve
from ..model.values import MAX_SEGMENTS
from ..read.demand_table import irregular_arrivals, read_demand
from ..read.titles_table import MAX_TITLES, read_titles
from ..read.video_sizes import VideoSizes, catalogue_videos
from ..read.watched_table import read_watched
from ..schema import suggest
from .build_ladder import common_ladder, common_master, stated_master
from .catalogue import Catalogue
from .catalogue_settings import CatalogueSettings, retention_curve
from .catalogue_size import assumed_titles, check_capacities, has_capacity_in_percent, is_size_known, unlisted_names
from .counted_demand import estimated_rates
from .generated_sizes import MAX_LISTED_SEGMENTS, DrawnSizes, draw_lengths, draw_sizes, segments_in, sizes_by_law
from .model_videos import premiere_name
from .retention import pooled_retention
from .settings import Settings
from .viewer_checks import check_least_bitrate
from .weights import title_weights
from .yaml_file import Document

log = logging.getLogger(__name__)

DURATION_TOLERANCE = 0.1


@dataclass(frozen=True, eq=False)
class _Media:
    """The part of a catalogue that no demand changes."""

    names: list[str]
    segment_s: float
    ladder: tuple[float, ...]
    sizes_bytes: list[np.ndarray] = field(default_factory=list)
    lower_bytes: list[np.ndarray] | None = None
    drawn: DrawnSizes | None = None
    other_names: dict[str, str] = field(default_factory=dict)
    popularity: np.ndarray | None = None
    weights: np.ndarray | None = None
    demand: pd.DataFrame | None = None
    with_demand: TitleCount | None = None  # if the table of demand has counts
    watched: pd.DataFrame | None = None
    retention: RetentionCurve | None = None
    master: MasterPlaylist | None = None


class Catalogues:
    """Those of one experiment's points. Each file is read once, and neighbouring points share all that they can."""

    def __init__(self, document: Document, as_first_release: bool) -> None:
        self._document, self._as_first_release = document, as_first_release
        self._read_videos, self._read_titles = lru_cache(1)(catalogue_videos), lru_cache(1)(read_titles)
        self._read_demand, self._read_watched = lru_cache(1)(read_demand), lru_cache(1)(read_watched)
        self._media = lru_cache(1)(self._build_media)
        self._last: tuple[object, Catalogue] | None = None

    def of(self, settings: Settings) -> Catalogue:
        check_capacities(self._document, settings)
        rates = [site.arrival_rate for site in settings.sites], settings.total_arrival_rate
        decisive = settings.catalogue, settings.seed, rates, settings.adaptation, _in_percent(settings)
        if not (self._last and self._last[0] == decisive):
            self._last = decisive, self._build(settings)
        check_least_bitrate(self._document, settings, self._last[1].ladder)
        return self._last[1]

    def _build(self, settings: Settings) -> Catalogue:
        document, wanted = self._document, settings.catalogue
        seed = 0 if wanted.files or wanted.titles else settings.seed
        by_law = bool(settings.has_network or settings.period)
        media = self._media(
            wanted.model_copy(update={"popularity_skew": 0, "weights": None}), seed, by_law, _in_percent(settings)
        )
        premieres = map(premiere_name, range(len(settings.period.premieres) if settings.period else 0))
        for name in sorted(set(premieres).intersection(media.names))[:1]:
            raise document.refusal(["period", "premieres"], f"the catalogue has a title named '{name}'; rename it.")
        counted = None
        if media.demand is None:
            rates, arrivals = _site_rates(document, settings, _popularity(document, wanted, media)), {}
        else:
            rates, window, whole = _by_site_and_title(document, settings, media.demand, media.names)
            arrivals = irregular_arrivals(media.demand)
            if media.with_demand:
                rates, counted = estimated_rates(rates, window, whole, media.with_demand, is_size_known(wanted))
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
            media.drawn,
            media.retention,
            as_read_by(settings.adaptation, media.master) if settings.adaptation else None,
            media.other_names,
            title_weights(document, wanted, media.names, media.other_names, media.weights, rates),
            counted,
        )

    def _build_media(self, wanted: CatalogueSettings, seed: int, by_law: bool, in_percent: bool) -> _Media:
        """With `by_law`, even a small generated catalogue keeps no size for each segment."""
        document = self._document
        demand = self._read_demand(document.beside(wanted.demand)) if wanted.demand else None
        with_demand = None
        if demand is not None and demand["viewings"].any() and not self._as_first_release:
            with_demand = count_titles(demand.groupby("video")["log_viewings"].sum().to_numpy())
        assumed = assumed_titles(with_demand, in_percent) if with_demand else 0
        if wanted.files:
            media = self._from_files(wanted)
        elif wanted.titles:
            media = self._from_titles(wanted, assumed)
        else:
            listed = [] if demand is None else list(demand["video"].unique())
            media = self._generated(wanted, listed + unlisted_names(document, wanted, listed, assumed), seed, by_law)
        if demand is not None:
            # A title that was only watched outside the window may have left the catalogue since.
            is_listed = demand["video"].isin([*media.names, *media.other_names])
            demand = demand[is_listed | (demand["rate_per_s"] > 0) | (demand["log_viewings"] == 0)]
            demand = _of_known_videos(document, "demand", demand, media.names, media.other_names)
        watched, retention = None, retention_curve(wanted.retention) if wanted.retention else None
        if wanted.watched:
            table = self._read_watched(document.beside(wanted.watched))
            watched = _of_known_videos(document, "watched", table, media.names, media.other_names)
            has_segments = watched["segments"].notna().any()
            if has_segments and retention:
                raise document.refusal(["catalogue"], "`watched` decides `retention`; remove one of the two.")
            if has_segments and media.drawn and media.drawn.lengths.sum() > MAX_LISTED_SEGMENTS:
                log.warning("%s: in so large a catalogue, all titles share one curve of retention.", wanted.watched)
                retention = pooled_retention(watched, media.names, media.drawn.lengths)
        master = media.master or stated_master(document, wanted)
        return replace(
            media, demand=demand, with_demand=with_demand, watched=watched, retention=retention, master=master
        )

    def _from_files(self, wanted: CatalogueSettings) -> _Media:
        document, has_ladder = self._document, wanted.ladder is not None
        paths = tuple(map(document.beside, wanted.files))
        videos = self._read_videos(paths, wanted.bitrate, wanted.segment_duration, has_ladder, self._as_first_release)
        return _Media(
            names=[video.name for video in videos],
            ladder=common_ladder(document, videos) if has_ladder else (),
            master=common_master(videos) if has_ladder else None,
            segment_s=_common_duration(document, videos, wanted.segment_duration),
            sizes_bytes=[video.sizes_bytes for video in videos],
            lower_bytes=[np.array([row for _, row in video.variants[:-1]]) for video in videos] if has_ladder else None,
            other_names=_by_other_names(videos),
        )

    def _from_titles(self, wanted: CatalogueSettings, assumed: int) -> _Media:
        assert wanted.titles and wanted.segment_duration
        path, segment_s = self._document.beside(wanted.titles), wanted.segment_duration
        table = self._read_titles(path)
        if len(table) > MAX_TITLES:
            raise InputError(
                f"{path}: {len(table):,} titles are over the limit of {MAX_TITLES:,}; leave out the rarest."
            )
        for line, duration_s in table["duration_s"][table["duration_s"] > MAX_SEGMENTS * segment_s].head(1).items():
            raise InputError(f"{path}, line {line}: {_too_long(duration_s, segment_s)} Check the column's unit.")
        popularity = table["popularity"].to_numpy() if "popularity" in table else None
        if popularity is not None and wanted.demand:
            log.warning("%s: its popularity is not used, since the catalogue's `demand` decides that.", path)
        weights = table["weight"].to_numpy() if "weight" in table else None
        if weights is not None and popularity is None and not wanted.demand:
            log.warning(
                "%s: `weight` is how much a title's viewings count in the figures. If the column says how often "
                "each is watched, name it `popularity`.",
                path,
            )
        names, lengths = table["video"].tolist(), segments_in(table["duration_s"].to_numpy(), segment_s)
        if others := unlisted_names(self._document, wanted, names, assumed):
            lengths = np.append(lengths, np.resize(np.random.default_rng(1).permutation(lengths), len(others)))
            weights = None if weights is None else np.append(weights, np.ones(len(others)))
        drawn, ladder = sizes_by_law(self._document, _at_top_rung(wanted), lengths), wanted.ladder or ()
        return _Media(names + others, segment_s, ladder, drawn=drawn, popularity=popularity, weights=weights)

    def _generated(self, wanted: CatalogueSettings, names: list[str], seed: int, by_law: bool) -> _Media:
        assert wanted.duration and wanted.segment_duration
        document, segment_s, ladder = self._document, wanted.segment_duration, wanted.ladder or ()
        if wanted.duration[1] > MAX_SEGMENTS * segment_s:
            problem = f"{_too_long(wanted.duration[1], segment_s)} Use shorter videos or longer segments."
            raise document.refusal(["catalogue", "duration"], problem)
        if by_law or len(names) * segments_in(wanted.duration[1], segment_s) > MAX_LISTED_SEGMENTS:
            lengths, _ = draw_lengths(wanted, len(names), seed)
            return _Media(names, segment_s, ladder, drawn=sizes_by_law(document, _at_top_rung(wanted), lengths))
        sizes, lower = draw_sizes(document, _at_top_rung(wanted), len(names), seed, self._as_first_release), None
        if ladder:
            lower = [np.outer(np.divide(ladder[:-1], ladder[-1]), row).round().astype(np.int64) for row in sizes]
        return _Media(names, segment_s, ladder, sizes, lower)


def _in_percent(settings: Settings) -> bool:
    """False wherever it decides nothing, so that points go on sharing their catalogue."""
    return not is_size_known(settings.catalogue) and has_capacity_in_percent(settings)


def _at_top_rung(wanted: CatalogueSettings) -> CatalogueSettings:
    return wanted.model_copy(update={"bitrate": wanted.ladder[-1]}) if wanted.ladder else wanted


def _too_long(duration_s: float, segment_s: float) -> str:
    return f"a title of {duration_s:,.0f} s is over the limit of {MAX_SEGMENTS:,} segments, here of {segment_s:g} s."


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


def _popularity(document: Document, wanted: CatalogueSettings, media: _Media) -> np.ndarray:
    if media.popularity is None:
        return np.arange(1.0, len(media.names) + 1) ** -wanted.popularity_skew
    if "popularity_skew" in wanted.model_fields_set:
        problem = f"{wanted.titles} gives each title's popularity. Remove this, or that column."
        raise document.refusal(["catalogue", "popularity_skew"], problem)
    return media.popularity / media.popularity.max()


def _site_rates(document: Document, settings: Settings, popularity: np.ndarray) -> np.ndarray:
    given = [site.arrival_rate for site in settings.sites]
    if None in given and not (settings.total_arrival_rate and set(given) == {None}):
        raise document.refusal(["sites", given.index(None)], "add its `arrival_rate`, as in '0.02 /s'.")
    return np.outer([1.0 if rate is None else rate for rate in given], popularity / popularity.sum())


def _by_site_and_title(
    document: Document, settings: Settings, demand: pd.DataFrame, names: list[str]
) -> list[np.ndarray]:
    """The table's rates, and its counts in the window and in the whole log."""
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
    places = (
        pd.Index(sites).get_indexer(pd.Index(demand["site"])),
        pd.Index(names).get_indexer(pd.Index(demand["video"])),
    )
    tables = []
    for values in (demand[column].to_numpy() for column in ("rate_per_s", "viewings", "log_viewings")):
        tables.append(np.zeros((len(sites), len(names)), values.dtype))
        np.add.at(tables[-1], places, values)
    return tables
