"""What a CDN costs its viewers in the steady state, by batch means over one run and its twin on an unlimited CDN."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..measure.batch_means import UNSEEN_CLUSTER_SIZE
from ..measure.intervals import Interval
from ..model.system import System
from .cdn_effect import CdnEffect
from .pairs import Pairs, pair_sums
from .simulator.records import Records

FEWEST_BATCHES, MOST_BATCHES = 4, 32
AUDIENCES_PER_BATCH = 5  # those who watch at once stall together, so a batch holds several times as many


def steady_effect(
    system: System,
    limited: Records,
    unlimited: Records,
    sigma_s: float,
    mean_viewers: float,
    sdtp: Interval | None = None,
    unseen_size: float = UNSEEN_CLUSTER_SIZE,
) -> CdnEffect:
    """Both have the same viewings, in order of arrival. `sdtp` is the prediction's own, so that the two agree."""
    count, weights = len(limited), system.weights[limited["video"]]
    batches = min(math.sqrt(count) / 8, count / (AUDIENCES_PER_BATCH * max(mean_viewers, 1)), MOST_BATCHES)
    edges = np.linspace(0, count, max(int(batches), FEWEST_BATCHES) + 1).astype(int)
    sums = [
        pair_sums(system, limited[start:end], unlimited[start:end], weights[start:end], sigma_s)
        for start, end in pairwise(edges)
    ]
    pairs = Pairs(system, np.array(sums), unseen_size)
    whole = pairs.whole()
    whole = replace(whole, sdtp=sdtp or whole.sdtp)
    return CdnEffect(sigma_s, whole, pairs.by_site(), pairs.by_link(), mean_viewers, by_video=pairs.by_video())
