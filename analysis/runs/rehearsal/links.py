"""The rates of a rehearsal's links, and the names of its test traffic."""

from collections.abc import Sequence

import numpy as np

from ...model.distributions import Floats
from ...model.links import network_links
from ...model.packets import GOODPUT
from ...model.system import System
from ..file_formats import CacheSetting

# A test's folder is probe-NAME-SIZE. A name that ends in TO_SHIELD is of misses that the shield holds.
HIT, MISS, SHARED, CROWD, TO_SHIELD = "hit", "miss", "shared", "crowd", "-to-shield"


def wire_rates(system: System, caches: Sequence[CacheSetting]) -> Floats:
    """As stated, in bits a second, by the link's number. Infinite where the system has no such link."""
    rates = np.array([link.speed for link in network_links(system)]) * (system.segment_bits or 1) / GOODPUT
    rates[: 2 * len(caches)] = [one.edge_bits_per_s for one in caches] + [one.origin_bits_per_s for one in caches]
    return rates
