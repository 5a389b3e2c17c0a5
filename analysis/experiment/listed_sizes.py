"""An origin needs a size for each segment, which a catalogue that is drawn by law does not list."""

from dataclasses import replace

import numpy as np

from ..players.simulator.sizes import first_places, sizes_at_caches
from .generated_sizes import MAX_LISTED_SEGMENTS
from .point import Point


def with_listed_sizes(point: Point) -> Point:
    """Those that a prediction gives each title. A catalogue that is too large for that stays as it is."""
    catalogue = point.catalogue
    if not catalogue.drawn or catalogue.lengths.sum() > MAX_LISTED_SEGMENTS:
        return point
    system = point.nominal_system()
    if (places := first_places(system)) is None:  # the paper's queues
        return point
    table = np.maximum(sizes_at_caches(system)[0] * catalogue.mean_bytes, 1)
    rows = [
        table[:, at : at + length].round().astype(np.int64)
        for at, length in zip(places, catalogue.lengths, strict=False)
    ]
    lower = [own[:-1] for own in rows] if catalogue.ladder else None
    return replace(
        point, catalogue=replace(catalogue, sizes_bytes=[own[-1] for own in rows], lower_bytes=lower, drawn=None)
    )
