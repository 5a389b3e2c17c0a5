"""An operator's questions, answered in words from a prediction. The terminal and the page both show them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..players.cdn_effect import CdnEffect, Difference, LinkPart
from ..what_if.compare import PredictedArm, WhatIf
from ..what_if.verdict import Verdict, judge
from .wording import capital, listing, number, percent, setting, share_of

FULL_LOAD = 0.97  # over a whole step of time
# An interval that reaches past these shares of the viewings and of the bitrate is too wide to be called noise.
NOISE_IN_SDTP, NOISE_IN_BITRATE = 0.02, 0.05


class Finding(NamedTuple):
    question: str
    answer: str


def findings(result: WhatIf) -> list[Finding]:
    """Besides the verdict."""
    if not (leading := result.leading):
        return []
    found = [_whose_stalls(leading), *_peak(leading), *_events(result, leading)]
    return found + [Finding("Does the shield help?", _shield(leading, result.without_shield))] * bool(
        result.system.shield
    )


def verdict_text(result: WhatIf) -> str:
    if result.sweep or not (result.effects or result.system.has_separate_fills):
        return ""
    verdict = result.verdict
    sentences = _ranking(result, verdict) if verdict else []
    if undecided := [arm.strategy for arm in result.arms if arm.status == "undecided"]:
        sentences.append(f"There is too little evidence to rank {listing(undecided)}.")
    if overloaded := [arm.strategy for arm in result.arms if arm.status == "overloaded"]:
        sentences.append(f"The load is too high for {listing(overloaded)}.")
    return " ".join(sentences)


def _ranking(result: WhatIf, verdict: Verdict) -> list[str]:
    sentences, best, compared = [], listing(verdict.best), len(verdict.ranked)
    if len(verdict.best) > 1:
        if any(_may_do_harm(result.effects[name].whole) for name in verdict.best):
            sentences.append(
                f"There is no winner beyond noise between {best}. A finer --precision or a longer --time-limit may "
                "find one."
            )
        else:
            bitrate = " and costs no bitrate" * result.has_ladder
            sentences.append(f"With {best}, the CDN adds no stalls{bitrate} beyond noise, so none of them wins.")
    elif verdict.best and compared > 1:
        sentences.append(f"Of the {compared} strategies that were ranked, {best} does best.")
    if verdict.lower_bitrate:
        names = listing(verdict.lower_bitrate)
        sentences.append(f"With {names}, added stalls are the same within noise, but the bitrate is lower.")
    if verdict.more_stalls:
        sentences.append(f"With {listing(verdict.more_stalls)}, the CDN adds more stalls.")
    if verdict.under_floor:
        sentences.append(f"With {listing(verdict.under_floor)}, the bitrate is under min_mean_bitrate.")
    return sentences


def _whose_stalls(arm: PredictedArm) -> Finding:
    assert arm.effect
    whole = arm.effect.whole
    answer = (
        f"On an unlimited CDN, {share_of(whole.unlimited_sdtp)} of viewings stall for more than "
        f"{setting(arm.effect.sigma_s)}\u00a0s; no plan or hardware of yours removes those. {_cost(arm, whole)}"
    )
    if part := next(filter(_does_harm, arm.effect.by_link[:1]), None):
        answer += f" The largest part falls on the viewings that were held back most by {part.name}."
    if gave_up := arm.details.get("gave_up"):
        answer += f" For whatever cause, {percent(gave_up, 2)} of viewers give up."
    return Finding("Which stalls are ours?", answer)


def _does_harm(part: Difference | LinkPart) -> bool:
    return part.added_sdtp.low > 0 or bool(part.lost_bits_per_s and part.lost_bits_per_s.low > 0)


def _may_do_harm(found: Difference) -> bool:
    lost, whole = found.lost_bits_per_s, found.unlimited_bits_per_s or 0
    may_cost_bitrate = bool(lost and lost.high > NOISE_IN_BITRATE * whole)
    return _does_harm(found) or found.added_sdtp.high > NOISE_IN_SDTP or may_cost_bitrate


def _peak(arm: PredictedArm) -> list[Finding]:
    assert arm.effect
    if not (timeline := arm.effect.timeline):
        return []
    peak_s = timeline.edges_s[np.argmax(timeline.viewers)]
    viewers = setting(float(f"{arm.effect.peak_viewers:.2g}"))
    answer = f"With {arm.strategy}, about {viewers} watch at once, at {moment(peak_s)}."
    return [Finding("How busy does it get?", f"{answer} {_fullest(arm.effect, 0, np.inf)}")]


def _events(result: WhatIf, leading: PredictedArm) -> list[Finding]:
    if not (period := result.system.period):
        return []
    assert leading.effect
    asked = [
        (f"Will we survive the premiere at {moment(one.at_s)}?", "that start during its rush", one.at_s, np.inf)
        for one in period.premieres
    ]
    asked += [
        (f"What if cache '{one.cache}' dies at {moment(one.from_s)}?", "at its site meanwhile", one.from_s, one.until_s)
        for one in period.failures
    ]
    decided = [arm.strategy for arm in result.arms if arm.status == "ok"]
    found = []
    for (question, whose, *span_s), (event, own) in zip(asked, leading.effect.by_event.items(), strict=True):
        answer = "None of the simulated viewings was affected."
        if own.viewings:
            answer = (
                f"Of the viewings {whose}, {share_of(own.sdtp)} stall, against {share_of(own.unlimited_sdtp)} on an "
                f"unlimited CDN. {_cost(leading, own)} {_fullest(leading.effect, *span_s)}"
            )
            answer += _others(leading.strategy, {name: result.effects[name].by_event[event] for name in decided})
        found.append(Finding(question, answer))
    return found


def _others(strategy: str, found: Mapping[str, Difference]) -> str:
    """With its leading space, or nothing."""
    verdict = judge({name: one for name, one in found.items() if one.viewings})
    if strategy in verdict.ranked and strategy not in verdict.best:
        return f" For these viewings, {listing(verdict.best)} would do better."
    if not verdict.more_stalls:
        return ""
    worst = verdict.more_stalls[-1]
    return f" With {worst}, {share_of(found[worst].sdtp)} of these viewings stall."


def _shield(arm: PredictedArm, without: PredictedArm | None) -> str:
    assert arm.effect
    if not without:
        return "That was not simulated. --compare-shield does it."
    start = f"With {arm.strategy}, and the same links to the origin but nothing held in the shield,"
    if not without.effect:
        return f"{'Undecided' if without.plan else 'Yes'}. {start} {without.reason}"
    own, other = arm.effect.whole, without.effect.whole
    figures = f"{start} {share_of(other.sdtp)} of viewings stall, against {share_of(own.sdtp)}"
    if own.mean_bits_per_s and other.mean_bits_per_s:
        figures += f", at {megabits(other.mean_bits_per_s)} against {megabits(own.mean_bits_per_s)}\u00a0Mbit/s"
    if "undecided" in (arm.status, without.status):
        return f"Undecided, for too little evidence. {figures}."
    words: dict[tuple[str, ...], str] = {("with",): "Yes.", ("without",): "No, it does harm."}
    return f"{words.get(tuple(judge({'with': own, 'without': other}).best), 'Not beyond noise.')} {figures}."


def _cost(arm: PredictedArm, found: Difference) -> str:
    added, lost = found.added_sdtp, found.lost_bits_per_s
    if added.low > 0:
        stalls = (
            f"makes another {percent(added.estimate, 2)} stall ({percent(added.low, 2)} to {percent(added.high, 2)})"
        )
    elif added.high < 0:
        stalls = "adds no stalls" + ", since players step down to safer rungs" * bool(lost and lost.low > 0)
    elif added.high > NOISE_IN_SDTP:
        stalls = f"may make none or up to another {percent(added.high, 2)} stall, which needs more simulation to tell"
    else:
        stalls = f"adds no stalls beyond noise (at most {percent(added.high, 2)} of viewings)"
    bitrate = ""
    if lost and found.unlimited_bits_per_s:
        bitrate = f", and costs no bitrate beyond noise (at most {megabits(max(lost.high, 0), 2)}\u00a0Mbit/s)"
        if lost.low > 0:
            bitrate = (
                f", and costs {megabits(lost.estimate, 2)} of {megabits(found.unlimited_bits_per_s)}\u00a0Mbit/s "
                f"({megabits(lost.low, 2)} to {megabits(lost.high, 2)})"
            )
        elif lost.high > NOISE_IN_BITRATE * found.unlimited_bits_per_s:
            bitrate = (
                f", and may cost nothing or up to {megabits(min(lost.high, found.unlimited_bits_per_s), 2)}\u00a0Mbit/s"
            )
    return f"With {arm.strategy}{', which is undecided' * (arm.status == 'undecided')}, the CDN {stalls}{bitrate}."


def _fullest(effect: CdnEffect, from_s: float, until_s: float) -> str:
    """Of the steps that overlap that time."""
    assert effect.timeline
    edges_s = effect.timeline.edges_s
    steps = (edges_s[1:] >= from_s) & (edges_s[:-1] < until_s)
    loads = {name: own[steps] for name, own in effect.timeline.link_loads.items()}
    full_s = {name: float(np.diff(edges_s)[steps] @ (own >= FULL_LOAD)) for name, own in loads.items()}
    name = max(loads, key=lambda name: (full_s[name], loads[name].max()))
    highest = effect.timeline.highest_load[steps]
    if not full_s[name]:
        if any_full_s := float(np.diff(edges_s)[steps] @ (highest >= FULL_LOAD)):
            return f"A link is full for about {moment(any_full_s)}. Which one varies, but it is often {name}."
        return f"No link is full for long: the highest load is {highest.max():.2f}, most often on {name}."
    others = sum(map(bool, full_s.values())) - 1
    more = f", and {others} other link{'s' * (others > 1)} at times" if others else ""
    return f"{capital(name)} is full for about {moment(full_s[name])}{more}."


def megabits(bits_per_s: float, digits: int = 3) -> str:
    return number(bits_per_s / 1e6, digits)


def moment(seconds: float) -> str:
    return f"{seconds:.3g}\u00a0s" if seconds < 120 else f"{round(seconds / 60, 1):,g}\u00a0min"
