"""The catalogue's blocks of segments, or a weighted sample of them that is small enough to compute with."""

from dataclasses import dataclass

import numpy as np

from ...model.demand_blocks import demand_blocks
from ...model.distributions import Floats, Ints
from ...model.plan_records import Holding
from ...model.rungs import cached_prefixes
from ...model.system import System

MOST_BLOCKS = 20_000


@dataclass(frozen=True)
class BlockSample:
    video: Ints
    end: Ints  # the block ends before this segment of its video
    segments: Ints
    share: Floats  # of the video's viewings that fetch each of its segments
    weight: Floats  # how many blocks it stands for

    def pinned(self, system: System, part: Holding) -> Ints:
        """As [rung, block]: how many of the first segments of the block's video are pinned."""
        return cached_prefixes(system, part)[:, self.video]

    def beyond(self, pinned: Ints) -> Floats:
        """The segments that each block stands for, but those pinned."""
        return np.clip(self.end - pinned, 0, self.segments) * self.weight


def sample_blocks(system: System, most: int = MOST_BLOCKS) -> BlockSample:
    blocks, lengths = demand_blocks(system), system.segments
    end = blocks.segments.cumsum() - (lengths.cumsum() - lengths)[blocks.video]
    chosen, weight = np.arange(len(end)), np.ones(len(end))
    if len(end) > most:
        # Half is drawn by traffic and half by room, one from each stratum of popularity.
        rates = system.rates_per_s.sum(axis=0)[blocks.video] * blocks.share
        order = np.argsort(-rates, kind="stable")
        chance = (blocks.segments * (rates / (rates @ blocks.segments) + 1 / blocks.segments.sum()) / 2)[order]
        places = (np.arange(most) + np.random.default_rng(0).random(most)) / most
        drawn, times = np.unique(np.searchsorted(chance.cumsum()[:-1], places), return_counts=True)
        chosen, weight = order[drawn], times / (most * chance[drawn])
    return BlockSample(blocks.video[chosen], end[chosen], blocks.segments[chosen], blocks.share[chosen], weight)
