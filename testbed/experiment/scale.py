"""The scales at which an experiment can be run, and the words for one."""

import math
from collections.abc import Collection, Iterator
from typing import Literal

from fasttrack.analysis import units
from fasttrack.analysis.errors import InputError
from fasttrack.analysis.experiment.generated_sizes import MAX_LISTED_SEGMENTS
from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.experiment.shrink import shrunk

from .machines import FRONT_END_BITS_PER_S, MachineLoad

WantedScale = float | Literal["auto"] | None

ROUND_DIGITS = (10, 8, 6, 5, 4, 3, 2.5, 2, 1.5, 1.2)
SMALLEST_SCALE = 1e-6


def parse_scale(text: str | None) -> WantedScale:
    if text is None:
        return None
    if text.strip().lower() == "auto":
        return "auto"
    part, slash, whole = text.replace(":", "/").partition("/")
    try:
        scale = units.parse_number(part) / units.parse_number(whole) if slash else units.parse_fraction(text)
    except (ValueError, ZeroDivisionError):
        scale = math.nan
    if not SMALLEST_SCALE <= scale <= 1:
        raise InputError(f"--scale: {text!r} is no part of the full size. Write it as 10%, 0.1 or 1/10, or `auto`.")
    return float(f"{scale:.6g}")


def busiest_load(points: Collection[Point]) -> MachineLoad:
    return max(map(MachineLoad.of, points), key=lambda load: load.machine_use)


def largest_scale(points: Collection[Point]) -> float:
    """The largest round one that the machines and an origin hold. A catalogue that fits at none is refused later."""
    use = busiest_load(points).machine_use
    held = [scale for scale in _round_scales() if use * scale <= 1] or [SMALLEST_SCALE]
    return next((scale for scale in held if all(_fits_an_origin(shrunk(point, scale)) for point in points)), held[0])


def why_too_small(full: Point, small: Point) -> str | None:
    """A link that cannot carry one viewer would stall viewers that the real one serves."""
    top = 8 * full.catalogue.mean_bytes / full.catalogue.segment_s
    for (name, before), (_, after) in zip(_links(full), _links(small), strict=True):
        if after < top <= before:
            return f"{name} would have {after / 1e6:.3g} Mbit/s, which is less than one viewer's {top / 1e6:.3g}"
    if small.period and (viewings := small.period.viewings(float(small.catalogue.rates_per_s.sum()))) < 1:
        return f"only {viewings:.2g} viewings would arrive in the period"
    return None


def full_size_needs(points: Collection[Point]) -> str:
    load = max(map(MachineLoad.of, points), key=lambda load: (load.client_nodes, load.front_end_use))
    nodes = f"{load.client_nodes:,} client node{'s' * (load.client_nodes > 1)}"
    text = f"The full size has {load}, and would need {nodes} on a cloud or on hosts."
    if load.front_end_use > 1:
        text += (
            f" Even then, a site's one front end holds only about {FRONT_END_BITS_PER_S / 1e9:g} Gbit/s, and the "
            f"busiest would get {load.bits_per_s.max() / 1e9:.3g}."
        )
    return text


def _round_scales() -> Iterator[float]:
    for power in range(1, 1 - round(math.log10(SMALLEST_SCALE))):
        yield from (float(f"{digits}e-{power}") for digits in ROUND_DIGITS)


def _fits_an_origin(point: Point) -> bool:
    return not point.catalogue.drawn or point.catalogue.lengths.sum() <= MAX_LISTED_SEGMENTS


def _links(point: Point) -> Iterator[tuple[str, float]]:
    settings = point.settings
    stores = [(f"'{cache.name}'", cache.edge_link, cache.origin_link) for cache in settings.caches]
    stores += [("the shield", one.edge_link, one.origin_link) for one in [settings.shield] if one]
    for name, edge, origin in stores:
        yield f"the edge link of {name}", edge
        yield f"the origin link of {name}", origin
    yield from ((f"the uplink of '{site.name}'", site.uplink) for site in settings.sites if site.uplink)
    if settings.origin:
        yield "the origin's uplink", settings.origin.uplink
