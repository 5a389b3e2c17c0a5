"""Viewings that fill a part's stores without being played, at the rungs that played ones show."""

import numpy as np

from ...model.distributions import Floats, Ints
from ...model.rungs import rung_ratios
from ...model.system import System
from ...parallel import stop_if_cancelled
from ..own_policies.faults import naming_policies
from .asking import NO_BAND, PROGRESS, TITLE, Askers, ask_until, nodes_per_request, route_again
from .part import Part
from .records import GONE, NONE, Records
from .stores import BLOCK, with_spare_nodes

# Where fills are slow, viewers of rare titles are at lower rungs. So titles are put in bands, which end at these shares
# of all viewings, from the most viewed title on.
BAND_ENDS = (0.4, 0.65, 0.8, 0.9)
BLOCKS_WITH_RETENTION = 8  # in a mean viewing
FEWEST_BLOCKS_HELD = 100  # by the smallest store
VIEWINGS_PER_TICK = 4  # requests within a tick are out of order
PRIOR_VIEWERS = 0.1  # with these, a cache with no viewer in a band takes the rungs of all


def title_table(system: System) -> Records:
    titles, rates = np.zeros(len(system.videos), TITLE), system.rates_per_s.sum(axis=0)
    titles["segments"], order = system.segments, np.argsort(-rates, kind="stable")
    titles["first_object"] = system.segments.cumsum() - titles["segments"]
    titles["band"][order] = np.searchsorted(BAND_ENDS, (rates[order].cumsum() - rates[order]) / rates.sum())
    return titles


def longest_block(system: System, part: Part) -> float:
    """In segments. All of a block are taken to be in equal demand. The part's stores must still be empty."""
    stores = part.stores.stores
    least_room = stores["room"][(stores["fills_itself"] > 0) & (stores["room"] > 0)].min(initial=np.inf)
    length = system.segments_per_viewing / BLOCKS_WITH_RETENTION if system.has_retention else system.segments.max()
    return float(min(length, least_room / part.stores.rooms[-1] / FEWEST_BLOCKS_HELD))


def ends_s(system: System, viewings: Records) -> Floats:
    """When each would have its last segment if nothing held it back."""
    length_s = system.startup_s + system.segment_s * viewings["segments"] - system.buffer_s
    return viewings["arrival_s"] + np.maximum(length_s, 0)


def playing(part: Part) -> Ints:
    """The slots of its viewers who have a cache."""
    return np.flatnonzero((part.viewers["stage"] != GONE) & (part.viewers["at"] != NONE))


def rung_counts(part: Part, titles: Records) -> Floats:
    """Its viewers now, as [cache, band, rung]."""
    slots, viewers = playing(part), part.viewers
    band = titles["band"][viewers["video"][slots]]
    shape, counted = (len(part.members), len(BAND_ENDS) + 1, len(part.stores.rooms)), viewers["segment"][slots] > 0
    slots, band = slots[counted & (band != NO_BAND)], band[counted & (band != NO_BAND)]
    cells = np.ravel_multi_index((viewers["at"][slots], band, viewers["rung"][slots]), shape)
    return np.bincount(cells, minlength=np.prod(shape)).reshape(shape).astype(float)


def rung_shares(counts: Floats) -> Floats:
    overall = counts.sum(axis=(0, 1)) + 1e-9
    by_band = counts.sum(axis=0) + PRIOR_VIEWERS * overall / overall.sum()
    counts = counts + PRIOR_VIEWERS * by_band / by_band.sum(axis=-1, keepdims=True)
    return counts / counts.sum(axis=-1, keepdims=True)


class Background:
    def __init__(self, system: System, part: Part, titles: Records, viewings: Records, kind: int) -> None:
        """`viewings` are in order of arrival, and it writes their caches into them. They ask for that kind of block."""
        self._part, progress, arrivals_s = part, np.zeros(1, PROGRESS), viewings["arrival_s"]
        block = int(part.stores.state["block" if kind == BLOCK else "warm_block"][0])
        blocks, leave_s = -(-(int(titles["segments"].max()) - 1) // block), ends_s(system, viewings)
        first_s, last_s = (arrivals_s[0], arrivals_s[-1]) if len(viewings) else (0.0, 0.0)
        self.end_s = float(last_s + (1 + blocks * block) * system.segment_s)
        progress["now_s"], progress["kind"] = first_s, kind
        progress["tick_s"] = VIEWINGS_PER_TICK * (self.end_s - first_s) / max(len(viewings), 1)
        progress["first_rung"] = system.decisions.first_rung if system.ladder else 0
        progress["shield"] = part.fills.state["shield"]
        caches, by_end = part.edges.caches.copy(), np.argsort(leave_s)
        caches["viewers"] = 0
        limits = np.zeros((len(caches), len(BAND_ENDS) + 1, len(rung_ratios(system))))
        lists = viewings, by_end, leave_s[by_end], np.zeros(blocks, np.int64)
        sums = *np.zeros((2, len(caches) + 1)), np.zeros((2, 2, len(caches)))
        self._askers = Askers(progress, *lists, caches, titles, limits, *sums)

    @property
    def cache_viewers(self) -> Ints:
        return self._askers.caches["viewers"]

    @property
    def asked(self) -> float:
        """The room of all that they have asked for."""
        return float(self._askers.progress["asked"][0])

    @property
    def unpinned(self) -> Floats:
        """The room of what each cache, and then the shield, was asked for and does not pin."""
        return self._askers.unpinned

    @property
    def missed(self) -> Floats:
        """The room of what each cache, and then the shield, has missed and could have taken in."""
        return self._askers.missed

    @property
    def missing(self) -> Floats:
        """In viewers at the top rung: of those who are played and of all, at caches and at the origin, by cache."""
        others, played = self._askers.missing
        return np.array([played, played + others])

    @naming_policies()
    def ask_until(self, until_s: float, shares: Floats) -> None:
        """`shares` of the rungs are as [cache, band, rung]. Where they sum to under 1, the rest ask for nothing."""
        part, askers = self._part, self._askers
        shares.cumsum(axis=-1, out=askers.rung_limits)
        askers.caches["loaded_ranks"] = part.edges.caches["loaded_ranks"]
        if (askers.caches["is_down"] != part.edges.caches["is_down"]).any():
            askers.caches["is_down"] = part.edges.caches["is_down"]
            route_again(part.state, askers, part.routes, shares.shape[-1])
        while True:
            stop_if_cancelled()
            part.stores = with_spare_nodes(part.stores, nodes_per_request(askers.caches, part.stores))
            if ask_until(part.state, askers, part.routes, part.stores, float(until_s)):
                return
