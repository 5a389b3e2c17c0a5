"""An operator's questions, answered in words from a prediction. The terminal and the page both show them."""

import statistics
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..model.period import ANY_ONE_CACHE, Period
from ..players.cdn_effect import FULL_LOAD, OTHER_VIDEOS, CdnEffect, Difference
from ..what_if.arm import PredictedArm
from ..what_if.compare import WhatIf
from ..what_if.verdict import judge
from .quantities import (
    megabits,
    most_rate,
    peak_time,
    period_time,
    rate_with_span,
    seen_share,
    share,
    share_with_span,
    video_rate,
    viewers,
)
from .wording import capital, count, listing, setting

# An interval that reaches past these shares of the viewings and of the bitrate is too wide to be called noise.
NOISE_IN_SDTP, NOISE_IN_BITRATE = 0.02, 0.05


class Finding(NamedTuple):
    question: str
    answer: str
    commands: Sequence[str] = ()


def period_findings(result: WhatIf) -> list[Finding]:
    arm, period = result.leading, result.system.period
    return [_peak(arm, period), *_events(result, arm, period)] if arm and period else []


def cost_findings(result: WhatIf) -> list[Finding]:
    if not (arm := result.leading):
        return []
    shield = [Finding("Does the shield help?", _shield(arm, result.without_shield))] if result.system.shield else []
    assert arm.effect
    is_all_ours = not (arm.effect.whole.unlimited_sdtp.estimate or result.has_ladder or arm.details.get("gave_up"))
    return [_whose_stalls(arm)] * (not is_all_ours) + shield


def worst_off_findings(result: WhatIf) -> list[Finding]:
    if not (answer := result.answer):
        return []
    arm, effect, found = answer.arm, answer.arm.effect, []
    if effect and len(effect.by_site) > 1:
        words = f"No site is worse off than the others, beyond noise, with {arm.strategy}."
        if site := answer.worst_site:
            words = f"'{site.name}'. {_part(arm, site.found)}"
        found.append(Finding("Which site is worst off?", words))
    if effect and len(effect.by_video) > 1:
        apart = count(len(effect.by_video.keys() - {OTHER_VIDEOS}), "most watched video")
        words = f"None of the {apart} is worse off than the rest, beyond noise, with {arm.strategy}."
        if OTHER_VIDEOS in effect.by_video:
            words += " Nor are the rarer ones together; each alone has too few simulated viewings to tell."
        if video := answer.worst_video:
            name = (
                f"All but the {apart}, taken together"
                if video.name == OTHER_VIDEOS
                else f"'{video.name}', of the {apart}"
            )
            words = f"{name}. {_part(arm, video.found)}"
        found.append(Finding("Which video is worst off?", words))
    elif worst := arm.worst_video:
        words = f"'{worst.name}': with {arm.strategy}, {share_with_span(worst.sdtp)} of its viewings stall."
        found.append(Finding("Which video is worst off?", words))
    return found


def _part(arm: PredictedArm, found: Difference) -> str:
    return f"Of {count(found.viewings, 'simulated viewing')}, {seen_share(found.sdtp)} stall. {_cost(arm, found)}"


def _whose_stalls(arm: PredictedArm) -> Finding:
    assert arm.effect
    whole = arm.effect.whole
    answer = (
        f"On an unlimited CDN, {seen_share(whole.unlimited_sdtp)} of viewings stall for more than "
        f"{setting(arm.effect.sigma_s)}\u00a0s; no plan or hardware of yours removes those. {_cost(arm, whole)}"
    )
    if gave_up := arm.details.get("gave_up"):
        answer += f" For whatever cause, {share(gave_up)} of viewers give up."
    return Finding("Which stalls are ours?", answer)


def _peak(arm: PredictedArm, period: Period) -> Finding:
    assert arm.effect and arm.effect.timeline
    line = arm.effect.timeline
    when = peak_time(period, line.edges_s[np.argmax(line.viewers)])
    answer = f"With {arm.strategy}, about {viewers(arm.effect.peak_viewers)} watch at once{when}."
    return Finding("How busy does it get?", f"{answer} {_fullest(arm.effect, period, 0, np.inf)}")


def _events(result: WhatIf, leading: PredictedArm, period: Period) -> list[Finding]:
    assert leading.effect
    asked = [
        (
            f"Will we survive the premiere at {period_time(period, one.at_s)}?",
            "that start during its rush",
            one.at_s,
            np.inf,
        )
        for one in period.premieres
    ]
    for one in period.failures:
        cache, whose = f"cache '{one.cache}'", "at its site meanwhile"
        if one.cache == ANY_ONE_CACHE:
            cache, whose = "any one cache", f"at the site of '{leading.details.get('failed_cache')}', the worst to lose"
        asked.append((f"What if {cache} dies at {period_time(period, one.from_s)}?", whose, one.from_s, one.until_s))
    decided = [arm.strategy for arm in result.arms if arm.status == "ok"]
    found = []
    for event, ((question, whose, *span_s), own) in enumerate(
        zip(asked, leading.effect.by_event.values(), strict=True)
    ):
        answer = "None of the simulated viewings was affected."
        if own.viewings:
            answer = (
                f"Of the viewings {whose}, {seen_share(own.sdtp)} stall, against {seen_share(own.unlimited_sdtp)} on "
                f"an unlimited CDN. {_cost(leading, own)} {_fullest(leading.effect, period, *span_s)}"
            )
            if not period.loses_any_one_cache:  # each strategy's worst cache may be at another site
                by_strategy = {name: list(result.effects[name].by_event.values())[event] for name in decided}
                answer += _others(leading.strategy, by_strategy)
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
    return f" With {worst}, {seen_share(found[worst].sdtp)} of these viewings stall."


def _shield(arm: PredictedArm, without: PredictedArm | None) -> str:
    assert arm.effect
    if not without:
        return "That was not simulated. --compare-shield does it."
    start = f"With {arm.strategy}, and the same links to the origin but nothing held in the shield,"
    if not without.effect:
        return f"{'Undecided' if without.plan else 'Yes'}. {start} {without.reason}"
    own, other = arm.effect.whole, without.effect.whole
    figures = f"{start} {seen_share(other.sdtp)} of viewings stall, against {seen_share(own.sdtp)}"
    if own.mean_bits_per_s and other.mean_bits_per_s:
        figures += f", at {megabits(other.mean_bits_per_s)} against {video_rate(own.mean_bits_per_s)}"
    if "undecided" in (arm.status, without.status):
        return f"Undecided, for too little evidence. {figures}."
    words: dict[tuple[str, ...], str] = {("with",): "Yes.", ("without",): "No, it does harm."}
    return f"{words.get(tuple(judge({'with': own, 'without': other}).best), 'Not beyond noise.')} {figures}."


def _cost(arm: PredictedArm, found: Difference) -> str:
    added, lost = found.added_sdtp, found.lost_bits_per_s
    if added.low > 0:
        stalls = f"makes another {share_with_span(added)} stall"
    elif added.high < 0:
        stalls = "adds no stalls" + ", since players step down to safer rungs" * bool(lost and lost.low > 0)
    elif added.high > NOISE_IN_SDTP:
        stalls = f"may make none or up to another {share(added.high)} stall, which needs more simulation to tell"
    else:
        stalls = f"adds no stalls beyond noise (at most {share(added.high)} of viewings)"
    bitrate = ""
    if lost and found.unlimited_bits_per_s:
        bitrate = f", and costs no bitrate beyond noise (at most {most_rate(lost.high)})"
        if lost.low > 0:
            bitrate = f", and costs {rate_with_span(lost)} of {video_rate(found.unlimited_bits_per_s)}"
        elif lost.high > NOISE_IN_BITRATE * found.unlimited_bits_per_s:
            bitrate = f", and may cost nothing or up to {video_rate(min(lost.high, found.unlimited_bits_per_s))}"
    return f"With {arm.strategy}{', which is undecided' * (arm.status == 'undecided')}, the CDN {stalls}{bitrate}."


def _fullest(effect: CdnEffect, period: Period, from_s: float, until_s: float) -> str:
    """Of the steps that overlap that time."""
    assert effect.timeline
    line, edges_s = effect.timeline, effect.timeline.edges_s
    steps = (edges_s[1:] >= from_s) & (edges_s[:-1] < until_s)
    lengths_s = np.diff(edges_s) * steps
    full_s = {name: float(lengths_s @ (own >= FULL_LOAD)) for name, own in line.link_loads.items()}
    name = max(full_s, key=full_s.__getitem__)
    if full_s[name]:
        others = sum(map(bool, full_s.values())) - 1
        more = f", and {count(others, 'other link')} at times" if others else ""
        return f"{capital(name)} is full for about {period_time(period, full_s[name])}{more}."
    if (is_full := steps & (line.highest_load >= FULL_LOAD)).any():
        often = statistics.mode(line.busiest_link[step] for step in np.flatnonzero(is_full))
        time = period_time(period, float(lengths_s @ is_full))
        return f"A link is full for about {time}. Which one varies, but it is often {often}."
    often = line.busiest_link[np.argmax(line.highest_load * steps)]
    return f"No link is full for long. The fullest is most often {often}."
