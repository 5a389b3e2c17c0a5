"""A rehearsal's transfers, each beside what the model's sharing would have given it while it really ran."""

import numpy as np
import pandas as pd

from ...model.distributions import Floats, Ints
from ...model.links import fill_path
from ...model.packets import GOODPUT, PACKET_BYTES
from ..checks.timing import BURST_MS, PROBE_TOLERANCE
from .evidence import Evidence
from .failures import noticing_ms
from .fair_rates import ENDED, fair_totals
from .links import CROWD, HIT, TO_SHIELD

BYTES_PER_MS = 1 / 8000  # for one bit a second
Changes = tuple[Floats, Ints, Floats]  # times, transfers and caps


def edge_transfers(evidence: Evidence) -> pd.DataFrame:
    """With the columns of `with_due_bytes`, and three more.

    `capped` is the part of each one's time for which the viewer's own link was the limit. `may_wait` says that a fill
    was under way or a cache had just failed, and `is_held` that this took longer than the edge link needed.
    """
    probes = _probes(evidence)
    rows = pd.concat([probes[probes["folder"].str.startswith(f"probe-{HIT}")], evidence.answered], ignore_index=True)
    tables = [_at_cache(evidence, rows[rows["cache"] == cache], cache) for cache in sorted(set(rows["cache"]))]
    if not tables:
        return _with_totals(rows.assign(start_ms=0.0, may_wait=False, is_held=False), np.zeros((4, 0)))
    return pd.concat(tables)


def probe_fills(evidence: Evidence) -> pd.DataFrame:
    """The test traffic's misses. No edge link shaped them, so each ended with its fill."""
    rows = _probes(evidence)
    return as_fills(evidence, _with_starts(evidence, rows[~rows["folder"].str.match(f"probe-({HIT}|{CROWD})")]))


def as_fills(evidence: Evidence, rows: pd.DataFrame) -> pd.DataFrame:
    """These misses, on their way from the origin."""
    system = evidence.system
    all_paths = np.array([fill_path(system, cache, site) for cache, site in enumerate(system.cache_sites)])
    paths, speeds = all_paths[rows["cache"]], np.append(_speeds(evidence), np.inf)
    paths[rows["folder"].str.contains(TO_SHIELD).to_numpy(bool), 3:] = len(speeds) - 1
    changes = (rows["start_ms"].to_numpy(), np.arange(len(rows)), np.full(len(rows), np.inf))
    return _with_totals(rows, _totals(evidence, rows, changes, paths, speeds))


def own_link_bytes(evidence: Evidence, rows: pd.DataFrame) -> Floats:
    """The most that each viewer's own link could carry between the request and its end."""
    carried = np.full(len(rows), np.inf)
    times_s = evidence.model_s(rows[["asked_ms", "done_ms"]])
    for places in rows.groupby("session").indices.values():
        if np.isfinite((link := evidence.links[rows["session"].to_numpy()[places[0]]]).bits[-1]):
            carried[places] = np.diff(link.carried(times_s[places]))[:, 0]
    return carried / 8 / evidence.record.speed_up


def _probes(evidence: Evidence) -> pd.DataFrame:
    segments = evidence.load.segments
    return segments[(segments["part"] == "probe") & segments["ok"]]


def _speeds(evidence: Evidence) -> Floats:
    lines = evidence.calibration.lines
    own = [1 / line.ms_per_byte for side in ("edge", "origin") for line in lines[side]]
    return np.append(own, GOODPUT * BYTES_PER_MS * evidence.rates[len(own) :])


def _with_starts(evidence: Evidence, rows: pd.DataFrame) -> pd.DataFrame:
    calibration, cache, real_ms = evidence.calibration, rows["cache"].to_numpy(), 1000 / evidence.record.speed_up
    edge_ms, origin_ms = (np.array([line.shift_ms for line in calibration.lines[side]]) for side in ("edge", "origin"))
    slow_starts_ms = real_ms * np.array([one.slow_start_s for one in evidence.system.caches])
    wait_ms = edge_ms[cache] + (rows["hit"] == 0) * origin_ms[cache] + (rows["segment"] == 1) * slow_starts_ms[cache]
    wait_ms += (rows["session"] >= 0) * np.array(calibration.record.front_end_ms)[cache]
    wait_ms += [
        real_ms * link.latencies_s[link.step_at(at_s)] if session >= 0 and link.latencies_s.any() else 0
        for session, at_s in zip(rows["session"], evidence.model_s(rows["asked_ms"]), strict=True)
        for link in [evidence.links[session]]
    ]
    return rows.assign(start_ms=np.minimum(rows["asked_ms"] + wait_ms, rows["done_ms"] - 0.5))


def _at_cache(evidence: Evidence, rows: pd.DataFrame, cache: int) -> pd.DataFrame:
    """One that a fill held back is taken to have run at its own mean rate."""
    rows = _with_starts(evidence, rows)
    same = [rows[key] for key in ("folder", "rung", "segment")]
    filled_ms = rows["done_ms"].where(rows["hit"] == 0, -np.inf).groupby(same).cummax()
    may_wait = np.array(rows["asked_ms"] <= filled_ms)
    for outage in evidence.outages:  # the front end may have tried the lost cache first
        is_early = rows["asked_ms"] <= outage.from_ms + noticing_ms(evidence)
        may_wait |= (is_early & (rows["done_ms"] >= outage.from_ms)).to_numpy()
    changes, paths, speeds = _caps(evidence, rows), np.zeros((len(rows), 1), np.int64), _speeds(evidence)[[cache]]
    first = _with_totals(rows, _totals(evidence, rows, changes, paths, speeds))
    is_held = may_wait & (first["due"] > (1 + PROBE_TOLERANCE) * first["bytes"] + first["slack"]).to_numpy()
    mean_rates = (rows["bytes"] / (rows["done_ms"] - rows["start_ms"])).to_numpy()
    changes = (*changes[:2], np.where(is_held[changes[1]], mean_rates[changes[1]], changes[2]))
    timed = _with_totals(
        rows.assign(may_wait=may_wait, is_held=is_held), _totals(evidence, rows, changes, paths, speeds)
    )
    return timed[rows["ok"].to_numpy(bool)]


def _caps(evidence: Evidence, rows: pd.DataFrame) -> Changes:
    starts_ms, sessions = rows["start_ms"].to_numpy(), rows["session"].to_numpy()
    first_rates = np.append([link.bits_per_s[0] for link in evidence.links], np.inf)
    is_traced = np.append([not link.is_fixed for link in evidence.links], False)[sessions]
    parts = [(starts_ms[~is_traced], np.flatnonzero(~is_traced), first_rates[sessions[~is_traced]])]
    spans_s = evidence.model_s(rows[["start_ms", "done_ms"]])
    for row in np.flatnonzero(is_traced):
        link = evidence.links[sessions[row]]
        times_s = link.changes_s(*spans_s[row])
        parts.append(
            (evidence.clock_ms(times_s), np.full(len(times_s), row), link.bits_per_s[link.step_at(times_s + 1e-9)])
        )
    at_ms, transfer, bits_per_s = map(np.concatenate, zip(*parts, strict=True))
    return at_ms, transfer, BYTES_PER_MS * bits_per_s


def _totals(evidence: Evidence, rows: pd.DataFrame, changes: Changes, paths: Ints, speeds: Floats) -> Floats:
    ends_ms = rows["done_ms"].to_numpy()
    at_ms = np.append(np.minimum(changes[0], ends_ms[changes[1]]), ends_ms)
    transfer, cap = np.append(changes[1], np.arange(len(rows))), np.append(changes[2], np.full(len(rows), ENDED))
    urgent = np.array([part.urgent_segments for part in evidence.plan.caches])[rows["cache"]]
    order, is_ordinary = np.argsort(at_ms, kind="stable"), (rows["segment"].to_numpy() > urgent).astype(np.int64)
    return fair_totals(at_ms[order], transfer[order], cap[order], paths, is_ordinary, speeds)


def _with_totals(rows: pd.DataFrame, totals: Floats) -> pd.DataFrame:
    time_ms = (rows["done_ms"] - rows["start_ms"]).to_numpy()
    capped, beside, ordinary = totals[1:] / time_ms
    slack = BURST_MS * totals[0] / time_ms + PACKET_BYTES
    return rows.assign(due=totals[0], slack=slack, capped=capped, beside=beside, ordinary=ordinary)
