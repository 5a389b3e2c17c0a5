"""How good a plan for players is, and why. Every figure is simulated on arrivals that the search never saw."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...errors import UnstableError
from ...interfaces.viewers import SegmentBudget
from ...measure.intervals import Interval
from ...model import scaling
from ...model.plan import Plan
from ...model.plan_records import STREAM_KEYS
from ...model.prediction import Prediction
from ...model.system import System
from ...parallel import on_every_core
from ..cdn_effect import CdnEffect
from ..pairs import NOT_THE_CDN
from ..predict import predict_players
from ..prediction import PlayerPrediction
from ..simulator.routes import routed_rates
from . import rules
from .design import SearchedPlan
from .explanation import NEGLIGIBLE, POOLED, SIMPLE, THE_PLAN, UNDER_HASHED, Explanation, Simulated

log = logging.getLogger(__name__)

MORE, MOVED = 1.2, 0.1  # how much more demand or link speed is tried, and the part of the demand that moves
FASTER = {f"{side} links {MORE - 1:.0%} faster": side for side in ("edge", "origin")}
# Each variant is simulated for long enough to see so many of the plan's stalls, within these numbers of segments.
TARGET_STALL_COUNT, SEGMENTS, MAX_SEGMENTS = 1000, (4e6, 9e6), 24e6
FULL_EFFORT = 0.25  # with less, a variant near a full link is left undecided sooner

Case = tuple[System, Plan]


def explain(
    system: System, choice: SearchedPlan, predicted: Prediction, rivals: dict[str, rules.Rule], effort: float
) -> Explanation:
    """`predicted` is the chosen plan's, at one threshold. A plan that was too costly to tune only meets its rivals."""
    plans = {name: rules.plan_everywhere_by(system, rule) for name, rule in rivals.items()}
    plans[SIMPLE] = choice.simple(system)
    same_as = next((name for name, plan in plans.items() if plan == choice.plan), None)
    groups = _variants(system, choice) if choice.is_tuned else {}
    rows = {THE_PLAN: (system, choice.plan)} | {name: (system, plan) for name, plan in plans.items() if name != same_as}
    rows |= {_row(key, name): case for key, group in groups.items() for name, case in group.items()}
    found = _predictions(rows, predicted, effort, needs_effect=not choice.is_tuned)
    own = found[THE_PLAN] = found[THE_PLAN] if _figure(found[THE_PLAN]) else predicted
    found |= {same_as: own} if same_as else {}
    figures = {key: {name: _figure(found[_row(key, name)]) for name in group} for key, group in groups.items()}
    explanation = Explanation(
        sdtp=_figure(own),
        rules={name: _figure(found[name]) for name in plans},
        simple_plan=str(choice.simple),
        same_as=same_as,
        undecided=[row for row, one in found.items() if one and one.undecided],
    )
    if choice.is_tuned:
        bottleneck = _slow_links(system, predicted, explanation.sdtp, figures["faster"])
        return replace(explanation, bottleneck=bottleneck, pooled=figures.pop("pooled")[POOLED], **figures)  # type: ignore[arg-type]
    if explanation.sdtp and isinstance(own, PlayerPrediction) and own.effect:
        unlimited = own.effect.whole.unlimited_sdtp.estimate
        return replace(explanation, bottleneck=_most_harmful(own.effect), unlimited_sdtp=unlimited)
    return explanation


def _row(group: str, name: str) -> str:
    return name + UNDER_HASHED * (group == "hashed_changes")


def _variants(system: System, choice: SearchedPlan) -> dict[str, dict[str, Case]]:
    plan, hashed, one_cache = choice.plan, rules.plan_everywhere_by(system, rules.hashed), scaling.pooled(system)
    changed = {f"{MORE - 1:.0%} more viewings": scaling.with_demand(system, MORE)}
    changed[f"{MOVED:.0%} of viewings move to other videos"] = _with_moved_demand(system)
    return {
        "pooled": {POOLED: (one_cache, choice.design(one_cache))},
        "without": {name: (system, other) for name, other in _without_each_lever(system, plan)},
        "faster": {
            name: (scaling.with_link_speed(system, f"{side}_link", MORE), plan) for name, side in FASTER.items()
        },
        "changes": {name: (other, plan) for name, other in changed.items()},
        "hashed_changes": {name: (other, hashed) for name, other in changed.items()},
    }


def _predictions(
    rows: Mapping[str, Case], predicted: Prediction, effort: float, needs_effect: bool
) -> dict[str, Prediction | None]:
    """None where a link is overloaded."""
    sigma_s, length = float(predicted.sigma_s[0]), rows[THE_PLAN][0].segments_per_viewing
    sdtp = float(np.nan_to_num(predicted.sdtp[0])) or 1e-9
    segments = effort * float(np.clip(TARGET_STALL_COUNT * length / sdtp, *SEGMENTS))
    budget = SegmentBudget(segments, max(segments, MAX_SEGMENTS * min(effort / FULL_EFFORT, 1)))

    def predict(row: str) -> Prediction | None:
        system, plan = rows[row]
        # The reserved variant needs two streams, whatever the system allows.
        caches = [cache.model_copy(update={"hit_streams": 1, "miss_streams": 1}) for cache in system.caches]
        effect_at_s = sigma_s if needs_effect and row == THE_PLAN else None
        try:
            return predict_players(system.model_copy(update={"caches": caches}), plan, [sigma_s], budget, effect_at_s)
        except UnstableError:
            return None

    log.info("Simulating %d variants of the plan", len(rows))
    return dict(zip(rows, on_every_core(predict, rows), strict=True))


def _figure(predicted: Prediction | None) -> Simulated | None:
    if not predicted or predicted.undecided:
        return None
    found = Simulated(*predicted.first)
    found.quality = predicted.quality
    return found


def _without_each_lever(system: System, plan: Plan) -> Iterator[tuple[str, Plan]]:
    """Only those that the plan uses."""

    def changed(**changes: object) -> Plan:
        return plan.model_copy(update={"caches": [part.model_copy(update=changes) for part in plan.caches]})

    access, sites = np.array([part.access for part in plan.caches]), system.cache_sites
    if plan.routing == "least-busy" and ((access > 0) & (access < 1)).any():
        rates = routed_rates(system, plan)
        at_site = system.rates_per_s[sites]
        shares = np.where(at_site > 0, rates / np.maximum(at_site, 1e-300), access)
        parts = [
            part.model_copy(update={"access": own.tolist()}) for part, own in zip(plan.caches, shares, strict=True)
        ]
        yield "random routing, in the same proportions", Plan(caches=parts)
    if (access == 0).any():
        anywhere = rules.plan_everywhere_by(system, rules.SimpleRule(len(system.videos), holds_first_segments=False))
        pairs = zip(anywhere.caches, plan.caches, strict=True)
        parts = [part.model_copy(update={"urgent_segments": own.urgent_segments}) for part, own in pairs]
        yield "any video at any cache, each holding the hottest", anywhere.model_copy(update={"caches": parts})
    if not all(part.eviction for part in plan.caches):
        yield "caches that fill themselves, by LRU", rules.filled_by_lru(plan)
    if any(part.urgent_segments for part in plan.caches):
        yield "no urgent segments", changed(urgent_segments=0)
    if system.ladder or not any(cache.marks_responses for cache in system.caches):
        return
    if all(part.is_open for part in plan.caches):
        yield "reserved shares, and so no urgent segments", rules.with_reserved_shares(system, plan)
    else:
        yield "open sharing", changed(sharing="open", **{key: [] for key in STREAM_KEYS})


def _with_moved_demand(system: System) -> System:
    """The viewings that move are as concentrated as before, on videos drawn at random."""
    rates = system.rates_per_s
    return scaling.with_rates(system, (1 - MOVED) * rates + MOVED * np.random.default_rng(0).permutation(rates, axis=1))


def _slow_links(
    system: System, predicted: Prediction, own: Interval | None, faster: Mapping[str, Interval | None]
) -> str | None:
    """The kind that helps more when it is faster, if both kinds were simulated and that one clearly helps."""
    figures = {FASTER[name]: found for name, found in faster.items() if found}
    if not own or own.estimate < NEGLIGIBLE or len(figures) < len(faster):
        return None
    side = min(figures, key=figures.__getitem__)
    if figures[side].high >= own.estimate:
        return None
    loads = getattr(predicted.use, f"{side}_load")
    cache = system.caches[int(np.argmax(loads))]
    return f"the {side} links; the busiest is that of '{cache.name}', at a load of {loads.max():.0%}"


def _most_harmful(effect: CdnEffect) -> str | None:
    """The link or the failure, if it surely adds stalls or costs bitrate."""
    part = effect.by_link[0]
    harms = part.added_sdtp.low > 0 or (part.lost_bits_per_s and part.lost_bits_per_s.low > 0)
    return part.name if harms and part.name != NOT_THE_CDN else None
