"""How many of each video's viewers are still there at each segment, from a table of real viewings."""

import logging

import numpy as np
import pandas as pd

from ..model.retention_curve import RetentionCurve

log = logging.getLogger(__name__)

MIN_VIEWINGS = 10  # a video with fewer borrows the rest from all videos
MAX_TOO_LONG = 0.1
POOLED_AT = np.linspace(0, 1, 41)[1:] ** 2  # closer at a title's start, where viewers leave fastest


def pooled_retention(watched: pd.DataFrame, names: list[str], lengths: np.ndarray) -> RetentionCurve:
    """One curve for all videos, by the part of its video that each viewing fetched."""
    parts = _parts_fetched(finished_viewings(watched, names, lengths), names, lengths)
    watching = 1 - np.searchsorted(parts, np.minimum(POOLED_AT + 1e-9, 1)) / len(parts)
    return RetentionCurve(unit="title", at=POOLED_AT.round(6).tolist(), watching=watching.round(5).tolist())


def finished_viewings(watched: pd.DataFrame, names: list[str], lengths: np.ndarray) -> pd.DataFrame:
    """Those with `segments`. One that the log's end cut short ends like one that got further (Kaplan-Meier)."""
    known = watched.dropna(subset="segments")
    if "cut" not in known or not (is_cut := (known["cut"] > 0).to_numpy()).any():
        return known
    length = known["video"].map(dict(zip(names, lengths, strict=True))).to_numpy(float)
    parts, rng = known["segments"].to_numpy(float) / length, np.random.default_rng(1)
    order = np.lexsort([is_cut, parts])
    for place in np.flatnonzero(is_cut[order])[::-1]:
        parts[order[place]] = parts[order[rng.integers(place + 1, len(order))]] if place + 1 < len(order) else 1.0
    return known.assign(segments=np.maximum(known["segments"], np.minimum(parts * length, length).round()))


def _parts_fetched(known: pd.DataFrame, names: list[str], lengths: np.ndarray) -> np.ndarray:
    length = known["video"].map(dict(zip(names, lengths, strict=True)))
    if (too_long := (known["segments"] > 1.2 * length + 1).mean()) > MAX_TOO_LONG:
        log.warning(
            "%.0f%% of the logged viewings fetched more segments than their video has. Are these the videos of the "
            "log, with the same segment duration?",
            100 * too_long,
        )
    return np.sort(np.minimum(known["segments"] / length, 1))


def retention_of(watched: pd.DataFrame, names: list[str], lengths: np.ndarray) -> list[np.ndarray]:
    known = finished_viewings(watched, names, lengths)
    parts = _parts_fetched(known, names, lengths)
    by_video = {name: np.sort(own) for name, own in known.groupby("video")["segments"]}
    curves = []
    for name, count in zip(names, lengths, strict=True):
        own, before = by_video.get(name, np.zeros(0)), np.arange(count)
        usual = 1 - np.searchsorted(parts, (before + 1e-6) / count) / len(parts)
        borrowed = max(MIN_VIEWINGS - len(own), 0)
        curves.append((len(own) - np.searchsorted(own, before, "right") + borrowed * usual) / (len(own) + borrowed))
    return curves
