"""A catalogue as blocks of neighbouring segments that are in about equal demand, for sums over all of it."""

from dataclasses import dataclass

import numpy as np

from .distributions import Floats, Ints
from .system import System

# Narrower at a title's start, where viewers leave fastest.
BLOCK_EDGES = np.linspace(0, 1, 9) ** 2


@dataclass(frozen=True)
class DemandBlocks:
    video: Ints
    segments: Ints
    share: Floats  # of the video's viewings that fetch a segment of the block, on average


def demand_blocks(system: System) -> DemandBlocks:
    """A block is a whole title if all watch to the end, and one segment where a video lists its own retention."""
    lengths = system.segments
    video = np.arange(len(lengths))
    if not system.has_retention:
        return DemandBlocks(video, lengths, np.ones(len(lengths)))
    if not system.retention:
        return DemandBlocks(np.repeat(video, lengths), np.ones(lengths.sum(), np.int64), system.all_retention)
    distinct, kind = np.unique(lengths, return_inverse=True)
    edges = np.ceil(np.outer(BLOCK_EDGES, distinct)).astype(np.int64)
    fetched = np.diff(system.retention.fetched(edges, distinct, system.segment_s), axis=0).T[kind]
    segments = np.diff(edges, axis=0).T[kind]
    used = segments > 0
    return DemandBlocks(np.nonzero(used)[0], segments[used], np.maximum(fetched[used], 0) / segments[used])


def fetched_blocks(system: System) -> tuple[Ints, Ints, Floats]:
    """Each one's video, its segments, and what a mean viewing fetches of one of them."""
    if system.has_sizes:
        video = np.repeat(np.arange(len(system.videos)), system.segments)
        return video, np.ones_like(video), system.all_sizes * system.all_retention
    blocks = demand_blocks(system)
    return blocks.video, blocks.segments, blocks.share
