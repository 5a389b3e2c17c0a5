"""Was each cache down when it should be, and only then?"""

from collections.abc import Iterator

import numpy as np

from ..check import Check
from ..clients.jmeter import MAX_LATENESS
from .evidence import Evidence, Outage

SHORTEST_CHECK_S = 0.2  # a busy cache needs that long to answer
NOTICED_WITHIN = 4  # health checks: it takes two that fail, and each may have to time out
MAX_OTHER_FAILED = 0.001  # of the requests


def health_check_s(speed_up: float) -> float:
    """On the clock, between two of a front end's."""
    return max(1 / speed_up, SHORTEST_CHECK_S)


def noticing_ms(evidence: Evidence) -> float:
    return 1000 * NOTICED_WITHIN * health_check_s(evidence.record.speed_up) + _slack_ms(evidence)


def check_failures(evidence: Evidence) -> Check:
    for node, entry in evidence.nodes.of_kind("error")[:1]:
        return Check("failures", "failed", f"The rehearsal's program on {node} stopped: {entry['text']}")
    if problems := [problem for outage in evidence.outages for problem in _problems(evidence, outage)]:
        return Check("failures", "failed", problems[0])
    fetches = evidence.load.fetches
    is_other = fetches["failed"].to_numpy(copy=True)
    for one in evidence.outages:
        is_near = (fetches["done_ms"] >= one.from_ms) & (fetches["asked_ms"] <= one.until_ms + noticing_ms(evidence))
        is_other &= ~is_near.to_numpy()
    planned = "Each failure began and ended on time, and the cache answered nobody meanwhile. " * bool(evidence.outages)
    others = (
        f"{is_other.sum():,} of {len(fetches):,} requests failed with no cache down (limit {MAX_OTHER_FAILED:.1%})."
    )
    return Check.of("failures", bool(is_other.sum() <= MAX_OTHER_FAILED * len(fetches)), planned + others)


def check_health_checks(evidence: Evidence) -> Check:
    name, seen, within_ms = "health checks", _seen_by_front_ends(evidence), noticing_ms(evidence)
    if len(seen) < len(evidence.names):
        return Check(name, "not measured", "A front end did not say which caches it took for alive.")
    for cache, from_ms, _ in false_losses(evidence)[:1]:
        detail = (
            f"The front end lost '{evidence.names[cache]}' at {evidence.model_s(from_ms):.0f} s, when it was alive."
        )
        return Check(name, "failed", detail)
    delays_ms = [
        min((at_ms - due_ms for at_ms in noticed if at_ms >= due_ms), default=np.inf)
        for one in evidence.outages
        for due_ms, noticed in zip((one.from_ms, one.until_ms), seen[one.cache], strict=True)
        if due_ms + within_ms < evidence.end_ms
    ]
    if not delays_ms:
        return Check(name, "passed", "The front ends found every cache alive throughout.")
    if max(delays_ms) > within_ms:
        return Check(name, "failed", f"A front end did not notice a failure or a return within {within_ms:.0f} ms.")
    detail = (
        f"The front ends noticed each failure and return within {max(delays_ms):.0f} ms (limit {within_ms:.0f} ms)."
    )
    return Check(name, "passed", detail)


def false_losses(evidence: Evidence) -> list[tuple[int, float, float]]:
    """Each cache that was too slow for a health check, with from when until when its front end took it for dead."""
    return [
        (cache, from_ms, until_ms)
        for cache, (lost, found) in _seen_by_front_ends(evidence).items()
        for from_ms, until_ms in zip(lost, [*found, np.inf], strict=False)
        if from_ms < evidence.end_ms
        and not any(one.cache == cache and one.from_ms <= from_ms <= one.until_ms for one in evidence.outages)
    ]


def _slack_ms(evidence: Evidence) -> float:
    return MAX_LATENESS * evidence.calibration.segment_ms


def _seen_by_front_ends(evidence: Evidence) -> dict[int, tuple[list[float], list[float]]]:
    """By cache: when it was found dead, and when alive again."""
    seen: dict[int, tuple[list[float], list[float]]] = {}
    for _, entry in evidence.nodes.of_kind("caches"):
        for node, is_up in entry["up"].items():
            lost, found = seen.setdefault(int(node.removeprefix("cache-")) - 1, ([], []))
            if is_up == (len(lost) > len(found)):
                (found if is_up else lost).append(entry["at_ms"])
    return seen


def _problems(evidence: Evidence, outage: Outage) -> Iterator[str]:
    name, slack_ms = evidence.names[outage.cache], _slack_ms(evidence)
    for kind, due_ms in (("down", outage.from_ms), ("back", outage.until_ms)):
        is_on_time = any(abs(at_ms - due_ms) <= slack_ms for at_ms in evidence.nodes.times_ms(outage.cache, kind))
        if not is_on_time and due_ms + slack_ms < evidence.end_ms:
            yield f"'{name}' was not {kind} within {slack_ms:.0f} ms on the clock of {evidence.model_s(due_ms):.0f} s."
    own = evidence.fetched[evidence.fetched["cache"] == outage.cache]
    if answered := int(((own["asked_ms"] > outage.from_ms + slack_ms) & (own["done_ms"] < outage.until_ms)).sum()):
        yield f"'{name}' answered {answered:,} requests while it should have been down."
