"""How Traffic Server's store is divided.

A volume is a ring, and whatever is pinned in it is written again on each lap. So pins get volumes of their own, which
misses do not turn. All volumes are alike and do not depend on the plan, so that a new plan needs no restart: it only
moves the border between the two kinds.
"""

import math
from dataclasses import dataclass

from .cache_server import StoreSizes

STEP_MB = 128  # a volume's size is a multiple of this
MOST_VOLUMES = 32
OVERHEAD_BYTES = 24 * 2**20  # a volume's directory, and the stretch that is cleared ahead of writing
MOST_PINNED = 0.85  # of a volume. A fuller one is written over many times during an update
DEVIATIONS = 4  # of the load that hashing gives one volume


@dataclass(frozen=True)
class Volumes:
    count: int
    size_mb: int
    filling: int  # the last so many; pins have the others
    pin_room_bytes: float  # in each

    @property
    def pinned(self) -> int:
        return self.count - self.filling


def volumes_for(sizes: StoreSizes) -> Volumes:
    steps = 1
    while True:
        size = steps * STEP_MB * 2**20
        room = _pin_room(size, sizes.segment)
        if room >= 0.4 * size and (count := math.ceil((sizes.capacity + sizes.spare) / room) + 1) <= MOST_VOLUMES:
            break
        steps = math.ceil(1.05 * steps)  # coarse, so that nearly the same capacity gives the same store
    count = max(count, 2)
    most = count - max(1, math.ceil(sizes.pinned / room))
    return Volumes(count, steps * STEP_MB, max(1, min(round(sizes.filling / size), most)), room)


def _pin_room(volume_bytes: float, segment_bytes: float) -> float:
    """The mean load at which the fullest volume still fits."""
    half_spread = DEVIATIONS * math.sqrt(segment_bytes) / 2
    return (math.sqrt(half_spread**2 + MOST_PINNED * volume_bytes - OVERHEAD_BYTES) - half_spread) ** 2
