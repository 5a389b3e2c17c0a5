"""`what-if`'s answer in words. The page begins with it, and the terminal's output ends with it."""

import math
from typing import NamedTuple

from ..model.period import ANY_ONE_CACHE
from ..players.cdn_effect import FULL_LOAD
from ..runs.grouping import own_strategies
from ..strategies import simple_rules
from ..what_if.arm import PredictedArm
from ..what_if.compare import WhatIf
from ..what_if.conclusion import Conclusion
from ..what_if.hardware import group_name, link_groups
from ..what_if.headroom import ShortLinks
from ..what_if.recommend import Gain, PlanAgainstRule
from ..what_if.target import TargetCheck
from .findings import Finding
from .quantities import (
    LEAST_SHOWN_BITS_PER_S,
    link_rate,
    load,
    most_rate,
    peak_time,
    period_time,
    rate_with_span,
    seen_share,
    share,
    share_with_span,
    stated_share,
    video_rate,
)
from .sweep_answer import sweep_answer
from .wording import capital, count, listing, setting

MOST_NAMED = 3  # sites, or groups of links
FINER = "a finer --precision may"


class AnswerText(NamedTuple):
    status: str  # empty for a sweep
    headline: str
    figures: str  # against the target's limits
    points: list[Finding]


def answer_text(result: WhatIf) -> AnswerText:
    if not (answer := result.answer):
        return AnswerText("", *sweep_answer(result))
    arm, status = answer.arm, answer.standing.status
    if not arm.curve:
        is_overloaded = all(one.status == "overloaded" for one in result.arms)
        headline = (
            "The target is missed: no strategy can carry this load." if is_overloaded else "No figure could be had."
        )
        shown = next((one for one in result.arms if one.status == "undecided"), arm)
        points = [Finding("Why", f"With {shown.strategy}: {shown.reason}"), *_changes(result, answer)]
        return AnswerText(status, headline, "", points)
    headline = {
        "holds": f"The target holds with {arm.strategy}",
        "missed": f"The target is missed{', even' * (len(result.arms) > 1)} with {arm.strategy}",
        "too close to tell": f"It is too close to tell whether the target holds with {arm.strategy}",
        "undecided": f"There is too little evidence to tell whether the target holds with {arm.strategy}",
    }[status]
    if (period := result.system.period) and period.loses_any_one_cache:
        headline += ", whichever cache fails" if status == "holds" else ", if the worst cache fails"
    points = [*_strategy(result, answer), *_where(result, answer), *_headroom(result, answer)]
    return AnswerText(status, f"{headline}.", _figures(result, answer), points + _changes(result, answer))


def _figures(result: WhatIf, answer: Conclusion) -> str:
    figures = " ".join(_check(result, answer.arm, check) for check in answer.standing.checks)
    if (found := answer.arm.predicted) and found.quality and len(answer.standing.checks) == 1:
        figures += f" The target sets no limit on the bitrate, which is {video_rate(found.quality.mean_bits_per_s)}."
    if failed := answer.arm.details.get("failed_cache"):
        figures += f" That is with '{failed}' down, the worst cache to lose."
    return f"{figures} In brackets: {'95% intervals' if found and found.interval else result.viewers.band}."


def _check(result: WhatIf, arm: PredictedArm, check: TargetCheck) -> str:
    stall, value = f"stall for more than {setting(arm.sigma_s)}\u00a0s", check.value
    if math.isnan(value.estimate):
        return f"What the CDN costs in {check.cause} could not be simulated."
    if check.figure == "sdtp":
        found = share_with_span(value) if value.estimate else capital(seen_share(value))
        return f"{found} of viewings {stall}; the target allows {stated_share(check.limit)}."
    if check.figure == "added_sdtp":
        found = share_with_span(value) if value.estimate > 0 else f"at most {share(max(value.high, 0))}"
        return f"Because of the CDN, {found} of viewings {stall}; the target allows {stated_share(check.limit)}."
    if check.figure == "mean_bits_per_s":
        return f"The mean bitrate is {rate_with_span(value)}; the target asks for {video_rate(check.limit)}."
    whole = (arm.effect and arm.effect.whole.unlimited_bits_per_s) or 0
    lost = rate_with_span(value) if value.estimate >= LEAST_SHOWN_BITS_PER_S else f"at most {most_rate(value.high)}"
    return (
        f"The CDN costs {lost} of a mean bitrate of {video_rate(whole)}; the target allows "
        f"{video_rate(check.limit)}, or {stated_share(result.target_in_use.lost_share or 0)}."
    )


def _strategy(result: WhatIf, answer: Conclusion) -> list[Finding]:
    ideal = [arm.strategy for arm in result.arms if arm.joins_shortest_queue]
    if len(result.arms) == 1 and not ideal:
        return []
    use = "" if answer.arm.joins_shortest_queue else f"Use {answer.arm.strategy}."
    sentences = [use, _planning(result, answer)] if answer.arm.status == "ok" else []
    if ideal:
        sentences.append(f"Take {listing(ideal)} only as a yardstick: its routing cannot be run or exported.")
    sentences += _own_strategies(result, answer)
    for status, words in (
        ("undecided", "There is too little evidence to rank"),
        ("overloaded", "The load is too high for"),
    ):
        if names := [arm.strategy for arm in result.arms if arm.status == status]:
            sentences.append(f"{words} {listing(names)}.")
    return [Finding("Strategy", " ".join(filter(None, sentences)))]


def _own_strategies(result: WhatIf, answer: Conclusion) -> list[str]:
    """Those that the sentences before have not set against another."""
    chosen, sentences = answer.arm, []
    told = [chosen.strategy, *([answer.comparison.plan.strategy] if answer.comparison else [])]
    for arm in result.arms:
        if not own_strategies([arm.strategy]) or arm.strategy in told or arm.status != "ok" or chosen.status != "ok":
            continue
        if arm.effect and chosen.effect:
            gains = _gains(PlanAgainstRule.of(arm, chosen, result.target_in_use))
            sentences.append(f"Against {chosen.strategy}, your {arm.strategy} {gains}.")
        elif arm.predicted:
            sentences.append(f"With your {arm.strategy}, the SDTP is {seen_share(arm.predicted.first)}.")
    return sentences[:MOST_NAMED]


def _planning(result: WhatIf, answer: Conclusion) -> str:
    if not (both := answer.comparison):
        return _without_comparison(result, answer.arm)
    plan, rule, rules = both.plan.strategy, both.rule.strategy, simple_rules(result.viewers)
    kind = "built-in rule" if own_strategies(result.strategies) else "rule"
    best = f"{rule}, the best {kind}" if sum(arm.strategy in rules for arm in result.arms) > 1 else f"the rule {rule}"
    against = f"against {best}, {plan} {_gains(both)}"
    what = "your strategy" if own_strategies([plan]) else "planning"  # which may well be a rule of the user's
    words = {
        "gains": f"{capital(what)} gains: {against}.",
        "gains nothing": f"{capital(what)} gains nothing here: {against}.",
        "loses": f"{capital(what)} gains nothing here, and does worse: {against}.",
        "cannot tell": f"This simulation cannot tell whether {what} gains; {FINER}. {capital(against)}.",
    }[both.planning]
    if (answer.arm is both.plan) != both.favours_plan:
        meets = "surely meets" if answer.standing.status == "holds" else "seems to meet"
        words += f" But of the two, only {answer.arm.strategy} {meets} the target."
    rates = {
        arm.strategy: arm.effect.whole.mean_bits_per_s
        for arm in result.arms
        if arm.strategy in rules and arm.status == "ok" and arm.effect and arm.effect.whole.mean_bits_per_s
    }
    if rates and rates[highest := max(rates, key=rates.__getitem__)] > rates[rule] + LEAST_SHOWN_BITS_PER_S:
        theirs = f"{video_rate(rates[highest])}, against {video_rate(rates[rule])} with {rule}"
        words += f" The {kind} with the most bitrate is {highest}: {theirs}."
    if answer.arm is both.plan and both.plan.plan_in_words:
        words += f" The plan: {both.plan.plan_in_words}."
    return words


def _gains(both: PlanAgainstRule) -> str:
    def turned(gain: Gain) -> tuple[float, float, float]:
        estimate, low, high = gain.saved
        return (estimate, low, high) if estimate >= 0 else (-estimate, -high, -low)

    def is_shown(gain: Gain) -> bool:
        return gain.seems_better or gain.seems_worse

    stalls = both.stalls
    words = [f"saves at most {share(max(stalls.saved.high, 0))} of viewings from stalling"]
    if is_shown(stalls):
        found = share_with_span(turned(stalls))
        words = [
            f"saves {found} of viewings from stalling" if stalls.seems_better else f"stalls another {found} of viewings"
        ]
    if (rate := both.bitrate) and is_shown(rate):
        words.append(f"gives {rate_with_span(turned(rate))} {'more' if rate.seems_better else 'less'} bitrate")
    elif rate:
        words.append(f"gives at most {most_rate(rate.saved.high)} more bitrate")
    if rate and is_shown(rate) and not is_shown(stalls):
        words.reverse()
    return ", and ".join(words)


def _without_comparison(result: WhatIf, arm: PredictedArm) -> str:
    assert result.recommendation and arm.predicted
    others = [other for other in result.recommendation.ranked[1:] if other.status == "ok"]
    if not (others and (next_best := others[0].predicted)):
        return ""
    if not (arm.effect and result.verdict):
        shares = (seen_share(found.first) for found in (arm.predicted, next_best))
        return "Its SDTP is {}, against {} with {}, the best of the others.".format(*shares, others[0].strategy)
    tied = [name for name in result.verdict.best if name != arm.strategy]
    words = ""
    if arm.strategy in result.verdict.best:
        words = f"This simulation cannot tell it from {listing(tied)}." if tied else "It does best, beyond noise."
    rules = simple_rules(result.viewers)
    return f"{words} Only rules were compared.".lstrip() if all(one.strategy in rules for one in result.arms) else words


def _where(result: WhatIf, answer: Conclusion) -> list[Finding]:
    if not (found := answer.first_break):
        return []
    period, sentences = result.system.period, []
    if blamed := found.blamed:
        when = "" if found.at_s is None else period_time(period, found.at_s)
        fills = "One of them is first full" if len(blamed.links) > 1 else "It is first full"
        sentences.append(f"Viewers are held back most by {blamed.name}.")
        if found.at_s is not None:
            sentences.append(
                f"That is at {when}." if blamed.failed_cache else f"{fills} at {when}{_during(result, found.at_s)}."
            )
    if found.arrivals_s and period:
        from_s, until_s = found.arrivals_s
        times = f"from {period_time(period, from_s)} to {period_time(period, until_s)}"
        if (from_s, until_s) == (0, period.duration_s):
            sentences.append("Viewings miss the target whenever in the period they start.")
        else:
            later = "; the early ones are still watching by then" * (found.at_s is not None and from_s < found.at_s)
            sentences.append(f"The first viewings to miss the target are those that start {times}{later}.")
    if found.sites:
        named = [f"'{name}'" for name in found.sites[:MOST_NAMED]]
        named += [count(len(found.sites) - MOST_NAMED, "other")] * (len(found.sites) > MOST_NAMED)
        every = len(found.sites) == len(result.system.sites)
        where = "every site" if every else f"site{'s' * (len(named) > 1)} {listing(named)}"
        sentences.append(f"It is missed at {where}.")
    if not sentences:
        return []
    if answer.standing.status == "holds":
        return [
            Finding("Weakest point", " ".join(["It holds over all viewings, but not for every group.", *sentences]))
        ]
    return [Finding("Where it breaks" if answer.standing.status == "missed" else "Weakest point", " ".join(sentences))]


def _during(result: WhatIf, at_s: float) -> str:
    """The events under way then, with the leading comma."""
    period, longest_s = result.system.period, result.system.longest_viewing_s
    assert period
    events = [
        "a premiere is being watched"
        for one in period.premieres
        if one.at_s <= at_s < one.at_s + one.over_s + longest_s
    ]
    events += [
        "a cache is down" if one.cache == ANY_ONE_CACHE else f"cache '{one.cache}' is down"
        for one in period.failures
        if one.from_s <= at_s < one.until_s
    ]
    return f", while {listing(list(dict.fromkeys(events))[:MOST_NAMED])}" if events else ""


def _headroom(result: WhatIf, answer: Conclusion) -> list[Finding]:
    if not (room := answer.headroom) or room.more_demand is None:
        return []
    period, status = result.system.period, answer.standing.status
    fullest = "the fullest link" if room.link or result.system.has_separate_fills else "the fullest link or stream"
    peak = f"{'peaks at' if period else 'has'} a load of {load(room.peak_load)}"
    if room.link and status != "missed":
        peak += f" ({'most often ' * bool(period)}{room.link}{peak_time(period, room.at_s)})"
    limit = "the simulated limit" if answer.arm.effect else "the limit itself"
    if status == "missed":
        words, limit = f"None. {capital(fullest)} {peak}.", "the demand at which the target holds"
    elif room.peak_load >= FULL_LOAD:
        words = f"None by the loads: {fullest} {peak}."
    else:
        words = (
            f"{capital(fullest)} {peak}, so it would be full with about {load(room.more_demand)} more demand. This is "
            "from the loads alone, and the target can break well before that."
        )
    words += f" For {limit}{', if the forecast were right' * bool(result.forecast_note)}:"
    return [Finding("Headroom", words, [answer.capacity_command])]


def _changes(result: WhatIf, answer: Conclusion) -> list[Finding]:
    status, arm = answer.standing.status, answer.arm
    missing = [one.strategy for one in result.arms if result.standings[one.name].status == "missed"]
    if status == "holds":
        change = f"The target is missed with {listing(missing)}; change to {arm.strategy}. No new hardware is needed."
        words = change if missing else "Nothing."
        system = result.system
        if not arm.effect or len(system.caches) == len(system.sites) or (system.period and system.period.failures):
            return [Finding("What to change", words)]
        words += " No cache fails in this prediction. For the limit with any one down:"
        return [Finding("What to change", words, [f"{answer.capacity_command} --any-one-cache"])]
    sentences, commands = [], []
    if status == "undecided":
        return (
            [Finding("What to change", f"Simulate more before you decide: {arm.reason}")]
            if arm.curve and arm.reason
            else []
        )
    if status == "too close to tell":
        is_simulated = bool(arm.predicted and arm.predicted.interval)
        sentences.append(
            "Before you buy, narrow the intervals with a finer --precision."
            if is_simulated
            else "The proved bounds lie on both sides of the target; “fasttrack simulate” can check the estimate."
        )
    elif arm.curve and len(missing) == len(result.arms) > 1:
        sentences.append("No strategy of these meets the target.")
    sentences += [_short(result, links) for links in answer.short_links[:MOST_NAMED]]
    blamed = answer.first_break and answer.first_break.blamed
    if blamed and not answer.short_links and status == "missed":
        sentences.append(
            "Shorten the players’ failover, or spread the viewers over more caches, so that a failure cuts fewer off."
            if blamed.failed_cache
            else f"Speed up {blamed.name} first; another link may then fill."
        )
    if sizing := answer.sizing_command:
        sentences += ["The target itself may need less than that, or more."] * bool(answer.short_links)
        sentences.append("These find the rate that meets it and, with prices in the experiment, the cheapest upgrade:")
        commands.append(sizing)
    else:
        sentences.append("With prices in the experiment, this finds the cheapest upgrade:")
    commands.append(f"{answer.capacity_command} --cheapest")
    return [Finding("What to change", " ".join(sentences), commands)]


def _short(result: WhatIf, links: ShortLinks) -> str:
    name, period = group_name(result.system, links.group), result.system.period
    when = f" at {period_time(period, links.at_s)}" if period else ""
    words = f"Under any placement, the load on {name} would be {load(links.load)} or more{when}"
    if not (links.bits_per_s and links.needed_bits_per_s):
        return f"{words}."
    step = 10 ** (math.floor(math.log10(links.needed_bits_per_s)) - 2)
    needed = link_rate(math.ceil(links.needed_bits_per_s / step) * step)
    how, today = "with no player stepping down" if result.has_ladder else "without delay", link_rate(links.bits_per_s)
    in_all = " in all" * (len(link_groups(result.system)[links.group]) > 1)
    return f"{words}. To carry that {how} takes at least {needed}{in_all}, against {today} today."
