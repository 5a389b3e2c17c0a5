"""In a large `system.json`, a site whose arrival rates are a multiple of an earlier site's does not list them again.

They are {"like_site": its index, "factor": ..., "rounding": ...}. The last has each rate's distance from that
product, in steps of its last bit, so that the system opens exactly as it was saved.
"""

from typing import Any

import numpy as np

from .distributions import Floats, Ints

KEY = "arrival_rates_per_s"
MAX_ROUNDING = 100
Sites = list[dict[str, Any]]


def with_shared_popularity(sites: Sites) -> Sites:
    first = next(at for at, site in enumerate(sites) if any(site[KEY]))
    usual, shared = np.array(sites[first][KEY]), sites[: first + 1]
    for site in sites[first + 1 :]:
        rates = np.array(site[KEY])
        factor = float(rates.max() / usual.max())
        rounding = rates.view(np.int64) - _bits(usual, factor)
        multiple = {"like_site": first, "factor": factor, "rounding": rounding.tolist()}
        shared.append(site | {KEY: multiple} if np.abs(rounding).max() <= MAX_ROUNDING else site)
    return shared


def with_own_rates(sites: Sites) -> Sites:
    return [
        site | {KEY: _rates(sites, at)} if isinstance(site, dict) and isinstance(site.get(KEY), dict) else site
        for at, site in enumerate(sites)
    ]


def _rates(sites: Sites, at: int) -> list[float]:
    multiple = sites[at][KEY]
    try:
        bits = _bits(np.array(sites[multiple["like_site"]][KEY], float), float(multiple["factor"]))
        return list((bits + np.array(multiple.get("rounding", 0), np.int64)).view(float).tolist())
    except (LookupError, TypeError, ValueError, OverflowError):
        fix = "give a list, or `like_site`, the index of a site that has one, and a `factor`."
        raise ValueError(f"sites[{at}].{KEY}: {fix}") from None


def _bits(rates: Floats, factor: float) -> Ints:
    return (rates * factor).view(np.int64)
