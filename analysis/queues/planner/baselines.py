"""The paper's baselines. Each fixes one block of the plan, and the solvers choose the rest."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ...model.distributions import Floats
    from .site import SiteArrays


@dataclass(frozen=True)
class Baseline:
    """A rule left as None is a block for the solver. Access and split are moved if they cannot be stable."""

    access: Callable[[SiteArrays], Floats] | None = None  # a weight for each cache; its streams are then chosen evenly
    split: Callable[[SiteArrays], Floats] | None = (
        None  # the hit streams' part of each edge link; streams are then equal
    )
    placement: Callable[[SiteArrays], Floats] | None = None  # whole segments as [cache, video]
    t: float | None = None  # the Chernoff parameter, which only the paper's bound has


def equal_access(site: SiteArrays) -> Floats:
    return np.ones(len(site.caches))


def access_by_speed(site: SiteArrays) -> Floats:
    return 1 / site.edge.work_s[:, 0]


def equal_split(site: SiteArrays) -> Floats:
    """The paper's shares 1/e and 1/d sum to 2. The nearest that sum to 1 are each 1/(e + d) less."""
    hit_streams, miss_streams = site.max_streams.T
    return np.where(site.max_streams.all(axis=1), miss_streams, hit_streams) / (hit_streams + miss_streams)


def equal_placement(site: SiteArrays) -> Floats:
    """The same number of segments of each video, or all of a shorter one. Those left over go to the hottest."""
    lengths = np.sort(site.lengths)
    levels = np.arange(lengths[-1] + 1)
    whole = np.searchsorted(lengths, levels)
    needed = np.append(0, np.cumsum(lengths))[whole] + levels * (len(lengths) - whole)
    rows, order = [], site.hottest_first
    for capacity in site.capacities:
        cached = np.minimum(site.lengths, levels[needed <= capacity][-1])
        partial = order[(cached < site.lengths)[order]]
        cached[partial[: int(capacity - cached.sum())]] += 1
        rows.append(cached)
    return np.array(rows)


def hottest_placement(site: SiteArrays) -> Floats:
    return np.array([site.hottest_placement(capacity) for capacity in site.capacities])
