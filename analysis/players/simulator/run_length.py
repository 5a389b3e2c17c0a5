"""How many viewings a simulation of the steady state needs, and how their stalls may cluster, from the loads alone."""

import math
from dataclasses import dataclass

import numpy as np

from ...measure.batch_means import UNSEEN_CLUSTER_SIZE
from ...measure.settling import NEGLIGIBLE_SHARE, RELAXATIONS_TO_TRUST, slowest, warmup_viewings
from ...measure.tally import Clusters
from .link_load import SHARED, LinkLoad
from .loads import PlayerLoads

LEAST_RELAXATIONS = 5  # however many sites give evidence side by side
# A surge can stall all of a link's viewers. Where more viewings than this share meet one, a run counts so many times
# those viewers, and then the surges that it may have missed add about that share to its upper limit.
UNSEEN_SHARE, VIEWINGS_PER_VIEWER = 0.01, 200
# A turnover is as many viewings as watch at once. A batch lasts several, since their number changes no faster.
TURNOVERS_PER_BATCH, RELAXATIONS_PER_BATCH, LEAST_BATCHES = 4, 1.5, 4
UNSEEN_CLUSTERS_IN_LIMIT = 2  # an upper limit rises by about so many unseen clusters


@dataclass(frozen=True)
class Need:
    viewings: float
    cause: str


class RunLength:
    def __init__(self, loads: PlayerLoads) -> None:
        self._loads, links = loads, loads.links
        self._exposed = np.array([link.viewings_per_s * link.surge_chance for link in links]) / loads.rate_per_s
        self._relaxations = np.array([link.relaxation_s for link in links]) * loads.rate_per_s
        self._can_surge = bool(self._exposed.sum() > NEGLIGIBLE_SHARE)
        self._slowest = slowest(self._relaxations, self._exposed)
        self._widest = links[slowest(np.array([link.viewers for link in links]), self._exposed)]

    @property
    def need(self) -> Need:
        """The fewest counted viewings whose figures can be trusted."""
        loads, link, widest = self._loads, self._loads.links[self._slowest], self._widest
        needs = [
            Need(
                self.for_whole_batches if loads.limits_bitrate else self._can_surge * loads.viewers,
                f"about {rounded(loads.viewers)} viewers watch at once",
            )
        ]
        if self._can_surge:
            relaxations = max(RELAXATIONS_TO_TRUST / self._sites_alike(link), LEAST_RELAXATIONS)
            cause = f"at a load of {link.load:.4g}, {link.name} settles slowly"
            if link.load >= 1:
                cause = f"the load of {link.name} is estimated at {link.load:.3g}, which is too near 1 to tell"
            needs.append(Need(relaxations * self._relaxations[self._slowest], cause))
        if self._exposed.sum() > UNSEEN_SHARE:
            cause = (
                f"at a load of {widest.load:.4g}, {widest.name} has rare surges that may stall its "
                f"{rounded(widest.viewers)} viewers together"
            )
            needs.append(Need(VIEWINGS_PER_VIEWER * widest.viewers, cause))
        return max(needs, key=lambda need: need.viewings)

    @property
    def for_whole_batches(self) -> float:
        """None are needed where viewers hardly affect each other."""
        are_coupled = self._can_surge or self._loads.limits_bitrate
        return are_coupled * TURNOVERS_PER_BATCH * LEAST_BATCHES * self._loads.viewers

    def warmup(self, count: int) -> int:
        """Before `count` counted viewings."""
        loads = self._loads
        shares = np.array([link.viewings_per_s for link in loads.links]) / loads.rate_per_s
        for_backlog = warmup_viewings(self._relaxations[slowest(self._relaxations, shares)], count)
        if not self._can_surge and loads.viewers > 1000:  # its backlog is gone within seconds
            for_backlog = 0
        return math.ceil(loads.settling) + for_backlog

    def clusters(self, count: int) -> Clusters:
        """In a run of `count` viewings. Those that it missed hold no more viewings than would meet a surge."""
        size, least_batch = self._widest.viewers, max(self.for_whole_batches / LEAST_BATCHES, 1)
        if self._can_surge:
            relaxation = self._relaxations[self._slowest]
            least_batch = max(least_batch, RELAXATIONS_PER_BATCH * relaxation)
            if count < LEAST_RELAXATIONS * relaxation:  # one backlog may outlast the run
                size = max(size, relaxation * self._exposed[self._slowest])
        size = min(size, float(self._exposed.sum()) * count / UNSEEN_CLUSTERS_IN_LIMIT)
        return Clusters(max(size, UNSEEN_CLUSTER_SIZE), least_batch)

    def _sites_alike(self, link: LinkLoad) -> float:
        """Sites are independent, so many that are as slow as this link's give as many times the evidence."""
        sites = np.array([other.site for other in self._loads.links])
        parts = self._exposed * np.minimum(self._relaxations, self._relaxations[self._slowest])
        own, shared = np.bincount(sites[sites != SHARED], parts[sites != SHARED]), parts[sites == SHARED].sum()
        return 1.0 if link.site == SHARED else float(parts.sum() ** 2 / (own @ own + shared**2))


def rounded(count: float) -> str:
    return f"{float(f'{count:.2g}'):,.0f}"
