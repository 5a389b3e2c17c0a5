"""The self-checks: did the testbed do what the plan said? Causes come before their effects."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .calibration import Calibration
from .fetches import Played
from .file_formats import ClassRecord, LoadRecord
from .results import Check

PROBE_TOLERANCE = 0.1
PROBE_SLACK_MS = 2.0
RATE_TOLERANCE = 0.005  # tc prints rates to about four digits
PACKET_OVERHEAD = (0.99, 1.25)  # bytes through a class for each byte that JMeter got
MAX_BUSY = 0.9
MAX_STEAL = 0.05
MAX_LATENESS = 0.25  # of a segment's duration
MAX_DRIFT = 0.05
# A larger drift is harmless while it is this small a part both of a segment's duration and of the stream's time.
DRIFT_SLACK = 0.02
MIN_FOR_DRIFT = 20


def run_checks(played: Played, calibrated: Calibration, sessions: pd.DataFrame) -> list[Check]:
    names = [cache.name for cache in calibrated.record.caches]
    segments = played.segments.assign(expected_ms=calibrated.expected_ms(played.segments))
    viewed = segments[segments["part"] == "viewing"]
    segment_ms = 1000 * calibrated.record.segment_s / calibrated.record.speed_up
    return [
        check_jmeter(played.record),
        check_servers(played.record),
        _check_probes(segments[segments["part"] == "probe"], names),
        check_counters(played, names),
        check_hits(viewed, names),
        _check_viewings(sessions, viewed),
        check_cpu(played.record),
        _check_steal(played.record),
        _check_lateness(played.jobs, segment_ms),
        check_calibration(calibrated),
        _check_drift("drift", viewed, ["cache", "kind"], names, np.fmin(segment_ms, _spacing_ms(viewed))),
    ]


def check_jmeter(record: LoadRecord) -> Check:
    if early := [client.name for client in record.clients if not client.finished]:
        return Check("JMeter", False, f"JMeter did not reach the end of its schedule on {', '.join(early)}.")
    return Check("JMeter", True, "JMeter reached the end of its schedule on every client.")


def check_servers(record: LoadRecord) -> Check:
    if record.stopped_servers:
        return Check("servers", False, f"The server had stopped on {', '.join(record.stopped_servers)}.")
    return Check("servers", True, "Apache and every Traffic Server were still running.")


def _check_probes(probes: pd.DataFrame, names: list[str]) -> Check:
    # A pause of the machine slows one segment and can speed up the next, so neither extreme is trusted alone.
    streams = probes.dropna(subset="time_ms").groupby(["cache", "stream"])
    found = streams.agg(least=("time_ms", "min"), usual=("time_ms", "median"), expected=("expected_ms", "mean"))
    allowed = PROBE_TOLERANCE * found["expected"] + PROBE_SLACK_MS
    wrong = found[(found["least"] > found["expected"] + allowed) | (found["usual"] < found["expected"] - allowed)]
    if len(wrong):
        cache, stream = wrong.index[0]
        detail = (
            f"{len(wrong)} of {len(found)} streams did not run at their planned rate: a test segment on {stream} of "
            f"'{names[cache]}' took {wrong['usual'].iloc[0]:.0f} ms, not {wrong['expected'].iloc[0]:.0f} ms."
        )
        return Check("shaping", False, detail)
    if untested := probes.groupby(["cache", "stream"]).ngroups - len(found):
        return Check("shaping", False, f"{untested} streams could not be tested, as their test segments failed.")
    detail = f"Before the viewings, all {len(found)} streams carried test segments within {PROBE_TOLERANCE:.0%}"
    return Check("shaping", True, f"{detail} of their planned rate.")


def check_counters(played: Played, names: list[str]) -> Check:
    received = played.segments.groupby(["cache", "stream"])["bytes"].sum()
    received += played.jobs.groupby(["cache", "stream"])["playlist_bytes"].sum()
    requests = played.jobs.assign(requests=played.jobs["count"] + 1).groupby(["cache", "stream"])["requests"].sum()
    # After a failed request, nobody knows how much was sent.
    whole = played.segments.groupby(["cache", "stream"])["ok"].all()
    problems = []
    for shaped in played.record.classes:
        key = (shaped.cache, shaped.stream)
        problem = _rate_problem(shaped)
        if not problem and whole.get(key, True):
            got, (low, high) = received.get(key, 0), PACKET_OVERHEAD
            if not low * got <= shaped.sent_bytes <= high * got + 500 * requests.get(key, 0) + 10_000:
                problem = f"sent {shaped.sent_bytes:,} bytes, but JMeter got {got:,.0f}"
        if problem:
            problems.append(f"the {shaped.side} class of {shaped.stream} of '{names[shaped.cache]}' {problem}")
    count = len(played.record.classes)
    if problems:
        return Check("tc counters", False, f"{len(problems)} of {count} HTB classes were wrong: {problems[0]}.")
    return Check("tc counters", True, f"All {count} HTB classes kept their rate and carried their stream's bytes.")


def _rate_problem(shaped: ClassRecord) -> str | None:
    planned = shaped.planned_bits_per_s
    for rate in (shaped.before_bits_per_s, shaped.after_bits_per_s):
        if rate is None:
            return "was gone"
        if abs(rate - planned) > RATE_TOLERANCE * planned + 8:
            return f"had {rate / 1e6:.4g} Mbit/s, not {planned / 1e6:.4g}"
    return None


def check_hits(segments: pd.DataFrame, names: list[str]) -> Check:
    fetched = segments[segments["ok"]]
    wrong = fetched[fetched["hit"] != (fetched["kind"] == "hit")]
    if len(wrong):
        caches = ", ".join(f"'{names[cache]}'" for cache in sorted(wrong["cache"].unique()))
        missed = int((wrong["kind"] == "hit").sum())
        detail = (
            f"{missed:,} planned hits were misses and {len(wrong) - missed:,} planned misses were hits, at {caches}."
        )
        return Check("hits", False, detail)
    return Check("hits", True, f"All {len(fetched):,} segments were hits or misses as planned.")


def _check_viewings(sessions: pd.DataFrame, segments: pd.DataFrame) -> Check:
    if incomplete := int((sessions["complete"] == 0).sum()):
        detail = (
            f"{incomplete:,} of {len(sessions):,} viewings are incomplete and left out of every figure: "
            f"{int((~segments['ok']).sum()):,} segments failed or were never fetched."
        )
        return Check("viewings", False, detail)
    return Check("viewings", True, f"All {len(sessions):,} planned viewings are complete.")


def check_cpu(record: LoadRecord) -> Check:
    busy, node = max(((float(np.quantile(cpu.busy, 0.9)), cpu.node) for cpu in record.cpu if cpu.busy), default=(0, ""))
    if not node:
        return Check("CPU", True, "The arm was too short to sample the CPU.")
    detail = f"The CPU of {node} was at most {busy:.0%} busy for nine tenths of the time (limit {MAX_BUSY:.0%})."
    return Check("CPU", busy <= MAX_BUSY, detail)


def _check_steal(record: LoadRecord) -> Check:
    steal = max((float(np.mean(cpu.steal)) for cpu in record.cpu if cpu.steal), default=0.0)
    detail = f"The hypervisor took up to {steal:.1%} of a machine's CPU time (limit {MAX_STEAL:.0%})."
    return Check("steal", steal <= MAX_STEAL, detail)


def _check_lateness(jobs: pd.DataFrame, segment_ms: float) -> Check:
    free_ms = jobs.groupby(["cache", "stream"])["end_ms"].shift()
    late_ms = (jobs["start_ms"] - np.fmax(jobs["at_ms"], free_ms))[jobs["part"] == "viewing"].dropna().abs()
    if late_ms.empty:
        return Check("lateness", False, "JMeter began no viewing.")
    usual_ms, limit_ms = float(late_ms.quantile(0.95)), MAX_LATENESS * segment_ms
    detail = f"JMeter began 95% of its requests within {usual_ms:.0f} ms of their turn (limit {limit_ms:.3g} ms)."
    return Check("lateness", usual_ms <= limit_ms, detail)


def check_calibration(calibrated: Calibration) -> Check:
    record, segments = calibrated.record, calibrated.segments
    return _check_drift(
        "calibration",
        segments.assign(expected_ms=calibrated.expected_ms(segments)),
        ["cache", "stream"],
        [cache.name for cache in record.caches],
        1000 * record.segment_s / record.speed_up,
    )


def _spacing_ms(viewed: pd.DataFrame) -> pd.Series:
    """For each segment, the mean time between the segments of its stream."""
    return (viewed["done_ms"].max() - viewed["at_ms"].min()) / viewed.groupby(["cache", "stream"])["job"].transform(
        "size"
    )


def _check_drift(name: str, segments: pd.DataFrame, by: list[str], names: list[str], scale_ms: ArrayLike) -> Check:
    groups = segments.assign(scale_ms=np.asarray(scale_ms)).dropna(subset="time_ms").groupby(by)
    means = groups[["time_ms", "expected_ms", "scale_ms"]].mean()[groups.size() >= MIN_FOR_DRIFT]
    if means.empty:
        return Check(name, True, "Too few segments followed one another to compare them with the fitted times.")
    allowed = np.maximum(MAX_DRIFT * means["expected_ms"], DRIFT_SLACK * means["scale_ms"])
    excess = (means["time_ms"] - means["expected_ms"]).abs() / allowed
    worst = int(excess.argmax())
    (cache, streams), (took, expected, _) = means.index[worst], means.iloc[worst]
    detail = (
        f"The {streams} segments of '{names[cache]}' were furthest from the fitted times: {took:.1f} ms on average "
        f"against {expected:.1f} ms (limit ±{np.asarray(allowed)[worst]:.1f} ms)."
    )
    return Check(name, bool(excess.iloc[worst] <= 1), detail)
