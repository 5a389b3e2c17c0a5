"""Changes to an experiment under which `what-if` finds the target met, and what the CDN then carries."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.links import network_links
from ..model.prediction import Prediction
from ..model.system import System
from ..players.pairs import NOT_THE_CDN
from ..players.prediction import PlayerPrediction
from .trial import CapacityTrial
from .variants import Changes, Variants


@dataclass(frozen=True)
class ConfirmedChanges:
    changes: Changes
    trial: CapacityTrial  # the very prediction that `what-if` makes with them

    def summary(self, variants: Variants) -> dict[str, Any]:
        found = self.trial.prediction
        assert found
        viewers, segments_per_s = _at_the_peak(variants.question(self.changes).system, found)
        return {
            "is_sure": self.trial.is_sure,
            "peak_viewers": viewers,
            "peak_delivered_bits_per_s": 8 * variants.point(self.changes).catalogue.mean_bytes * segments_per_s,
            "failed_cache": found.players.failed_cache if isinstance(found, PlayerPrediction) else None,
            "criteria": [check.summary() for check in self.trial.checks],
            "changes": variants.lines(self.changes),
        }


def held_back_by(trial: CapacityTrial) -> str | None:
    """The link or the failure that did most of the harm by which the target was missed."""
    effect = trial.prediction.effect if isinstance(trial.prediction, PlayerPrediction) else None
    harm = {
        part.name: (part.lost_bits_per_s if trial.missed == "bitrate" and part.lost_bits_per_s else part.added_sdtp)[0]
        for part in (effect.by_link if effect and trial.missed else ())
    }
    return max((name for name in harm if name != NOT_THE_CDN and harm[name] > 0), key=harm.__getitem__, default=None)


def _at_the_peak(system: System, found: Prediction) -> tuple[float, float]:
    """Viewers at once, and the mean segments a second that the caches send."""
    if not (isinstance(found, PlayerPrediction) and found.effect):
        segments_per_s = float(system.rates_per_s.sum()) * system.segments_per_viewing
        return segments_per_s * system.segment_s, segments_per_s
    edges, timeline = network_links(system)[: len(system.caches)], found.effect.timeline
    loads = [timeline.link_loads[link.name] for link in edges] if timeline else found.players.use.edge_load
    return found.effect.peak_viewers, float(np.max(np.array([link.speed for link in edges]) @ np.array(loads)))
