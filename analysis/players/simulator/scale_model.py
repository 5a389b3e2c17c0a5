"""A scale model: a sample of the viewers is played, over links that are as much slower.

Titles, routing, caches and the shield stay at full size. The other viewings are routed and fill the stores, block by
block, and the sample's hits are read from those. A premiere's viewers follow one another too closely for that, so its
sample fills the stores itself. Each link is scaled by the sample's share of the viewers that use it at the moment, so
that it is as full as the real one, whatever the sample's luck.
"""

import math

import numpy as np

from ...model.distributions import Floats, Ints
from ...model.links import link_count
from ...model.system import System
from .asking import NO_BAND
from .background import Background, ends_s, longest_block, playing, rung_counts, rung_shares, title_table
from .demand import at_sites, premiere_videos
from .part import Part
from .records import NONE, URL_HASHED, Records
from .scale import site_scales
from .stores import BLOCK

STRATUM = 16  # viewings of the sample that arrive at a site one after another, and span the titles from hot to cold
BLOCKS_PER_SEGMENT = 0.6  # that the other viewings ask for, for each segment of the sample
MOST_BLOCKS = 256  # in the longest video
# Viewers of the sample. With these, a link that hardly any use keeps about the scale of the one before it.
PRIOR_VIEWERS, PRIOR_MISSING = 2, 3


def sample_of(system: System, viewings: Records, scales: Floats, rng: np.random.Generator) -> Ints:
    """The rows of a systematic sample, in their order. Each has its site's scale as its chance."""
    videos, sites = len(system.videos), len(system.sites)
    ranks = np.argsort(np.argsort(system.rates_per_s.sum(axis=0), kind="stable"))
    stratum = np.arange(len(viewings)) // math.ceil(STRATUM * sites / scales.min())
    order = np.argsort((viewings["site"] * np.int64(len(viewings)) + stratum) * videos + ranks[viewings["video"]])
    reached = np.floor(rng.random() + np.append(0, scales[viewings["site"][order]].cumsum()))
    return np.sort(order[np.diff(reached) > 0])


class ScaleModel:
    def __init__(self, system: System, parts: list[Part], viewings: Records, sample: Ints, scale: float) -> None:
        titles, is_premiere = title_table(system), np.zeros(len(system.videos), bool)
        is_premiere[premiere_videos(system)] = True
        titles["band"][is_premiere], viewings["is_played"][sample] = NO_BAND, True
        self._system, self._site_scales, self._parts = system, site_scales(system, scale), list[_ScaledPart]()
        self.cache_scales = self._site_scales[system.cache_sites]
        self.link_scales = np.full(link_count(system), scale)
        for part in parts:
            sites = np.unique(system.cache_sites[part.members])
            asked = len(part.members) / len(sites) if part.state["routing"][0] == URL_HASHED else 1
            part.stores = part.stores._replace(is_premiere=is_premiere)
            part.stores.stores["scale"][: len(part.members)] = self.cache_scales[part.members]
            block = min(asked / scale / BLOCKS_PER_SEGMENT, longest_block(system, part))
            part.stores.state["block"] = math.ceil(max(block, titles["segments"].max() / MOST_BLOCKS))
            self._parts.append(_ScaledPart(system, part, titles, at_sites(viewings, sites)))

    def prepare(self, arriving: Records, until_s: float) -> None:
        """For the sample to be played until then. `arriving` is its next viewings, and gets their caches."""
        for one in self._parts:
            one.ask_until(until_s)
            one.route(arriving)
        self._scale_links(np.sum([one.users() for one in self._parts], axis=0))
        for one in self._parts:
            one.set_speeds(self.link_scales)

    def _scale_links(self, users: Floats) -> None:
        sites, count = self._system.cache_sites, len(self._system.sites)
        by_site, overall = users @ (sites[:, None] == np.arange(count)), users.sum(axis=-1, keepdims=True)
        by_cache = by_site[..., sites] if self._parts[0].is_url_hashed else users
        edge, origin, _ = _shares(by_cache, self._site_scales[sites])
        _, uplink, _ = _shares(by_site, self._site_scales)
        _, to_shield, to_origin = _shares(overall, self._site_scales.min(keepdims=True))
        self.cache_scales = edge
        self.link_scales = np.concatenate([edge, origin, uplink, to_shield, to_origin, to_origin])


def _shares(users: Floats, expected: Floats) -> Floats:
    """The sample's share of the viewers, of those who miss, and of those who reach the origin."""
    shares = np.zeros(users.shape[1:])
    for level, prior in enumerate((PRIOR_VIEWERS, PRIOR_MISSING, PRIOR_MISSING)):
        shares[level] = expected = (users[0, level] + prior) / (users[1, level] + prior / expected)
    return shares


class _ScaledPart:
    def __init__(self, system: System, part: Part, titles: Records, viewings: Records) -> None:
        self._part, self._titles, self._viewings, self._caches = part, titles, viewings, len(system.caches)
        self._background, self._sites = (
            Background(system, part, titles, viewings, BLOCK),
            system.cache_sites[part.members],
        )
        self._rows = np.flatnonzero(viewings["is_played"])
        self._sample = viewings[self._rows]
        self._numbers, self._ends_s = self._sample["number"].astype(np.int64), ends_s(system, self._sample)
        self._edge_speeds, self._speeds = part.edges.caches["edge_speed"].copy(), part.fills.links["speed"].copy()
        self._now_s = -np.inf
        self.is_url_hashed = part.state["routing"][0] == URL_HASHED

    def ask_until(self, until_s: float) -> None:
        """The others take the rungs that the sample is at, and as many of them have given up."""
        shares, viewers = rung_shares(rung_counts(self._part, self._titles)), self._part.viewers
        slots = playing(self._part)
        self._sample["at"][np.searchsorted(self._numbers, viewers["number"][slots])] = viewers["at"][slots]
        due = self._watching()
        left = self._by_band(viewers["at"][slots], viewers["video"][slots], shares.shape[:2])
        expected = self._by_band(self._sample["at"][due], self._sample["video"][due], shares.shape[:2])
        self._background.ask_until(until_s, shares * np.minimum((left + 1e-9) / (expected + 1e-9), 1)[..., None])
        self._now_s = until_s
        # Those who wait to fail over must count where they will be, as the others do, or its link is scaled too low.
        at = self._sample["at"]
        is_cut_off = (at != NONE) & (self._part.edges.caches["is_down"][at] != 0)
        at[is_cut_off] = self._viewings["at"][self._rows[is_cut_off]]

    def route(self, arriving: Records) -> None:
        """By the numbers of all viewers, which vary less than the sample's."""
        here = np.flatnonzero(np.isin(arriving["site"], self._sites))
        places = np.searchsorted(self._numbers, arriving["number"][here])
        self._sample["at"][places] = arriving["at"][here] = self._viewings["at"][self._rows[places]]

    def users(self) -> Floats:
        """As [the sample or all; viewers, those who miss, or those who reach the origin; cache].

        Stalls and giving up are left out of both, so that those still change the sample's loads.
        """
        part, counts, at = self._part, np.zeros((2, 3, self._caches)), self._sample["at"][self._watching()]
        counts[:, 1:, part.members] = self._background.missing
        counts[:, 0, part.members] = np.bincount(at, minlength=len(part.members)), self._background.cache_viewers
        return counts

    def set_speeds(self, scales: Floats) -> None:
        part = self._part
        part.edges.caches["edge_speed"] = self._edge_speeds * scales[part.members]
        part.fills.links["speed"] = self._speeds * scales

    def _watching(self) -> Ints:
        """Those of the sample who would be, if none stalled or gave up."""
        return np.flatnonzero((self._sample["at"] != NONE) & (self._ends_s >= self._now_s))

    def _by_band(self, at: Ints, video: Ints, shape: tuple[int, ...]) -> Floats:
        counts, band = np.zeros(shape), self._titles["band"][video]
        np.add.at(counts, (at[band != NO_BAND], band[band != NO_BAND]), 1)
        return counts
