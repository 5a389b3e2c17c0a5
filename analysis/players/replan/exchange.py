"""What one cache, or the shield, should load, and what must then make room."""

import numpy as np

from ...model.distributions import Floats, Ints
from .worth import TitleBlocks, by_falling_worth

MARGIN = 1.25  # a segment replaces another only if it is worth so much more, so that noise in the demand moves little


class Exchange:
    """`worth` is [block, rung], and only the `wanted` blocks may be loaded. `room` is in the unit of `rung_rooms`."""

    def __init__(self, blocks: TitleBlocks, pins: Ints, room: int, worth: Floats, wanted: np.ndarray) -> None:
        self._blocks, self._room, held = blocks, room, blocks.held(pins)
        self._held_block, self._held_rung = (own[::-1] for own in by_falling_worth(worth, held > 0))
        self._held = held[self._held_block, self._held_rung]
        self._held_worth = worth[self._held_block, self._held_rung]
        # The room that there is before each drop, and after the last.
        freed = np.append(0, (self._held * blocks.rooms[self._held_rung]).cumsum())
        free = room - freed[-1] + freed
        block, rung = by_falling_worth(worth, wanted[:, None] & (worth > 0) & (held < blocks.segments[:, None]))
        gain, each = worth[block, rung], blocks.rooms[rung]
        needed = (blocks.segments[block] - held[block, rung]) * each
        before = needed.cumsum() - needed
        segments = np.clip(free[np.searchsorted(self._held_worth, gain / MARGIN)] - before, 0, needed) // each
        displaced = np.append(0, self._held_worth)[np.searchsorted(free, before, "right").clip(max=len(self._held))]
        used = segments > 0
        self.block, self.rung, self.segments = block[used], rung[used], segments[used]
        self.video, self.start = blocks.video[self.block], blocks.start[self.block] + held[self.block, self.rung]
        self.gain = (gain - displaced)[used]  # for each byte that is loaded

    def loaded(self, segments: Ints) -> Ints:
        """As [rung, video], if so many segments of each of its loads are paid for."""
        return self._blocks.prefixes(self.block, self.rung, segments)

    def dropped(self, pins: Ints) -> Ints:
        """As [rung, video]: as little as makes these pins fit, from the least worth up."""
        each = self._blocks.rooms[self._held_rung]
        excess, rooms = int(self._blocks.rooms @ pins.sum(axis=1)) - self._room, self._held * each
        segments = -(-np.clip(excess - (rooms.cumsum() - rooms), 0, rooms) // each)
        return self._blocks.prefixes(self._held_block, self._held_rung, segments)

    def worth_by_title(self, gain: Floats, segments: Ints) -> Floats:
        """As [rung, video]: the mean `gain` of what is loaded, and elsewhere the worth of the last pinned segment."""
        worth = np.full((len(self._blocks.rooms), len(self._blocks.lengths)), np.inf)
        np.minimum.at(worth, (self._held_rung, self._blocks.video[self._held_block]), self._held_worth)
        loaded, gained = self.loaded(segments), np.zeros(worth.shape)
        np.add.at(gained, (self.rung, self.video), gain * segments)
        return np.where(loaded > 0, gained / np.maximum(loaded, 1), worth)
