"""A catalogue as the model's videos."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from ..model.video import Video, VideoColumns
from .catalogue import Catalogue
from .retention import retention_of


def premiere_name(index: int) -> str:
    return f"premiere-{index + 1}"


@lru_cache(maxsize=1)
def catalogue_keys(
    catalogue: Catalogue,
    header_bytes: float,
    mean_bytes: float,
    with_sizes: bool,
    premiere_weights: tuple[float, ...] = (),
) -> dict[str, Any]:
    """The keys of a system that describe its titles, the premieres' last.

    They are most of a system's memory, so the systems of one catalogue share them.
    """
    premieres = len(premiere_weights)
    names = [*catalogue.names, *map(premiere_name, range(premieres))]
    lengths = np.append(catalogue.lengths, np.full(premieres, round(catalogue.lengths.mean())))
    weights = None
    if catalogue.weights is not None or set(premiere_weights) - {1}:
        own = np.ones(len(catalogue.names)) if catalogue.weights is None else catalogue.weights
        weights = [*own.tolist(), *premiere_weights]
    listed: dict[str, list[Any]] = {}
    if catalogue.watched is not None and catalogue.watched["segments"].notna().any() and not catalogue.retention:
        listed["retention"] = [shares.round(5).tolist() for shares in retention_of(catalogue.watched, names, lengths)]
    size_law = None
    if with_sizes and catalogue.drawn:
        least = (catalogue.drawn.law.least * catalogue.mean_bytes + header_bytes) / mean_bytes
        size_law = catalogue.drawn.law.model_copy(update={"least": min(least, 1.0)})
    elif with_sizes:
        listed |= {"sizes": [], "lower_sizes": []}
        for own in bytes_of_videos(catalogue, premieres):
            sizes = ((own + header_bytes) / mean_bytes).round(5)
            listed["sizes"].append(sizes[-1].tolist())
            listed["lower_sizes"].append(sizes[:-1].tolist() or None)
    if listed:
        columns = {"name": names, "segments": lengths.tolist(), **listed} | ({"weight": weights} if weights else {})
        videos = [Video(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
    else:
        videos = VideoColumns(name=names, segments=lengths.tolist(), weight=weights).videos()
    return {"videos": videos, "size_law": size_law, "retention": catalogue.retention}


def bytes_of_videos(catalogue: Catalogue, premieres: int) -> Iterator[np.ndarray]:
    """Each as [rung, segment], the premieres' last."""
    yield from map(catalogue.rung_bytes, range(len(catalogue.names)))
    yield from (_premiere_bytes(catalogue, round(catalogue.lengths.mean())) for _ in range(premieres))


def _premiere_bytes(catalogue: Catalogue, length: int) -> np.ndarray:
    """Those of the title whose bitrate is nearest the mean, cut short or begun again."""
    means = np.array([sizes.mean() for sizes in catalogue.sizes_bytes])
    typical = catalogue.rung_bytes(int(np.abs(means - catalogue.mean_bytes).argmin()))
    return typical.take(np.arange(length), axis=1, mode="wrap")
