"""A steady state's viewings, routed by a user's rule. It sees the caches' viewers as least-busy routing counts them."""

from dataclasses import replace

import numpy as np

from ...compiling import in_place
from ...heaps import pop, push
from ...model.arrivals import Arrivals, Viewings
from ...model.distributions import Floats, Ints
from ..own_policies.faults import naming_policies
from .layout import KernelLayout
from .records import NONE, Records, Routes
from .routing import by_own_rule


class OwnArrivals(Arrivals):
    def __init__(self, layout: KernelLayout, seed: int) -> None:
        system = layout.system
        super().__init__(system, layout.plan.model_copy(update={"routing": "bounded-load"}), seed)  # which routes none
        self._layout, self._members = layout, np.argsort(layout.sites, kind="stable")
        self._caches, self._routes = layout.edges(self._members).caches, layout.routes(self._members)
        self._stays_s = system.watched_segments * system.segment_s
        self._ends_s, self._ending_at = np.zeros(0), np.zeros(0, np.int64)  # a heap of the viewers that count

    @naming_policies()
    def draw(self, count: int) -> Viewings:
        viewings, places = super().draw(count), np.empty(count, np.int64)
        ends_s = np.append(self._ends_s, np.full(count + 1, np.inf))
        ending_at, times_s = np.resize(self._ending_at, len(ends_s)), viewings.arrival_s
        asked = times_s, times_s + self._stays_s[viewings.video], viewings.site, viewings.video
        _route_all(self._caches, self._routes, *asked, ends_s, ending_at, places)
        viewers = self._caches["viewers"].sum()
        self._ends_s, self._ending_at = ends_s[:viewers] - times_s.max(initial=0), ending_at[:viewers]
        return replace(viewings, cache=self._members[places])


@in_place
def _route_all(
    caches: Records,
    routes: Routes,
    arrivals_s: Floats,
    leaves_s: Floats,
    sites: Ints,
    videos: Ints,
    ends_s: Floats,
    ending_at: Ints,
    places: Ints,
) -> None:
    viewers = 0
    for cache in caches:
        viewers += cache["viewers"]
    for row in range(len(places)):
        while ends_s[0] <= arrivals_s[row]:
            caches[ending_at[0]]["viewers"] -= 1
            pop(ends_s, ending_at, viewers)
            viewers -= 1
        places[row] = at = by_own_rule(caches, routes, sites[row], videos[row], NONE)
        caches[at]["viewers"] += 1
        push(ends_s, ending_at, viewers, leaves_s[row], at)
        viewers += 1
