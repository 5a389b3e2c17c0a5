"""Each viewing beside itself on an unlimited CDN: sums by group of viewings, and the differences that they give."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..measure.intervals import Interval
from ..measure.replicates import share_difference, share_interval, student_interval
from ..model.distributions import Floats, Ints
from ..model.links import link_count, network_links
from ..model.system import System
from .cdn_effect import OTHER_VIDEOS, Difference, LinkPart, PeriodErrors
from .simulator.records import Records

Rows = slice | NDArray[np.bool_]
NOT_THE_CDN = "their own link, or nothing"
VIDEOS_APART = 20  # a rarer video has too few viewings for a figure of its own


class PairSums(NamedTuple):
    """Of one group of viewings, in each replicate. All but the first are weighted."""

    simulated: Floats
    weight: Floats
    squared_weight: Floats
    stalled: Floats
    stalled_unlimited: Floats
    stalled_only_here: Floats
    bits_per_s: Floats  # summed over segments
    segments: Floats
    bits_per_s_unlimited: Floats
    segments_unlimited: Floats

    @property
    def effective_count(self) -> float:
        """Kish's: unequal weights make the same viewings say less."""
        return float(self.weight.sum() ** 2 / self.squared_weight.sum())

    @property
    def stalled_only_unlimited(self) -> Floats:
        return np.maximum(self.stalled_unlimited - self.stalled + self.stalled_only_here, 0)


def pair_sums(
    system: System,
    limited: Records,
    unlimited: Records,
    weights: Floats,
    sigma_s: float,
    other_groups: Iterable[Rows] = (),
) -> Floats:
    """As [group, field of PairSums]. The groups are the sites, what held viewings back, the videos, the others."""
    here, there = limited["late_s"] > sigma_s, unlimited["late_s"] > sigma_s
    played = [viewings[name] for viewings in (limited, unlimited) for name in ("bits_per_s", "segments")]
    columns = np.array(
        [np.ones(len(weights)), weights, *(weights * own for own in (weights, here, there, here & ~there, *played))]
    )
    apart, places = _most_watched(system), np.full(len(system.videos), VIDEOS_APART)
    places[apart] = np.arange(len(apart))
    groupings = (
        (limited["site"], len(system.sites)),
        (limited["held_back"] + 1, _causes(system)),
        (places[limited["video"]], VIDEOS_APART + 1),
    )
    sums = [np.array([np.bincount(group, column, size) for column in columns]).T for group, size in groupings]
    return np.vstack([*sums, *(columns[:, rows].sum(axis=1) for rows in other_groups)])


def failure_name(cache: str) -> str:
    return f"the failure of cache '{cache}'"


def _causes(system: System) -> int:
    return 1 + link_count(system) + len(system.caches)


def _most_watched(system: System) -> Ints:
    """By the demand and not by the outcome, which would pick the unlucky ones."""
    viewings, period = system.rates_per_s.sum(axis=0), system.period
    if period and period.arrivals:
        viewings = np.bincount(period.arrivals.video, minlength=len(viewings)).astype(float)
    if period and (premieres := {premiere.video for premiere in period.premieres}):
        viewings[[video.name in premieres for video in system.videos]] = np.inf
    return np.argsort(-viewings, kind="stable")[:VIDEOS_APART]


@dataclass(frozen=True)
class Pairs:
    system: System
    sums: Floats  # as [replicate, group, field]
    unseen_size: float  # of a cluster of stalls that no replicate may have shown

    def whole(self) -> Difference:
        return self._difference(self._all)

    def errors(self, unseen_sdtp: float) -> PeriodErrors:
        """Of the whole's differences."""
        sums = self._all
        added = _ratio_errors(sums.stalled - sums.stalled_unlimited, sums.weight)
        unlimited = _ratio_errors(sums.bits_per_s_unlimited, sums.segments_unlimited)
        return PeriodErrors(added, unlimited - _ratio_errors(sums.bits_per_s, sums.segments), unseen_sdtp)

    def by_site(self) -> dict[str, Difference]:
        sites = zip(self.system.sites, self._groups(0, len(self.system.sites)), strict=True)
        return {site.name: self._difference(sums) for site, sums in sites if sums.weight.any()}

    def by_video(self) -> dict[str, Difference]:
        *apart, others = self._groups(len(self.system.sites) + _causes(self.system), VIDEOS_APART + 1)
        names = [self.system.videos[video].name for video in _most_watched(self.system)]
        groups = [*zip(names, apart, strict=False), (OTHER_VIDEOS, others)]
        return {name: self._difference(sums) for name, sums in groups if sums.weight.any()}

    def of_other_groups(self) -> list[Difference]:
        first = len(self.system.sites) + _causes(self.system) + VIDEOS_APART + 1
        return [self._difference(sums) for sums in self._groups(first, self.sums.shape[1] - first)]

    def by_link(self) -> list[LinkPart]:
        names = [NOT_THE_CDN, *(link.name for link in network_links(self.system))]
        names += [failure_name(cache.name) for cache in self.system.caches]
        whole, groups = self._all, self._groups(len(self.system.sites), len(names))
        parts = [
            LinkPart(
                name,
                float(sums.weight.sum() / whole.weight.sum()),
                self._added_sdtp(sums, whole),
                self._lost_bits_per_s(sums, whole),
            )
            for name, sums in zip(names, groups, strict=True)
            if sums.weight.any()
        ]
        return sorted(parts, key=_harm, reverse=True)

    @property
    def _all(self) -> PairSums:
        return PairSums(*self.sums[:, : len(self.system.sites)].sum(axis=1).T)

    def _groups(self, first: int, count: int) -> list[PairSums]:
        return [PairSums(*self.sums[:, group].T) for group in range(first, first + count)]

    def _unseen_size(self, sums: PairSums) -> float:
        """A group has its share of a cluster."""
        return max(1.0, self.unseen_size * float(sums.simulated.sum() / self._simulated))

    @property
    def _simulated(self) -> float:
        return float(self.sums[:, : len(self.system.sites), 0].sum())

    def _difference(self, sums: PairSums) -> Difference:
        if not sums.weight.any():
            return Difference.of_no_viewings()
        means = _mean_bitrates(sums) if self.system.ladder else (None, None)
        return Difference(
            viewings=round(sums.simulated.sum()),
            sdtp=share_interval(sums.stalled, sums.weight, sums.effective_count, self._unseen_size(sums)),
            # There, viewers do not affect each other.
            unlimited_sdtp=share_interval(sums.stalled_unlimited, sums.weight, sums.effective_count, 1),
            added_sdtp=self._added_sdtp(sums, sums),
            mean_bits_per_s=means[0],
            unlimited_bits_per_s=means[1],
            lost_bits_per_s=self._lost_bits_per_s(sums, sums),
        )

    def _added_sdtp(self, part: PairSums, whole: PairSums) -> Interval:
        return share_difference(
            part.stalled_only_here,
            part.stalled_only_unlimited,
            whole.weight,
            whole.effective_count,
            self._unseen_size(part),
        )

    def _lost_bits_per_s(self, part: PairSums, whole: PairSums) -> Interval | None:
        """Viewers who give up play fewer segments, so this is a difference of two ratios.

        Both are measured from the unlimited CDN's mean. Then parts sum to the whole, and one that lost nothing has
        next to nothing.
        """
        if not self.system.ladder:
            return None
        reference, segments = _mean_bitrates(whole)[1], whole.segments.sum()
        there = (part.bits_per_s_unlimited - reference * part.segments_unlimited) / whole.segments_unlimited.sum()
        parts = there - (part.bits_per_s - reference * part.segments) / segments
        lost = float(parts.sum())
        _, low, high = student_interval(lost, parts - lost * whole.segments / segments)
        # Even where no replicate lost any, a few viewings that none of them showed may.
        unseen = share_interval(0 * parts, whole.weight, whole.effective_count, 1).high * reference
        top = self.system.ladder.bits_per_s[-1]
        return Interval(lost, max(min(low, lost - unseen), -top), min(max(high, lost + unseen), top))


def _ratio_errors(sums: Floats, sizes: Floats) -> Floats:
    return (sums - sums.sum() / sizes.sum() * sizes) / sizes.sum()


def _mean_bitrates(sums: PairSums) -> Sequence[float]:
    pairs = (sums.bits_per_s, sums.segments), (sums.bits_per_s_unlimited, sums.segments_unlimited)
    return [float(bits_per_s.sum() / segments.sum()) for bits_per_s, segments in pairs]


def _harm(part: LinkPart) -> tuple[bool, float, float, float]:
    """Added stalls count first, where they are beyond noise."""
    stalls = part.added_sdtp.estimate if part.added_sdtp.low > 0 else 0.0
    return part.name != NOT_THE_CDN, stalls, part.lost_bits_per_s.estimate if part.lost_bits_per_s else 0.0, part.share
