"""Plans for players that adapt, from rules that know one bitrate."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ...model.distributions import Floats
from ...model.plan_records import CachePlan, Plan
from ...model.rungs import at_one_rate, rung_ratios, rung_rooms
from ...model.system import Cache, System, system_json
from ..simulator.loads import player_loads
from .placement import mean_retention, prefixes

Rule = Callable[[System], Plan]
COMMON = 0.1  # a rung with this part of the requests is worth its room wherever its video is
ROUGH = 0.1


def with_any_ladder(site: System, rule: Rule, usual: Rule, prefix_skew: float = 0.0) -> Plan:
    """The rule's routes for the rungs that players pick under the `usual` plan, with each rung placed by its use."""
    if not site.ladder:
        return rule(site)
    shares = _rung_shares(system_json(site), usual) if site.rates_per_s.any() else np.eye(len(rung_ratios(site)))[0]
    room = rung_ratios(site)[shares >= min(COMMON, shares.max())].sum()
    plan = rule(at_one_rate(site, shares, room))
    kept = mean_retention(site)
    parts = [_by_rung(site, *pair, shares, kept, prefix_skew) for pair in zip(site.caches, plan.caches, strict=True)]
    return plan.model_copy(update={"caches": parts})


@lru_cache(maxsize=8)
def _rung_shares(site_json: str, usual: Rule) -> Floats:
    site = System.model_validate_json(site_json)
    shares = player_loads(site, usual(site), ROUGH).rung_shares
    return np.eye(len(rung_ratios(site)))[0] if shares is None else shares


def _by_rung(
    site: System, cache: Cache, part: CachePlan, shares: Floats, kept: Floats, prefix_skew: float
) -> CachePlan:
    """A segment saves bytes in proportion to its room, so it is worth as much as it is asked for.

    `kept` is the share of viewers who are still watching at each place.
    """
    rooms, first_rung = rung_rooms(site), site.decisions.first_rung
    room, rates = cache.capacity_segments * int(rooms[-1]), site.rates_per_s[0] * part.access
    # Every viewing begins at one rung, so a first segment that the rule holds is held there.
    firsts = np.minimum(part.cached_segments, 1)
    firsts *= firsts.cumsum() * rooms[first_rung] <= room
    stays = site.watched_segments / kept.cumsum()[site.segments - 1]  # against the mean title's viewers
    worth = np.outer(shares, rates * stays * (site.weights / site.weights.max() + 1e-3) ** 0.5)
    by_place = kept * np.arange(1.0, site.segments.max() + 1) ** -max(prefix_skew, 1e-6)
    lengths, each = (site.segments * (worth > 0)).ravel(), np.repeat(rooms, len(rates))
    held = prefixes(worth.ravel(), by_place, lengths, each, room - firsts.sum() * rooms[first_rung])
    held = held.reshape(worth.shape)
    held[first_rung] = np.maximum(held[first_rung], firsts)
    return part.model_copy(update={"cached_segments": [], "cached_by_rung": held.tolist()})
