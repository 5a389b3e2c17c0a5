"""A rehearsal's figures, from its viewings and its links' counters."""

from typing import Any

import numpy as np
import pandas as pd

from ...model.distributions import Floats
from ...model.links import network_links
from ...model.period import Period
from ...model.prediction import CacheUse
from ...players.period_tally import timeline_edges_s
from ...players.rehearsal.viewings import as_period
from .evidence import Evidence
from .results import MeasuredTimeline, RehearsalFigures, ViewingTotals


def rehearsal_figures(evidence: Evidence, counted: pd.DataFrame) -> RehearsalFigures:
    edges_s = timeline_edges_s(_period(evidence), evidence.system.segment_s)
    stays = evidence.load.fetches.query("viewing >= 0").groupby("viewing").agg({"asked_ms": "min", "done_ms": "max"})
    starts_s, ends_s = np.sort(evidence.model_s(stays), axis=0).T
    steps = np.searchsorted(edges_s[1:-1], counted["arrival_s"], "right")

    def viewers(at_s: Floats) -> Floats:
        return 1.0 * (np.searchsorted(starts_s, at_s, "right") - np.searchsorted(ends_s, at_s, "right"))

    def by_step(values: "pd.Series[Any]", weights: "pd.Series[float]") -> Floats:
        sums, totals = (np.bincount(steps, own, len(edges_s) - 1) for own in (values * weights, weights))
        return sums / np.where(totals > 0, totals, np.nan)

    sent, caches = _sent_bytes(evidence, edges_s), len(evidence.names)
    delivered, filled = sent[:caches].sum(axis=0), sent[caches : 2 * caches].sum(axis=0)
    loads = zip(network_links(evidence.system), _loads(evidence, edges_s), strict=True)
    timeline = MeasuredTimeline(
        edges_s=edges_s,
        viewers=viewers(edges_s),
        link_loads={link.name: load for link, load in loads if np.isfinite(link.speed)},
        byte_hit_ratio=1 - filled / np.where(delivered > 0, delivered, np.nan),
        viewings=np.bincount(steps, minlength=len(edges_s) - 1).astype(float),
        sdtp=by_step(counted["stall_s"] > evidence.record.sigma_s, counted["weight"]),
        mean_bits_per_s=by_step(counted["mean_bits_per_s"], counted["weight"] * counted["segments"]),
    )
    front_end_s = max(evidence.calibration.record.front_end_ms) * evidence.record.speed_up / 1000
    totals = ViewingTotals.of(counted), ViewingTotals.of(counted, "replay_")
    return RehearsalFigures(*totals, int(viewers(starts_s).max(initial=0)), front_end_s, timeline)


def link_use(evidence: Evidence, schedule: pd.DataFrame) -> CacheUse:
    """By tc's counters. As in a prediction, a period's loads are at their peaks."""
    period, caches = _period(evidence), len(evidence.names)
    whole_s = np.array([0, period.duration_s])
    edges_s = timeline_edges_s(period, evidence.system.segment_s) if evidence.system.period else whole_s
    loads, sent = _loads(evidence, edges_s).max(axis=1), _sent_bytes(evidence, whole_s)[:, 0]
    viewings_per_s = np.bincount(schedule["cache"][schedule["warmup"] == 0], minlength=caches) / period.duration_s
    return CacheUse(viewings_per_s, *(own[at : at + caches] for own in (loads, sent) for at in (0, caches)))


def _period(evidence: Evidence) -> Period:
    period = as_period(evidence.system, int((evidence.schedule["warmup"] == 0).sum())).period
    assert period
    return period


def _sent_bytes(evidence: Evidence, edges_s: Floats) -> Floats:
    """As [link, step]."""
    return np.array(
        [evidence.nodes.sent_bytes(link, evidence.clock_ms(edges_s)) for link in range(len(evidence.rates))]
    )


def _loads(evidence: Evidence, edges_s: Floats) -> Floats:
    return 8000 * _sent_bytes(evidence, edges_s) / np.diff(evidence.clock_ms(edges_s)) / evidence.rates[:, None]
