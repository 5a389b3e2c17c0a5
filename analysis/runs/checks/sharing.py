"""Did players' transfers get the rates that the plan's sharing gives them?

From when each transfer really ran, the rule gives its rate at every moment, and so the bytes that it should have got
in that time. Those are set against its size. No error carries over from one transfer to the next, as in a replay.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...model.packets import PACKET_BYTES
from ...model.plan import CachePlan, Plan
from ..calibration import Calibration
from ..check import Check
from .timing import BURST_MS, MAX_DRIFT, PROBE_TOLERANCE, STEADY_COUNT

MAX_UNFAIRNESS, FAIR_VIEWERS, MIN_SHARED_SEGMENTS = 0.2, 0.9, 3
MAX_URGENT_DELAY = 0.25


def with_due_bytes(
    segments: pd.DataFrame, plan: Plan, calibration: Calibration, abandoned: pd.DataFrame, slow_starts_ms: np.ndarray
) -> pd.DataFrame:
    """The fetched segments, each with `due` and `slack` in bytes, and the mean numbers of other transfers beside it.

    `beside` counts those of its own class, and `ordinary` those that an urgent one should go ahead of.
    """
    fetched = segments[segments["ok"]]
    if len(abandoned):  # they took their part of a link while they lasted
        fetched = pd.concat([fetched, abandoned.assign(ok=False)], ignore_index=True)
    fetched = fetched[fetched["served_by"].between(0, len(plan.caches) - 1)]
    parts = [
        _at_cache(rows, plan.caches[cache], calibration, cache, slow_starts_ms[cache]).query("ok")
        for cache in range(len(plan.caches))
        if len(rows := fetched[fetched["served_by"] == cache])
    ]
    return pd.concat(parts) if parts else fetched.assign(**dict.fromkeys(["due", "slack", "beside", "ordinary"], 0.0))


def _at_cache(
    rows: pd.DataFrame, part: CachePlan, calibration: Calibration, cache: int, slow_start_ms: float
) -> pd.DataFrame:
    edge, origin = (calibration.lines[side][cache] for side in ("edge", "origin"))
    miss, end_ms = rows["hit"].to_numpy() == 0, rows["done_ms"].to_numpy()
    wait_ms = edge.shift_ms + miss * origin.shift_ms + (rows["segment"].to_numpy() == 1) * slow_start_ms
    start_ms = np.minimum(rows["asked_ms"].to_numpy() + wait_ms, end_ms - 0.5)
    moments = np.unique([start_ms, end_ms])
    first, last = np.searchsorted(moments, start_ms), np.searchsorted(moments, end_ms)

    def under_way(own: np.ndarray) -> np.ndarray:
        starts, ends = (np.bincount(edges[own], minlength=len(moments)) for edges in (first, last))
        return np.cumsum(starts - ends)

    def total(values: np.ndarray, own: np.ndarray) -> np.ndarray:
        sums = np.append(0, np.cumsum(values[:-1] * np.diff(moments)))
        return sums[last[own]] - sums[first[own]]

    speeds = 1 / edge.ms_per_byte, 1 / origin.ms_per_byte
    found = np.zeros((3, len(rows)))
    if part.is_open:
        urgent = rows["segment"].to_numpy() <= part.urgent_segments
        members = [level & kind for level in (urgent, ~urgent) for kind in (~miss, miss)]
        counts = list(map(under_way, members))
        besides = [counts[0] + counts[1], counts[1], counts[2] + counts[3], counts[3]]
        behind = [counts[2] + counts[3], counts[3], 0 * moments, 0 * moments]
        classes = list(zip(members, _open_rates(counts, *speeds), besides, behind, strict=True))
    else:
        classes = [
            (own, speed / np.maximum(count, 1), count, 0 * moments)
            for name, speed in _stream_speeds(part, *speeds)
            for own in [(rows["traffic_class"] == name).to_numpy(bool)]
            for count in [under_way(own)]
        ]
    for own, *values in classes:
        found[:, own] = [total(each, own) for each in values]
    due, time_ms = found[0], end_ms - start_ms
    slack = BURST_MS * due / time_ms + PACKET_BYTES
    return rows.assign(due=due, slack=slack, beside=found[1] / time_ms - 1, ordinary=found[2] / time_ms)


def _open_rates(counts: list[np.ndarray], edge: np.ndarray | float, origin: np.ndarray | float) -> Iterator[np.ndarray]:
    """For the urgent hits and misses, and then the ordinary ones."""
    for hits, misses in (counts[:2], counts[2:]):
        miss_rate = np.minimum(edge / np.maximum(hits + misses, 1), origin / np.maximum(misses, 1))
        edge, origin = edge - misses * miss_rate, origin - misses * miss_rate
        yield from (edge / np.maximum(hits, 1), miss_rate)
        edge = edge * (hits == 0)


def _stream_speeds(part: CachePlan, edge: float, origin: float) -> Iterator[tuple[str, float]]:
    for index, share in enumerate(part.hit_share):
        yield f"hit-{index}", share * edge
    for index, (share, origin_share) in enumerate(zip(part.miss_share, part.origin_share, strict=True)):
        yield f"miss-{index}", min(share * edge, origin_share * origin)


def check_probe_rates(timed: pd.DataFrame, planned: pd.DataFrame, names: list[str], name: str = "shaping") -> Check:
    probes, wanted = (table[table["part"] == "probe"].groupby(["cache", "folder"]) for table in (timed, planned))
    found = probes[["due", "bytes", "slack"]].median()  # one pause of the machine does not move it
    wrong = found[(found["due"] - found["bytes"]).abs() > PROBE_TOLERANCE * found["bytes"] + found["slack"]]
    if len(wrong):
        (cache, folder), (due, got, _) = wrong.index[0], wrong.iloc[0]
        detail = (
            f"{len(wrong)} of {len(found)} tests did not run at their planned rate: the median segment of {folder} on "
            f"'{names[cache]}' took {due / got:.2f} times as long as it should."
        )
        return Check(name, "failed", detail)
    if untested := wanted.ngroups - len(found):
        return Check(name, "not measured", f"The segments of {untested} tests did not arrive.")
    detail = (
        f"Before the viewings, the median segment in each of {len(found)} tests took within {PROBE_TOLERANCE:.0%} + "
        f"{BURST_MS:g} ms of its planned time."
    )
    return Check(name, "passed", detail)


def check_viewing_rates(timed: pd.DataFrame, names: list[str]) -> Check:
    groups = timed[timed["part"] == "viewing"].groupby(["cache", "hit"])
    sums = groups[["due", "bytes", "slack"]].sum()
    if sums.empty:
        return Check("drift", "not measured", "No segment arrived that could be compared with the fitted times.")
    allowed = MAX_DRIFT * np.sqrt(np.maximum(STEADY_COUNT / groups.size(), 1)) + sums["slack"] / sums["bytes"]
    errors = sums["due"] / sums["bytes"] - 1
    worst = int((errors.abs() / allowed).argmax())
    (cache, hit), error, limit = sums.index[worst], errors.iloc[worst], allowed.iloc[worst]
    detail = (
        f"The {'hits' if hit else 'misses'} of '{names[cache]}' were furthest from the fitted rates: they took "
        f"{error:+.1%} longer than their shares allow (limit ±{limit:.1%})."
    )
    return Check.of("drift", bool(abs(error) <= limit), detail)


def check_fairness(timed: pd.DataFrame) -> Check:
    groups = timed[timed["beside"] >= 0.5].groupby("job")
    sums = groups[["due", "bytes", "slack"]].sum()[groups.size() >= MIN_SHARED_SEGMENTS]
    if sums.empty:
        return Check("fairness", "not measured", "No viewer shared a link with another for long enough.")
    fair = int(((sums["due"] - sums["bytes"]).abs() <= MAX_UNFAIRNESS * sums["bytes"] + sums["slack"]).sum())
    detail = (
        f"{fair:,} of {len(sums):,} viewers got within {MAX_UNFAIRNESS:.0%} of a fair part while they shared a link "
        f"(at least {FAIR_VIEWERS:.0%} must)."
    )
    return Check.of("fairness", fair >= FAIR_VIEWERS * len(sums), detail)


def check_priority(timed: pd.DataFrame, plan: Plan, names: list[str]) -> Check:
    """Hits show the edge link's priority, and misses that of the origin link too."""
    tested = timed[timed["ordinary"] >= 0.9]
    delays = (
        ((tested["due"] - tested["slack"]) / tested["bytes"] - 1).groupby([tested["cache"], tested["hit"]]).median()
    )
    if len(delays) and delays.max() > MAX_URGENT_DELAY:
        cache, hit = delays.index[int(delays.argmax())]
        detail = (
            f"Urgent {'hits' if hit else 'misses'} at '{names[cache]}' did not go first: beside other transfers, the "
            f"median one took {delays.max():.0%} longer than it should (limit {MAX_URGENT_DELAY:.0%})."
        )
        return Check("urgent segments", "failed", detail)
    if untested := 2 * sum(part.urgent_segments > 0 for part in plan.caches) - len(delays):
        return Check("urgent segments", "not measured", f"On {untested} links no urgent segment met an ordinary one.")
    detail = (
        f"On each of {len(delays)} links the median urgent segment beside others took at most "
        f"{max(delays.max(), 0):.0%} + {BURST_MS:g} ms longer than it should (limit {MAX_URGENT_DELAY:.0%})."
    )
    return Check("urgent segments", "passed", detail)
