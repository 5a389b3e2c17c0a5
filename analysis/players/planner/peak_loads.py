"""The links' loads at a period's peak, or in the steady state, by analysis."""

from dataclasses import dataclass
from typing import Any

from ...model.links import LinkKind


@dataclass(frozen=True)
class PeakLoad:
    """Of all the links of one kind at one site, taken together, when they are asked for most."""

    kind: LinkKind
    site: str | None  # None for the shield's links and the origin's uplink
    at_s: float
    load: float  # above 1 where they cannot carry it. A cache that is down then has no part in their rate


@dataclass(frozen=True)
class PeakLoads:
    """If every player got the rungs that it takes on an unlimited CDN. Real ones step down when a link is full."""

    byte_hit_ratio: float  # over the whole period
    links: list[PeakLoad]

    def summary(self) -> dict[str, Any]:
        return {"byte_hit_ratio": self.byte_hit_ratio, "links": [vars(link) for link in self.links]}
