"""One link's load, and what follows from it for a simulation: how slowly it settles, and how often it surges."""

import math
from dataclasses import dataclass, field, replace

from scipy import special

from ...model.distributions import Floats

SHARED = -1  # in place of a site, for a link that all sites use
FULLEST = 0.9999  # a load that may be 1 or more counts as this, so that times stay finite


@dataclass(frozen=True)
class LinkLoad:
    """An open link, or a stream."""

    name: str
    fix: str
    site: int
    load: float
    viewings_per_s: float
    viewers: float  # at once
    work_s: float  # the link's time for the viewing that a random byte belongs to
    surge_chance: float  # that a viewing meets more viewers than the link carries; few of those stall
    parts: dict[int, float] = field(default_factory=dict)  # the weights of those in `network_links` that it stands for
    error: float = 0.0  # by which an estimated load may be too high, as a part of it

    @property
    def is_overloaded(self) -> bool:
        return self.load * (1 - self.error) >= 1

    def at_least(self, link_loads: Floats) -> "LinkLoad":
        """An estimate, raised to what a simulation has counted."""
        counted = sum(weight * float(link_loads[link]) for link, weight in self.parts.items())
        return replace(self, load=max(self.load, counted)) if self.error else self

    @property
    def spare(self) -> float:
        return 1 - min(self.load, FULLEST)

    @property
    def relaxation_s(self) -> float:
        """Of its backlog. Its number of viewers takes a viewing's length to change, however fast the link is."""
        return self.work_s / (1 - math.sqrt(1 - self.spare)) ** 2


@dataclass(frozen=True)
class MeanViewings:
    """What each video's mean viewing is like."""

    stay_s: Floats
    pace: Floats  # the mean segments a second that it fetches meanwhile

    def link_load(
        self, name: str, fix: str, site: int, rates: Floats, sizes: Floats, speed: float, idle: float = 0.0
    ) -> LinkLoad:
        """`sizes` is what a viewing of each video fetches over the link. It lies unused for the part `idle`."""
        work_s = sizes * (1 / speed)
        load, using = float(rates @ work_s), rates * (sizes > 0)
        room = speed * load / float(rates @ (work_s * self.pace))
        return LinkLoad(
            name,
            fix,
            site,
            load + idle if load < 1e50 else math.inf,
            viewings_per_s=float(using.sum()),
            viewers=float(using @ self.stay_s),
            work_s=float(rates @ work_s**2) / load,
            surge_chance=surge_chance(load + idle, room),
        )


def surge_chance(load: float, room: float) -> float:
    """For a link that carries `room` viewers at once. Their number is Poisson, and wanders during a viewing.

    Slepian's formula for the highest value of a moving sum gives the factor on the chance at one instant.
    """
    if load >= 1:
        return 1.0
    deviations_squared = room * (1 - load) ** 2 / load
    return min(float(special.gammainc(room, load * room)) * (2 + deviations_squared), 1.0)
