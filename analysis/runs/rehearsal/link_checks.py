"""Did each viewer's link have its rate, and were the CDN's links shared as stated?"""

import numpy as np
import pandas as pd

from ...model.links import fill_path, network_links
from ...model.packets import PACKET_BYTES
from ..check import Check
from ..checks.sharing import check_probe_rates
from ..checks.timing import BURST_MS, MAX_DRIFT, PROBE_TOLERANCE, STEADY_COUNT
from ..checks.traffic import BYTES_PER_CLASS, BYTES_PER_REQUEST, PACKET_OVERHEAD, RATE_STEP_BITS_PER_S, RATE_TOLERANCE
from .evidence import Evidence
from .links import SHARED
from .transfers import as_fills, own_link_bytes

MAX_TOO_FAST = 0.01  # of the segments, which came faster than the viewer's link allows
MOSTLY = 0.9
MAX_LATE_CHANGE = 0.05  # of a segment's duration, for 95% of the changes of a rate
WINDOW_SEGMENTS, MAX_UNEVENNESS, MAX_UNEVEN = 10, 0.15, 0.05
MAX_EXCESS = 0.03  # over a link's rate, between two readings


def check_viewer_links(evidence: Evidence, timed: pd.DataFrame) -> Check:
    name, fetched = "viewers' links", evidence.fetched
    most = own_link_bytes(evidence, fetched)
    if not (count := int(np.isfinite(most).sum())):
        return Check(name, "not measured", "No viewer with a link of its own got a segment.")
    if shared := _sharing_a_port(evidence):
        return Check(name, "failed", f"{shared:,} viewers came while another still had their port, and so their class.")
    slack = 2 * PACKET_BYTES + BURST_MS * most / (fetched["done_ms"] - fetched["asked_ms"]).clip(1)
    if (fast := int((fetched["bytes"] > (1 + PROBE_TOLERANCE) * most + slack).sum())) > MAX_TOO_FAST * count:
        detail = (
            f"{fast:,} of {count:,} segments came faster than their viewer's link allows (limit {MAX_TOO_FAST:.0%})."
        )
        return Check(name, "failed", detail)
    detail = f"{count - fast:,} of {count:,} segments kept to their viewer's link."
    capped = timed[(timed["part"] == "viewing") & (timed["capped"] >= MOSTLY)]
    if capped.empty:
        return Check(name, "passed", f"{detail} The CDN limited them all before that did.")
    # One rate or trace may have few segments, so its median counts, which one pause of the machine does not move.
    shares = capped[["due", "slack"]].div(capped["bytes"], axis=0)
    groups = shares.groupby(evidence.schedule["link"].to_numpy()[capped["session"]])
    found = groups.median().assign(count=groups.size())
    found.loc[-1] = [*(capped[["due", "slack"]].sum() / capped["bytes"].sum()), len(capped)]
    errors, allowed = (
        found["due"] - 1,
        MAX_DRIFT * np.sqrt(np.maximum(STEADY_COUNT / found["count"], 1)) + found["slack"],
    )
    worst = int((errors.abs() / allowed).argmax())
    detail += (
        f" Where that was the limit they took {errors[-1]:+.1%} longer than it allows. The furthest of that sum and of "
        f"{len(groups):,} rates' and traces' medians is {errors.iloc[worst]:+.1%} (limit ±{allowed.iloc[worst]:.1%})."
    )
    return Check.of(name, bool(abs(errors.iloc[worst]) <= allowed.iloc[worst]), detail)


def check_rate_changes(evidence: Evidence) -> Check:
    late_ms = [late for _, entry in evidence.nodes.of_kind("changes") for late in entry["late_ms"]]
    if not late_ms:
        return Check("rate changes", "not measured", "No node said when it changed a viewer's rate.")
    usual_ms, limit_ms = float(np.quantile(late_ms, 0.95)), MAX_LATE_CHANGE * evidence.calibration.segment_ms
    detail = f"95% of the changes to viewers' links were made within {usual_ms:.0f} ms (limit {limit_ms:.3g} ms)."
    return Check.of("rate changes", usual_ms <= limit_ms, detail)


def check_uplinks(evidence: Evidence, fills: pd.DataFrame, edges: pd.DataFrame) -> Check:
    """In the tests several caches fetched at once, so that a shared link was full."""
    own, planned = (rows[rows["folder"].str.startswith(f"probe-{SHARED}")] for rows in (fills, evidence.load.segments))
    tested = check_probe_rates(own, planned, evidence.names, "uplinks")
    if not tested.passed or evidence.system.shield:  # no client sees how far a fill went beyond a shield
        return tested
    uneven, compared = _unevenly_served(evidence, as_fills(evidence, edges[edges["hit"] == 0]))
    if not compared:
        return tested
    detail = (
        f"{tested.detail} Of {compared:,} misses beside another cache's, {uneven:,} were at one that got over "
        f"{MAX_UNEVENNESS:.0%} more or less than its due just then (limit {MAX_UNEVEN:.0%})."
    )
    return Check.of("uplinks", uneven <= MAX_UNEVEN * compared, detail)


def _unevenly_served(evidence: Evidence, misses: pd.DataFrame) -> tuple[int, int]:
    """A miss that its viewer held back hides when its fill ended, which moves all caches' dues alike."""
    held = misses[misses["is_held"]]
    when = (held["asked_ms"] // (WINDOW_SEGMENTS * evidence.calibration.segment_ms)).rename("when")
    sums = held.assign(count=1).groupby([when, "cache"])[["due", "bytes", "count"]].sum()
    sums = sums[sums["count"] >= STEADY_COUNT]
    sums = sums[sums.groupby("when")["count"].transform("size") > 1]
    totals = sums.groupby("when").transform("sum")
    is_uneven = ((sums["due"] / sums["bytes"]) / (totals["due"] / totals["bytes"]) - 1).abs() > MAX_UNEVENNESS
    return int(sums["count"][is_uneven].sum()), int(sums["count"].sum())


def check_link_counters(evidence: Evidence) -> Check:
    links, bounds = network_links(evidence.system), _bytes_by_link(evidence)
    numbers = np.flatnonzero(np.isfinite(evidence.rates)).tolist()
    for number in numbers:
        if (counters := evidence.nodes.counters.get(number)) is None or len(counters) < 2:
            return Check("tc counters", "not measured", f"The class of {links[number].name} was not read.")
        if problem := _counter_problem(counters, evidence.rates[number], *bounds[:, number]):
            return Check("tc counters", "failed", f"The class of {links[number].name} {problem}.")
    detail = f"All {len(numbers)} links kept their rate, never sent faster, and carried their viewers' bytes or misses."
    return Check("tc counters", "passed", detail)


def _counter_problem(counters: pd.DataFrame, planned: float, least: float, most: float) -> str:
    if (off := (counters["bits_per_s"] - planned).abs()).max() > RATE_TOLERANCE * planned + RATE_STEP_BITS_PER_S:
        return f"had {counters['bits_per_s'].iloc[int(off.argmax())] / 1e6:.4g} Mbit/s, not {planned / 1e6:.4g}"
    spans_ms = counters["at_ms"] - counters["asked_ms"].shift() + BURST_MS
    if (fastest := (8000 * (counters["sent_bytes"].diff() - BYTES_PER_CLASS) / spans_ms).max()) > (
        1 + MAX_EXCESS
    ) * planned:
        return f"sent at {fastest / 1e6:.4g} Mbit/s, and has {planned / 1e6:.4g}"
    sent = counters["sent_bytes"].iloc[-1]
    if not PACKET_OVERHEAD[0] * least <= sent <= PACKET_OVERHEAD[1] * most + BYTES_PER_CLASS:
        return f"sent {sent:,} bytes, where the clients account for {least:,.0f}"
    return ""


def _bytes_by_link(evidence: Evidence) -> np.ndarray:
    """The least and the most that each link carried by the nodes' last readings."""
    system, load, caches = evidence.system, evidence.load, len(evidence.names)
    read_ms = min((own["asked_ms"].iloc[-1] for own in evidence.nodes.counters.values()), default=0)
    fetches = load.fetches[load.fetches["cache"] >= 0]
    is_viewing, is_missed = fetches["viewing"] >= 0, fetches["hit"] == 0
    surely = fetches["bytes"] * (is_viewing & (fetches["done_ms"] < read_ms) & (fetches["segment"] > 0))
    largest, cut = load.sizes["body"].max(), load.fetches["success"].eq(0).sum()
    edge, origin = (
        np.array(
            [
                np.bincount(fetches["cache"], own * crossed, caches)
                for own in (surely, fetches["bytes"] + BYTES_PER_REQUEST)
            ]
        )
        + np.array([[0], [cut * largest]])
        for crossed in (1, is_missed)
    )
    for outage in evidence.outages:  # it loads its pins again
        origin[1, outage.cache] = np.inf
    bounds = np.zeros((2, len(evidence.rates)))
    bounds[:, :caches] = edge
    for cache, site in enumerate(system.cache_sites):
        bounds[:, fill_path(system, cache, site)] += origin[:, [cache]]
    if system.shield:  # it keeps some from the origin
        bounds[0, -2:] = 0
    return bounds


def _sharing_a_port(evidence: Evidence) -> int:
    stays = evidence.load.fetches.query("viewing >= 0").groupby("job").agg({"asked_ms": "min", "done_ms": "max"})
    jobs = evidence.load.jobs.join(stays, on="job", how="inner")
    same = [evidence.schedule["site"].to_numpy()[jobs["session"]], jobs["port"]]
    return int((jobs["asked_ms"] < jobs["done_ms"].groupby(same).shift()).sum())
