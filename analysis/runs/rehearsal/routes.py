"""Did the front end send each request where the plan's rule sends it?"""

import numpy as np
import pandas as pd

from ..check import Check
from .evidence import Evidence
from .failures import false_losses, noticing_ms

MAX_ASTRAY = 0.001  # of the requests: the front end tries another cache when one is slow to connect
LEAST_AT_HOME = 0.25  # under bounded-load routing, of the requests that an even spread would send elsewhere


def check_routes(evidence: Evidence) -> Check:
    fetched, routing, sites = evidence.fetched, evidence.plan.routing, evidence.system.cache_sites
    if fetched.empty:
        return Check("routing", "not measured", "No segment was fetched.")
    site = evidence.schedule["site"].to_numpy()[fetched["session"]]
    if elsewhere := int((sites[fetched["cache"]] != site).sum()):
        return Check("routing", "failed", f"{elsewhere:,} of {len(fetched):,} segments came from another site.")
    calm = fetched.assign(site=site)[~_met_a_failure(evidence, fetched, site)]
    if calm.empty:
        return Check("routing", "passed", f"A failure moved all {len(fetched):,} segments, within their own sites.")
    if routing == "bounded-load":
        return _check_titles_have_homes(calm)
    if routing == "url-hashed":
        astray = calm["cache"] != calm.groupby(["site", "video", "rung", "segment"])["cache"].transform("first")
    else:
        access = np.array([part.access for part in evidence.plan.caches])[calm["cache"], calm["video"]]
        astray = (access == 0) | (calm["cache"] != calm.groupby("session")["cache"].transform("first"))
    detail = (
        f"The front ends sent {astray.sum():,} of {len(calm):,} segments against the rule of {routing} routing (limit "
        f"{MAX_ASTRAY:.1%}). That leaves out the viewings that met a failure."
    )
    return Check.of("routing", bool(astray.sum() <= MAX_ASTRAY * len(calm)), detail)


def _met_a_failure(evidence: Evidence, fetched: pd.DataFrame, site: np.ndarray) -> np.ndarray:
    """Whether each segment's viewing asked for any while a cache of its site was down or loading."""
    met = np.zeros(len(fetched), bool)
    first_ms = fetched["job"].map(evidence.load.jobs.set_index("job")["at_ms"]).to_numpy()
    for outage in evidence.outages:
        is_there = evidence.system.cache_sites[outage.cache] == site
        for at_ms in (first_ms, fetched["asked_ms"], fetched["done_ms"]):
            met |= is_there & evidence.is_reloading(outage.cache, at_ms, noticing_ms(evidence))
    for cache, from_ms, until_ms in false_losses(evidence):  # the check of the health checks fails for those
        is_there = evidence.system.cache_sites[cache] == site
        met |= is_there & (fetched["done_ms"] >= from_ms - noticing_ms(evidence)).to_numpy() & (first_ms <= until_ms)
    return pd.Series(met).groupby(fetched["session"].to_numpy()).transform("any").to_numpy()


def _check_titles_have_homes(calm: pd.DataFrame) -> Check:
    """HAProxy's rule counts requests under way, so any one may spill over."""
    counts = calm.groupby(["site", "video", "cache"]).size()
    at_home = counts.groupby(["site", "video"]).max().sum() / len(calm)
    even = (1 / calm.groupby("site")["cache"].transform("nunique")).mean()
    least = even + (1 - even) * LEAST_AT_HOME
    detail = f"{at_home:.0%} of the segments went to their title's usual cache (at least {least:.0%} must)."
    return Check.of("routing", bool(at_home >= least), detail)
