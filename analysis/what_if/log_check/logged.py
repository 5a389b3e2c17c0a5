"""A log's own figures, from its table of viewings.

Each range is a 95% interval over viewings, since one viewing's requests hit or miss together. It also covers what the
log cannot tell: lines with no cache status, stalls that are known only as a range, and whether audio is in a bitrate.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ...measure.batch_means import MISS
from ...measure.intervals import Interval, tail_interval
from ...measure.stalls.from_logs import stall_with_late_start

MOST_CUT = 0.1  # of the viewings; with more cut short by the log's end, their bytes are too few to go by
PEAK_TO_MEAN = 1.25  # CMCD's `br` is what the playlist declares, which may be a peak
ENDS = ("_s", "_low_s", "_high_s")


@dataclass(frozen=True, eq=False)
class Logged:
    """Of some sites' viewings. A figure is None if they lack it."""

    rows: pd.DataFrame
    is_period: bool = False  # the prediction counts what is sent during the window, and not what its viewings fetch

    @property
    def whole(self) -> pd.DataFrame:
        """Those that the experiment's retention comes from: the rest began too near the log's end."""
        known = self.rows.dropna(subset="segments")
        return known if len(known) else self.rows

    @property
    def cut_share(self) -> float:
        return float(self.whole["cut"].fillna(0).mean())

    @property
    def has_segments(self) -> bool:
        """Without them, viewers share an address, and a viewing's bytes are partly another's."""
        return bool(self.rows["segments"].notna().any())

    @property
    def _only_by_window(self) -> bool:
        return self.cut_share > MOST_CUT or not self.has_segments

    @property
    def other_share(self) -> float:
        """Of the bytes, those that are no video segments."""
        sites, whole = self._sites, self.whole
        of_viewings = 1 - sites["site_other_bytes"].sum() / (sites["site_sent_bytes"].sum() or 1)
        return float(1 - of_viewings * whole["video_bytes"].sum() / (whole["sent_bytes"].sum() or 1))

    @property
    def _sites(self) -> pd.DataFrame:
        return self.rows.drop_duplicates("site")

    def sent_in_window(self) -> float:
        """In bits a second."""
        return float((8 * self._sites["site_sent_bytes"] / self._sites["window_s"]).sum())

    def viewer_traffic(self) -> Interval | None:
        return self._traffic(self.whole["sent_bytes"], self._sites["site_sent_bytes"], self._sites["site_other_bytes"])

    def origin_traffic(self) -> Interval | None:
        """As the hit ratio, it takes the lines with no status for hits at one end and for misses at the other."""
        if not self._has_statuses:
            return None
        whole, sites = self.whole, self._sites
        found = [
            self._traffic(
                whole["sent_bytes"] * own, sites["site_sent_bytes"] * at_site, sites["site_other_bytes"] * at_site
            )
            for own, at_site in zip(_miss_shares(whole), _miss_shares(sites, "site_"), strict=True)
        ]
        if not (found[0] and found[1] and found[2]):
            return None
        unseen = _unseen(len(whole)) * self.sent_in_window()
        return Interval(found[0].estimate, found[1].low, max(found[2].high, unseen))

    def _traffic(
        self, sizes: "pd.Series[float]", in_window: "pd.Series[float]", other: "pd.Series[float]"
    ) -> Interval | None:
        """The range covers both counts, which differ where demand rose or fell just before the window."""
        sizes, per_s = sizes.dropna(), 8 / self._sites["window_s"]
        if sizes.empty or (in_window * per_s).isna().all():
            return None
        sent, mean = float((in_window * per_s).sum()), _mean(sizes)
        error = (mean.high - mean.estimate) / (mean.estimate or 1)
        fetched = mean.estimate * float((8 / self.rows["window_s"]).sum()) + float((other * per_s).sum())
        if self._only_by_window:
            fetched, error = sent, math.hypot(error, _quantile(len(sizes)) / math.sqrt(len(sizes)))
        low, high = min(sent, fetched) * max(1 - error, 0), max(sent, fetched) * (1 + error)
        return Interval(sent if self.is_period else fetched, low, high)

    @property
    def _has_statuses(self) -> bool:
        return bool((self.whole["hit_share"] + self.whole["miss_share"]).any())

    def hit_ratio(self) -> Interval | None:
        if not self._has_statuses:
            return None
        whole, sites = self.whole, self._sites.dropna(subset="site_hit_share")
        by_viewing = _hit_ratio(whole["hit_share"], whole["miss_share"], self._weights)
        weights = sites["site_sent_bytes"].fillna(sites["site_viewings"])
        in_window = _hit_ratio(sites["site_hit_share"], sites["site_miss_share"], weights) if len(sites) else by_viewing
        margin = _ratio_margin(1 - _miss_shares(whole)[0], self._weights, whole.index)
        ends = (*by_viewing, *in_window)
        estimate = (in_window if self.is_period or self._only_by_window else by_viewing).estimate
        return Interval(estimate, max(np.nanmin(ends) - margin, 0), min(np.nanmax(ends) + margin, 1))

    def hit_ratio_of_cache(self, least_margin: float) -> Interval | None:
        if not self._has_statuses:
            return None
        whole = self.whole
        found = _hit_ratio(whole["hit_share"], whole["miss_share"], self._weights)
        margin = math.hypot(_ratio_margin(1 - _miss_shares(whole)[0], self._weights, whole.index), least_margin)
        return Interval(found.estimate, max(found.low - margin, 0), min(found.high + margin, 1))

    def hashing_margin(self, caches: int) -> float:
        """Of the hit ratio of one of a site's caches. Which titles it gets is chance, in the log and in the model."""
        whole = self.whole
        return math.sqrt(2 * (caches - 1)) * _ratio_margin(1 - _miss_shares(whole)[0], self._weights, whole["video"])

    @property
    def _weights(self) -> "pd.Series[float]":
        has_bytes = self.whole["sent_bytes"].notna().any()
        return self.whole["sent_bytes"].fillna(0) if has_bytes else self.whole["segments"].fillna(1)

    def bitrate(self, segment_s: float) -> Interval | None:
        """That of the video's segments, and at the upper end of all that the viewings fetched."""
        whole = self.whole.dropna(subset="segments")
        if (sized := whole[whole["video_bytes"] > 0]).empty:
            whole = whole.dropna(subset="mean_bits_per_s")
            rates = [whole["mean_bits_per_s"] / times for times in (1, PEAK_TO_MEAN, 1)]
        else:
            whole = sized
            rates = [8 * sized[key] / (sized["segments"] * segment_s) for key in ("video_bytes",) * 2 + ("sent_bytes",)]
        if whole.empty:
            return None
        estimate, low, high = (float(np.average(own.fillna(rates[0]), weights=whole["segments"])) for own in rates)
        margin = _ratio_margin(rates[0] / (estimate or 1), whole["segments"], whole.index)
        return Interval(estimate, low * max(1 - margin, 0), high * (1 + margin))

    def stalled_viewings(self) -> pd.DataFrame:
        return self.whole.dropna(subset="rebuffering_s")

    def sdtp(self, startup_delay_s: float, sigma_s: float) -> Interval | None:
        if (rows := self.stalled_viewings()).empty:
            return None
        ends = (
            pd.DataFrame({f"{name}_s": _end(rows, name, end) for name in ("startup", "rebuffering")}) for end in ENDS
        )
        found = _widest([tail_interval(stall_with_late_start(own, startup_delay_s), sigma_s) for own in ends])
        # A viewing that the log's end cut short may have stalled afterwards.
        return found._replace(high=found.high + (1 - found.high) * self.cut_share * (self.cut_share > MOST_CUT))

    def startup(self, startup_delay_s: float) -> Interval | None:
        """The model's players never start before the start-up delay, so a quicker start counts as that."""
        if (rows := self.whole.dropna(subset="startup_s")).empty:
            return None
        found = _widest([_mean(_end(rows, "startup", end).clip(startup_delay_s)) for end in ENDS])
        return found._replace(low=max(found.low, startup_delay_s))


def _end(rows: pd.DataFrame, name: str, end: str) -> "pd.Series[float]":
    return rows[name + end].fillna(rows[f"{name}_s"])


def _widest(found: list[Interval]) -> Interval:
    return Interval(found[0].estimate, min(one.low for one in found), max(one.high for one in found))


def _miss_shares(rows: pd.DataFrame, prefix: str = "") -> list["pd.Series[float]"]:
    """The likely, the least and the most. What has no status is likely to miss as often as the rest."""
    hit, miss = (rows[f"{prefix}{name}_share"].fillna(0) for name in ("hit", "miss"))
    unknown = (1 - hit - miss).clip(0)
    return [miss + unknown * miss.sum() / ((hit + miss).sum() or 1), miss, miss + unknown]


def _hit_ratio(hit: "pd.Series[float]", miss: "pd.Series[float]", weights: "pd.Series[float]") -> Interval:
    hits, misses = (float((own * weights).sum() / (weights.sum() or 1)) for own in (hit, miss))
    return Interval(hits / (hits + misses) if hits + misses else math.nan, hits, 1 - misses)


def _ratio_margin(values: "pd.Series[float]", weights: "pd.Series[float]", clusters: "pd.Index | pd.Series") -> float:
    """Of a weighted mean of values near 1 or below, where those of one cluster go together."""
    total = weights.sum() or 1
    errors = ((values - (values * weights).sum() / total) * weights).groupby(clusters).sum() / total
    return max(_quantile(len(errors)) * math.sqrt((errors**2).sum()), _unseen(len(errors)))


def _mean(values: "pd.Series[float]") -> Interval:
    mean = float(values.mean())
    margin = _quantile(len(values)) * (float(values.std()) / math.sqrt(len(values)) if len(values) > 1 else mean)
    return Interval(mean, mean - margin, mean + margin)


def _quantile(count: int) -> float:
    return float(special.stdtrit(max(count - 1, 1), 1 - MISS))


def _unseen(count: int) -> float:
    """The share of viewings that may be of a kind that none of so many was."""
    return -math.log(MISS) / count
