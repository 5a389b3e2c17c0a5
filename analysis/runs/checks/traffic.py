"""Did every segment come, from where the plan said, through its own HTB class?"""

import numpy as np
import pandas as pd

from ..check import Check
from ..file_formats import ClassRecord
from ..load import Load

RATE_TOLERANCE = 0.005  # tc prints rates to about four digits
RATE_STEP_BITS_PER_S = 8  # and keeps them in whole bytes a second
PACKET_OVERHEAD = (0.99, 1.25)  # bytes through a class for each byte that the client got
BYTES_PER_REQUEST = 500  # for its acknowledgements, and the headers of a last, short packet
BYTES_PER_CLASS = 10_000  # for opening connections and a few retransmissions


def check_counters(load: Load, names: list[str]) -> Check:
    fetches = load.fetches.replace({"traffic_class": {"urgent": "open", "ordinary": "open"}})
    got = {"edge": _received(fetches), "origin": _received(fetches[fetches["hit"] == 0])}
    # After a failed request, nobody knows how much was sent; nor, for a player, in which class.
    failed = load.segments[~load.segments["ok"]]
    unknown = set(zip(failed["cache"], failed.get("stream", [None] * len(failed)), strict=True))
    problems, uncounted = [], 0
    for shaped in load.record.classes:
        key = (shaped.cache, shaped.stream)
        problem = _rate_problem(shaped)
        if unknown.isdisjoint([key, (shaped.cache, None)]):
            problem = problem or _bytes_problem(shaped, *got[shaped.side].get(key, (0, 0)))
        else:
            uncounted += 1
        if problem:
            problems.append(f"the {shaped.side} class of {shaped.stream} of '{names[shaped.cache]}' {problem}")
    count = len(load.record.classes)
    if problems:
        return Check("tc counters", "failed", f"{len(problems)} of {count} HTB classes were wrong: {problems[0]}.")
    if not count:
        return Check("tc counters", "not measured", "No HTB class was read.")
    if uncounted:
        detail = f"Requests failed on {uncounted} of {count} HTB classes, so their bytes cannot be compared."
        return Check("tc counters", "not measured", detail)
    return Check("tc counters", "passed", f"All {count} HTB classes kept their rate and carried their clients' bytes.")


def _received(fetches: pd.DataFrame) -> dict[object, np.ndarray]:
    """Bytes and requests, by cache and class."""
    received = fetches.groupby(["cache", "traffic_class"])["bytes"].agg(["sum", "size"])
    return dict(zip(received.index, received.to_numpy(), strict=True))


def _rate_problem(shaped: ClassRecord) -> str | None:
    planned = shaped.planned_bits_per_s
    for rate in (shaped.before_bits_per_s, shaped.after_bits_per_s):
        if rate is None:
            return "was gone"
        if abs(rate - planned) > RATE_TOLERANCE * planned + RATE_STEP_BITS_PER_S:
            return f"had {rate / 1e6:.4g} Mbit/s, not {planned / 1e6:.4g}"
    return None


def _bytes_problem(shaped: ClassRecord, got: float, requests: float) -> str | None:
    low, high = PACKET_OVERHEAD
    if low * got <= shaped.sent_bytes <= high * got + BYTES_PER_REQUEST * requests + BYTES_PER_CLASS:
        return None
    return f"sent {shaped.sent_bytes:,} bytes, but the client got {got:,.0f}"


def check_hits(segments: pd.DataFrame, names: list[str]) -> Check:
    fetched = segments[segments["ok"]]
    if fetched.empty:
        return Check("hits", "not measured", "No segment was fetched.")
    wrong = fetched[fetched["hit"] != (fetched["kind"] == "hit")]
    if wrong.empty:
        return Check("hits", "passed", f"All {len(fetched):,} segments were hits or misses as planned.")
    caches = ", ".join(f"'{names[cache]}'" for cache in sorted(wrong["cache"].unique()))
    missed = int((wrong["kind"] == "hit").sum())
    detail = f"{missed:,} planned hits were misses and {len(wrong) - missed:,} planned misses were hits, at {caches}."
    return Check("hits", "failed", detail)


def check_viewings(sessions: pd.DataFrame, segments: pd.DataFrame) -> Check:
    if incomplete := int((sessions["complete"] == 0).sum()):
        detail = (
            f"{incomplete:,} of {len(sessions):,} viewings are incomplete and left out of every figure: "
            f"{int((~segments['ok']).sum()):,} segments failed or were never fetched."
        )
        return Check("viewings", "failed", detail)
    return Check("viewings", "passed", f"All {len(sessions):,} planned viewings are complete.")
