"""How far a prediction can be off because the log showed only some of the catalogue."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from ..measure.demand.rare_titles import likely_means, unseen_share, unseen_share_error
from .catalogue import Catalogue
from .catalogue_settings import Capacity
from .catalogue_size import has_capacity_in_percent
from .retention import finished_viewings
from .settings import Settings

MUCH_UNSEEN, WIDE_RANGE, MANY_IDLE = 0.02, 0.03, 0.2
STANDARD_ERRORS = 3.3  # of the unseen share; tests/bench/long_tail.py shows how often that covers the truth
_PARTS = (np.arange(20) + 0.5) / 20


def unseen_warnings(settings: Settings, catalogue: Catalogue) -> list[str]:
    table, counted, size = settings.catalogue.demand, catalogue.counted, len(catalogue.names)
    if not counted:
        idle = np.count_nonzero(~catalogue.rates_per_s.any(axis=0)) if table else 0
        return [
            f"{table}: {idle:,} of the catalogue's {size:,} titles get no demand, and the table has no `viewings` to "
            "estimate theirs from. If they are watched at all, the hit ratios here are too high and the origin's load "
            "too low, perhaps by far. Write the table with `fasttrack demand`."
        ] * bool(idle > max(MANY_IDLE * size, 10))
    if (share := _mean_of_sites(catalogue, unseen_share)) < MUCH_UNSEEN:
        return []
    unseen = f"{table}: about {share:.0%} of the demand is for titles that the log does not show"
    lower, higher = hit_ratio_range(settings, catalogue)
    spread = (
        f"The true hit ratios may be {100 * lower:.0f} points lower than those here, with that much more of all "
        f"traffic on the origin links, or {100 * higher:.0f} points higher"
    )
    if counted.is_size_known and size < counted.titles.low:
        return [
            f"{unseen}. That takes a catalogue of {counted.titles.low:,} titles or more, and this one has only "
            f"{size:,}. {spread}. List every title, or give their number in `catalogue.videos`."
        ]
    if counted.is_size_known:
        narrower = "or more if many titles are never watched. A longer log narrows that."
        return [f"{unseen}, and is spread over the catalogue's others. {spread}, {narrower}"] * bool(lower > WIDE_RANGE)
    in_percent = ", and a capacity in % is a part of that guess" * has_capacity_in_percent(settings)
    return [
        f"{unseen}. The catalogue is taken to have {size:,} titles, but may have {counted.titles}{in_percent}. "
        f"{spread}. Give the true number of titles in `catalogue.videos`."
    ]


def hit_ratio_range(settings: Settings, catalogue: Catalogue) -> tuple[float, float]:
    """How much lower and higher LRU's may be, by chance in the counts and by the number of titles."""
    counted = catalogue.counted
    assert counted
    watching, size = _watching(catalogue), len(catalogue.names)
    length = float(np.average(catalogue.lengths, weights=catalogue.rates_per_s.sum(axis=0)))

    def room(capacity: Capacity, titles: int) -> float:
        return (
            catalogue.room_of(capacity)
            / length
            * (titles / size if capacity.fraction and not counted.is_size_known else 1)
        )

    def hit_ratio(titles: int) -> float:
        total = 0.0
        for site, counts, rate in zip(settings.sites, counted.counts, catalogue.rates_per_s.sum(axis=1), strict=True):
            if len(seen := counts[counts > 0]):
                means = likely_means(np.pad(seen, (0, max(titles - len(seen), 0))))
                total += rate * _lru_hit_ratio(means, watching, sum(room(one.capacity, titles) for one in site.caches))
        return total / catalogue.rates_per_s.sum()

    assumed, chance = hit_ratio(size), STANDARD_ERRORS * _mean_of_sites(catalogue, unseen_share_error)
    is_credible = counted.is_size_known and size >= counted.titles.low
    others = [assumed, *map(hit_ratio, [] if is_credible else [counted.titles.low, counted.titles.high])]
    # Chance does not double the misses, and a cache that holds everything has none.
    return assumed - max(min(others) - chance, 2 * min(others) - 1, 0), min(max(others) + chance, 1) - assumed


def _mean_of_sites(catalogue: Catalogue, figure: Callable[[np.ndarray], float]) -> float:
    assert catalogue.counted
    figures = [figure(counts) if counts.any() else 0.0 for counts in catalogue.counted.counts]
    return float(np.average(figures, weights=catalogue.rates_per_s.sum(axis=1)))


def _watching(catalogue: Catalogue) -> np.ndarray:
    """The share of viewings that reach each of equal parts of a title."""
    if catalogue.retention:
        length = round(catalogue.lengths.mean())
        return catalogue.retention.shares(np.floor(_PARTS * length), length, catalogue.segment_s)
    if catalogue.watched is None or catalogue.watched["segments"].isna().all():
        return np.ones(1)
    watched = finished_viewings(catalogue.watched, catalogue.names, catalogue.lengths)
    parts = watched["segments"] / watched["video"].map(dict(zip(catalogue.names, catalogue.lengths, strict=True)))
    return 1 - np.searchsorted(np.sort(parts), _PARTS - _PARTS[0], "right") / len(parts)


def _lru_hit_ratio(means: np.ndarray, watching: np.ndarray, room_in_titles: float) -> float:
    """Che's approximation, with titles of nearly the same popularity taken together."""
    means = means[means > 0] / means.sum()
    titles, edges = np.histogram(np.log(means), 200)
    rates, counts = np.outer(np.exp((edges[1:] + edges[:-1]) / 2), watching), titles[:, None] / len(watching)

    def held(log_time: float) -> np.ndarray:
        return -np.expm1(-rates * np.exp(log_time)) * counts

    if not held(-10).sum() < room_in_titles < held(60).sum():
        return float(room_in_titles > held(-10).sum())
    log_time = optimize.brentq(lambda log_time: held(log_time).sum() - room_in_titles, -10, 60, xtol=1e-4)
    return float((rates * held(log_time)).sum() / (rates * counts).sum())
