"""A site together with what a strategy fixes there."""

from dataclasses import dataclass, replace

import numpy as np

from ...model.distributions import Floats, Ints
from .baselines import Baseline
from .layout import normalized
from .site import SiteArrays
from .throughput import nearest_stable_access, nearest_stable_split


@dataclass(frozen=True, eq=False)
class Problem:
    site: SiteArrays  # holds any fixed placement
    sigma_s: float
    access: Floats | None  # [cache]
    split: Floats | None  # [cache]

    @classmethod
    def of(cls, site: SiteArrays, sigma_s: float, baseline: Baseline) -> "Problem":
        access = nearest_stable_access(site, baseline.access(site)) if baseline.access else None
        split = nearest_stable_split(site, baseline.split(site)) if baseline.split else None
        if baseline.placement:
            site = site.with_placement(baseline.placement(site))
        return cls(site, sigma_s, access, split)

    @property
    def uses_every_stream(self) -> bool:
        return self.access is not None or self.split is not None

    def merged(self, classes: Ints) -> "Problem":
        return replace(self, site=self.site.merged(classes))

    def access_by(self, weights: Floats) -> Floats:
        """Chances as [cache, video]: the strategy's if it fixes them, else in proportion to `weights`."""
        if self.access is not None:
            weights = np.maximum(self.access[:, None], 1e-12)
        return normalized(weights * self.site.allowed, 0)
