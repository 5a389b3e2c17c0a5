"""A plan that was made from an earlier one."""

from dataclasses import dataclass

from ..model.distributions import Floats
from ..model.plan import Plan


@dataclass(frozen=True)
class Replanned:
    plan: Plan
    # As [store, rung, video], with the caches first and then any shield. Loads go from the highest down, and drops
    # from the lowest up.
    worth: Floats
