"""A site's plan in the form that the solvers change, and its translation into a `Plan`."""

from dataclasses import dataclass, replace

import numpy as np

from ...model.distributions import Floats, Ints
from ...model.plan import CachePlan, Plan
from ...model.system import System
from .site import HIT, MISS, SiteArrays

TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Layout:
    """Streams come in groups of `copies` equal ones, which split the group's requests and share evenly."""

    access: Floats  # [cache, video]
    cached: Floats  # [cache, video]
    choice: Floats  # [cache, hit or miss, group, video]
    copies: Floats  # [cache, hit or miss, group]
    share: Floats  # [cache, hit or miss, group], of the edge link
    origin_share: Floats  # [cache, group]

    def parts(self, site: SiteArrays) -> Floats:
        """The segments of a request as [cache, hit or miss, video]."""
        return np.stack([self.cached, site.lengths - self.cached], axis=1)

    def traffic(self, site: SiteArrays) -> Floats:
        """Segments a second as [cache, hit or miss, group]."""
        return np.einsum("jsgv,jsv->jsg", self.choice, self.parts(site) * (self.access * site.rates_per_s)[:, None])

    def for_members(self, merged: SiteArrays, site: SiteArrays, classes: Ints) -> "Layout":
        """Treat each of the site's videos as its class is treated."""
        cached = (self.cached / merged.lengths)[:, classes] * site.lengths
        cached = np.where(np.isnan(site.pinned), cached, site.pinned)
        return replace(self, access=self.access[:, classes], cached=cached, choice=self.choice[..., classes])


def normalized(weights: Floats, axis: int | tuple[int, ...]) -> Floats:
    return weights / np.maximum(weights.sum(axis=axis, keepdims=True), TINY)


def to_plan(system: System, solved: list[tuple[SiteArrays, Layout]]) -> Plan:
    """Placement and copies must be whole numbers. Streams that nothing chooses are left out."""
    parts = {}
    for site, layout in solved:
        used = layout.traffic(site) > 0
        for number, cache in enumerate(site.caches):
            hit_groups, miss_groups = (
                np.repeat(np.arange(used.shape[2]), (layout.copies[number, side] * used[number, side]).astype(int))
                for side in (HIT, MISS)
            )
            copies = np.maximum(layout.copies[number], 1)
            shares, choices = layout.share[number] / copies, layout.choice[number] / copies[..., None]
            parts[cache.name] = CachePlan(
                name=cache.name,
                access=_over_all_videos(site, layout.access[number]).tolist(),
                cached_segments=_over_all_videos(site, layout.cached[number]).astype(int).tolist(),
                hit_choice=_rows(site, choices[HIT, hit_groups]),
                miss_choice=_rows(site, choices[MISS, miss_groups]),
                hit_share=shares[HIT, hit_groups].tolist(),
                miss_share=shares[MISS, miss_groups].tolist(),
                origin_share=(layout.origin_share[number] / copies[MISS])[miss_groups].tolist(),
            )
    return Plan(caches=_with_unrequested_videos(system, parts))


def _over_all_videos(site: SiteArrays, values: Floats) -> Floats:
    spread = np.zeros((*values.shape[:-1], len(site.system.videos)))
    spread[..., site.videos] = values
    return spread


def _rows(site: SiteArrays, choice: Floats) -> list[list[float]]:
    """Rows that no request uses sum to 1 as well, on the first stream."""
    choice = _over_all_videos(site, choice)
    choice[:1, ~choice.any(axis=0)] = 1
    return normalized(choice, 0).T.tolist()


def _with_unrequested_videos(system: System, parts: dict[str, CachePlan]) -> list[CachePlan]:
    """Add the caches that serve nothing, and point the videos that a site never requests at its first cache."""
    count = len(system.videos)
    unclaimed = dict(zip((site.name for site in system.sites), system.rates_per_s == 0, strict=True))
    complete = []
    for cache in system.caches:
        part = parts.get(cache.name) or CachePlan(
            name=cache.name,
            access=[0.0] * count,
            cached_segments=[0] * count,
            hit_choice=[[]] * count,
            miss_choice=[[]] * count,
            hit_share=[],
            miss_share=[],
            origin_share=[],
        )
        access = np.add(part.access, unclaimed.pop(cache.site, 0))
        complete.append(part.model_copy(update={"access": access.tolist()}))
    return complete
