"""How far a scale model's figures may be from a full simulation's. `tests/bench/scale_model.py` checks this.

Without the CDN viewers are independent, so only what it adds can be wrong. A model has fewer viewers on each link, who
meet more often by chance; and it lacks those who catch up with a stalled viewer of their title.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..measure.intervals import Interval
from ..model.distributions import Floats
from ..model.system import System
from .simulator.scale import FEWEST_VIEWERS, site_scales

USUAL_VIEWERS = 60  # of the sample, at a cache at the peak. The errors by chance are for so many
SDTP_SHARE, BITRATE_SHARE = 0.25, 0.1
# Near a full link. Players that adapt turn most of it into lost bitrate.
SDTP_BY_CHANCE, ADAPTED_SDTP_BY_CHANCE, BITRATE_BY_CHANCE = 0.06, 0.015, 0.02
HIT_RATIO, HIT_RATIO_BY_CHANCE = 0.02, 0.02


@dataclass(frozen=True)
class ScaleError:
    """What the CDN adds may be wrong by a share of itself, and by chance. That part is never more than itself."""

    sdtp_share: float
    sdtp_by_chance: float
    bitrate_share: float
    bits_per_s_by_chance: float
    byte_hit_ratio: float

    @classmethod
    def of(cls, system: System, scale: float, peak_viewers: Floats, site: int | None = None) -> "ScaleError":
        """Of one site's figures, or of the whole's. `peak_viewers` are by site."""
        sampled = np.maximum(site_scales(system, scale) * peak_viewers / np.bincount(system.cache_sites), 1)
        chances = np.sqrt(USUAL_VIEWERS / sampled) * np.maximum(FEWEST_VIEWERS / sampled, 1)
        chances = np.minimum(chances, 1 / SDTP_BY_CHANCE)
        chance = float(np.average(chances, weights=peak_viewers + 1e-9) if site is None else chances[site])
        top = system.ladder.bits_per_s[-1] if system.ladder else 0.0
        sdtp = ADAPTED_SDTP_BY_CHANCE if system.ladder else SDTP_BY_CHANCE
        hits = HIT_RATIO + HIT_RATIO_BY_CHANCE * chance
        return cls(SDTP_SHARE, sdtp * chance, BITRATE_SHARE, BITRATE_BY_CHANCE * chance * top, hits)

    def in_sdtp(self, added: float) -> float:
        return self.sdtp_share * abs(added) + min(abs(added), self.sdtp_by_chance)

    def in_bits_per_s(self, lost: float) -> float:
        return self.bitrate_share * abs(lost) + min(abs(lost), self.bits_per_s_by_chance)

    def summary(self) -> dict[str, Any]:
        return asdict(self)


def widened(found: Interval, by: float, least: float = -math.inf, most: float = math.inf) -> Interval:
    if not by > 0:
        return found
    estimate, low, high = found
    low, high = estimate - math.hypot(estimate - low, by), estimate + math.hypot(high - estimate, by)
    return Interval(estimate, max(low, least), min(high, most))
