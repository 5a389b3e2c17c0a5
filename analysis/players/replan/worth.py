"""What holding a segment saves. It saves bytes in proportion to its room, so it is worth as much as it is asked for."""

import numpy as np

from ...model.demand_blocks import demand_blocks
from ...model.distributions import Floats, Ints
from ...model.rungs import rung_ratios, rung_rooms
from ...model.system import System
from ..analytic.wanted import usual_rungs
from ..planner.busy_demand import busy_rates, importance, stepped_down, whole_sizes
from ..simulator.demand import premiere_videos

STEPPING_DOWN = 0.5  # the part of the requests that is expected at the wanted rung or any lower one


class TitleBlocks:
    """A system's titles in blocks of equal demand. Each first segment is a block, since plans may favour those.

    Tables over them are [block, rung].
    """

    def __init__(self, system: System) -> None:
        blocks, self.lengths, self.rooms = demand_blocks(system), system.segments, rung_rooms(system)
        start = blocks.segments.cumsum() - blocks.segments - (self.lengths.cumsum() - self.lengths)[blocks.video]
        is_split = (start == 0) & (blocks.segments > 1)
        source = np.repeat(np.arange(len(start)), 1 + is_split)
        is_rest = np.diff(source, prepend=-1) == 0
        self.video, self.start = blocks.video[source], start[source] + is_rest
        self.is_first = self.start == 0
        self.segments = np.where(self.is_first, 1, blocks.segments[source] - is_rest)
        fetched = (blocks.share * blocks.segments)[source] - is_rest
        # Rounded, so that equal blocks stay equal and keep their order.
        self.share = np.where(self.is_first, 1, np.clip(fetched / self.segments, 0, 1)).round(9)

    def worth(self, of_first: Floats, of_rest: Floats) -> Floats:
        """Of each segment, from that of titles' first segments and of the others as [rung, video]."""
        by_title = np.where(self.is_first[:, None], of_first.T[self.video], of_rest.T[self.video])
        return by_title * self.share[:, None]

    def held(self, pins: Ints) -> Ints:
        """Of each block's segments, from prefixes as [rung, video]."""
        return np.clip(pins.T[self.video] - self.start[:, None], 0, self.segments[:, None])

    def prefixes(self, block: Ints, rung: Ints, amounts: Ints | Floats) -> Ints:
        """Their sums as [rung, video]."""
        shape = len(self.rooms), len(self.lengths)
        sums = np.bincount(rung * shape[1] + self.video[block], amounts, shape[0] * shape[1])
        return sums.astype(np.int64).reshape(shape)

    def best_pins(self, worth: Floats, copies: Ints, room: float) -> Ints:
        """The prefixes of most worth that fit, where each title takes room for so many copies."""
        block, rung = by_falling_worth(worth, worth > 0)
        each = self.rooms[rung] * copies[self.video[block]]
        needed = each * self.segments[block]
        return self.prefixes(block, rung, np.clip(room - (needed.cumsum() - needed), 0, needed) // each)


def by_falling_worth(worth: Floats, chosen: np.ndarray) -> tuple[Ints, Ints]:
    """Blocks and rungs. Among equals, a title's earlier blocks come first."""
    block, rung = np.nonzero(chosen)
    order = np.argsort(-worth[block, rung], kind="stable")
    return block[order], rung[order]


class BusyDemand:
    def __init__(self, system: System) -> None:
        self.system, self.blocks, self.premieres = system, TitleBlocks(system), premiere_videos(system)
        self.rungs, self.rates = stepped_down(usual_rungs(system), STEPPING_DOWN), busy_rates(system)
        self.whole, self._importance = whole_sizes(system), importance(system)

    def worth(self, site: int) -> Floats:
        """As [rung, video], if one cache had all of a title's requests."""
        return np.outer(self.rungs[site], self.rates[site] * self._importance)

    def traffic(self, site: int) -> Floats:
        """Of each title, in mean segments a second."""
        return self.rates[site] * self.whole * (self.rungs[site] @ rung_ratios(self.system))

    def shares(self, site: int) -> Floats:
        """Of the site's traffic without its premieres."""
        traffic = self.traffic(site)
        return traffic / (np.delete(traffic, self.premieres).sum() or 1)

    def held_share(self, site: int, pins: Ints) -> Floats:
        """Of each title's segments, by the rungs' bytes. The last two axes of `pins` are rung and video."""
        sent = self.rungs[site] * rung_ratios(self.system)
        return (sent / sent.sum()) @ pins / self.blocks.lengths

    def missed(self, pins: Ints) -> Floats:
        """The worth of what the caches' `pins` leave to the shield, as [rung, video]."""
        sites = self.system.cache_sites
        left = [
            self.worth(site) * (1 - self.system.prefix_sizes(pins[sites == site].max(axis=0)) / self.whole)
            for site in np.unique(sites)
        ]
        return np.maximum(np.sum(left, axis=0), 0)

    def is_begun(self, pins: Ints) -> np.ndarray:
        """Whether more than a title's first segment is pinned, at any rung."""
        return pins.max(axis=-2) >= np.minimum(self.blocks.lengths, 2)

    def is_half_held(self, pins: Ints) -> np.ndarray:
        return self.is_begun(pins) & (2 * pins.max(axis=-2) >= self.blocks.lengths)
