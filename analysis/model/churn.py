"""The same system after its most popular titles have changed, to judge a plan on demand that it did not see."""

import itertools
import math

import numpy as np

from ..errors import InputError
from .arrivals import random_generators
from .distributions import Ints
from .system import System

TOP_TITLES = 10


def with_new_titles(system: System, share: float, seed: int) -> System:
    """That share of the ten most popular titles lose all their demand, each to a copy with a new name at the end."""
    (rng,) = random_generators(seed, purpose=21, count=1)
    return _with_replaced(system, _drawn(_top(system), share, rng))


def with_some_new_titles(system: System) -> System:
    """The first, fourth, seventh and tenth are new: about as many as are each week, and at no lucky ranks."""
    return _with_replaced(system, _top(system)[::3])


def _top(system: System) -> Ints:
    return _most_popular_first(system)[: min(TOP_TITLES, _requested(system))]


def _with_replaced(system: System, replaced: Ints) -> System:
    taken = {video.name for video in system.videos}
    names = (name for number in itertools.count(1) if (name := f"new-title-{number}") not in taken)
    added = [system.videos[video].model_copy(update={"name": next(names)}) for video in replaced]
    longer = system.model_copy(update={"videos": [*system.videos, *added]})
    return _with_swapped_demand(longer, replaced, len(system.videos) + np.arange(len(added)))


def with_churn(system: System, share: float, seed: int) -> System:
    """That share of the ten most popular titles swap their demand with others of the catalogue.

    In a catalogue of under twenty titles, the more popular half stands for the ten.
    """
    (rng,) = random_generators(seed, purpose=21, count=1)
    order = _most_popular_first(system)
    if share and len(order) < 2:
        raise InputError("churn swaps titles' demand, and the catalogue has only one title; add another.")
    top, rest = np.split(order, [min(TOP_TITLES, _requested(system), len(order) // 2)])
    fallen = _drawn(top, share, rng)
    return _with_swapped_demand(system, fallen, rng.permutation(rest)[: len(fallen)])


def _viewings(system: System) -> np.ndarray:
    """Of each title, in proportion."""
    period = system.period
    counts = system.rates_per_s.sum(axis=0)
    if period and period.arrivals:
        counts = np.bincount(period.arrivals.video, minlength=len(counts)).astype(float)
    return counts


def _requested(system: System) -> int:
    return int(np.count_nonzero(_viewings(system)))


def _most_popular_first(system: System) -> Ints:
    """Premieres are left out, since a plan may know them."""
    order = np.argsort(-_viewings(system), kind="stable")
    if not (system.period and (premieres := {premiere.video for premiere in system.period.premieres})):
        return order
    return order[np.array([video.name not in premieres for video in system.videos])[order]]


def _drawn(top: Ints, share: float, rng: np.random.Generator) -> Ints:
    """At least one for any share above 0. With one seed, a larger share has the titles of a smaller one."""
    if not 0 <= share <= 1:
        raise InputError(f"the share of the most popular titles is {share:g}; give one from 0 to 1.")
    return rng.permutation(top)[: max(math.floor(share * len(top) + 0.5), int(share > 0))]


def _with_swapped_demand(system: System, these: Ints, those: Ints) -> System:
    """Titles that the sites have no rates for yet have none."""
    partner, rates, period = np.arange(len(system.videos)), system.rates_per_s, system.period
    partner[these], partner[those] = those, these
    rates = np.pad(rates, ((0, 0), (0, len(partner) - rates.shape[1])))[:, partner]
    sites = [
        site.model_copy(update={"arrival_rates_per_s": own.tolist()})
        for site, own in zip(system.sites, rates, strict=True)
    ]
    if period and (listed := period.arrivals):
        listed = listed.model_copy(update={"video": tuple(partner[np.array(listed.video)].tolist())})
        period = period.model_copy(update={"arrivals": listed})
    return system.model_copy(update={"sites": sites, "period": period})
