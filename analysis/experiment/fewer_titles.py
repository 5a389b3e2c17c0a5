"""A catalogue in which each title stands for a group of about equally popular ones.

Every rank keeps its part of the requests and of the bytes, so a cache that holds the same part has the same hit ratio.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..model.distributions import Floats, Ints
from .catalogue import Catalogue


@dataclass(frozen=True, eq=False)
class TitleGroups:
    """Each is an equal stretch of the titles in `order`. A title on a border is split between two."""

    order: Ints
    count: int

    @classmethod
    def by_popularity(cls, rates_per_s: Floats, count: int) -> "TitleGroups":
        """Titles that one site favours stay together, or the groups would even out the sites' tastes."""
        shares = rates_per_s / np.maximum(rates_per_s.sum(axis=1, keepdims=True), 1e-300)
        site = (shares / np.maximum(shares.max(axis=0), 1e-300)).round(6).argmax(axis=0)
        # Falling and rising in turn, so that no group joins one site's rarest titles to the next one's hottest.
        return cls(np.lexsort((np.where(site % 2, 1, -1) * rates_per_s.sum(axis=0), site)), count)

    @property
    def _borders(self) -> Floats:
        return np.arange(self.count + 1) * len(self.order) / self.count

    @property
    def members(self) -> list[Ints]:
        """Here a title on a border counts for the later group."""
        return np.split(self.order, self._borders[1:-1].astype(np.int64))

    def sums(self, values: Floats) -> Floats:
        totals = np.append(0, values[self.order].cumsum())
        return np.diff(np.interp(self._borders, np.arange(len(totals)), totals)).clip(0)

    def means(self, values: Floats | Ints, weights: Floats) -> Floats:
        weights = weights + 1e-9 * weights.mean()  # so that a group that nobody watches has a mean too
        return self.sums(values * weights) / self.sums(weights)

    def of_titles(self, titles: Ints, chances: Floats) -> Ints:
        """A chance, from 0 to 1, decides for a title on a border."""
        return np.searchsorted(self._borders[1:-1], self.order.argsort()[titles] + chances, "right")


def with_fewer_titles(catalogue: Catalogue, groups: TitleGroups) -> Catalogue:
    """As many viewings arrive as before, and they are as long on average. A title is named after one of its group."""
    if groups.count == len(catalogue.names):
        return catalogue
    demand = catalogue.rates_per_s.sum(axis=0)
    lengths = groups.means(catalogue.lengths, demand).round().astype(np.int64)
    names = [catalogue.names[own[0]] for own in groups.members]
    fewer = replace(
        catalogue,
        names=names,
        other_names={},
        counted=None,
        rates_per_s=np.array([groups.sums(own) for own in catalogue.rates_per_s]),
        weights=None if catalogue.weights is None else groups.means(catalogue.weights, demand),
        watched=_watched(catalogue, groups, names, lengths),
    )
    if catalogue.drawn:
        return replace(fewer, drawn=replace(catalogue.drawn, lengths=lengths))
    rows = _listed_bytes(catalogue, groups, lengths)
    lower = [own[:-1] for own in rows] if catalogue.lower_bytes else None
    return replace(fewer, sizes_bytes=[own[-1] for own in rows], lower_bytes=lower)


def _listed_bytes(catalogue: Catalogue, groups: TitleGroups, lengths: Ints) -> list[Ints]:
    """Those of the member whose bitrate is nearest the group's, brought to it, and cut short or begun again."""
    own_bytes = np.array([sizes.mean() for sizes in catalogue.sizes_bytes])
    means = groups.means(own_bytes, catalogue.rates_per_s.sum(axis=0) * catalogue.lengths)
    rows = []
    for members, mean, length in zip(groups.members, means, lengths, strict=True):
        typical = catalogue.rung_bytes(members[np.abs(own_bytes[members] - mean).argmin()])
        sizes = typical.take(np.arange(length), axis=1, mode="wrap")
        rows.append((sizes * mean / max(sizes[-1].mean(), 1)).round().astype(np.int64))
    return rows


def _watched(catalogue: Catalogue, groups: TitleGroups, names: list[str], lengths: Ints) -> pd.DataFrame | None:
    """Each real viewing fetches the same part of its group's title."""
    if (watched := catalogue.watched) is None:
        return None
    titles = pd.Index(catalogue.names).get_indexer(pd.Index(watched["video"]))
    group = groups.of_titles(titles, np.full(len(titles), 0.5))
    segments = (watched["segments"] * lengths[group] / catalogue.lengths[titles]).round().clip(lower=1)
    return watched.assign(video=np.array(names)[group], segments=segments)
