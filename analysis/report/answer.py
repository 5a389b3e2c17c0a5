"""The sentences that open the report. Only a paired interval that excludes zero makes one strategy the better."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

from ..interfaces.ordinary_players import ORDINARY_PLAYER
from ..runs.agreement import MODEL_RULE, Agreement, pooled_errors_s
from ..runs.grouping import by_point, by_strategy, featured
from ..runs.results import ArmResult, RunResult
from .arms import at_point, quality_key, threshold_s
from .tables.rehearsal import scale_note
from .wording import capital, count, listing, number, percent, setting, share_of, swept_name

Verdict = Literal["fewer", "more", "unclear", "mixed", "unpaired"]


@dataclass(frozen=True)
class Answer:
    headline: str
    support: list[str]
    caution: str  # about the arms that the answer leaves out; may be empty
    real_players: str = ""  # only where the viewers queued


def answer(result: RunResult) -> Answer:
    arms = [arm for arm in result.arms if arm.usable]
    if not arms:
        cause = "no finished arm is valid" if result.arms else "no arm has finished"
        if any(arm.valid for arm in result.arms):
            cause = "no valid arm has counted viewings"
        return Answer(f"This run has no answer yet: {cause}.", [], _caution(result))
    strategies = by_strategy(arms)
    # Chosen without a look at the figures, since picking the winner first would flatter it.
    subject = "fasttrack" if "fasttrack" in strategies else next(iter(strategies))
    headline = _one_point if result.manifest.sweep is None else _over_sweep
    ours = strategies.pop(subject)
    support = [*filter(None, [scale_note(result)]), *_other_figures(result, ours, strategies)]
    support += [*_agreement(arms), *_replay(arms), *_clustering(arms)]
    if len(result.comparisons) > 1:
        support.append(
            f"Each of the {len(result.comparisons)} paired comparisons has its own 95% interval, "
            "so between equal strategies up to one in twenty would show a difference by chance."
        )
    quality = quality_key((arm.strategy, arm.quality) for arm in arms)
    return Answer(
        headline(result, ours, strategies) + quality, support, _caution(result), _real_players(result, subject)
    )


def verdict(result: RunResult, ours: list[ArmResult], theirs: list[ArmResult], figure: str = "sdtp") -> Verdict:
    """How a figure of `ours` compares with that of `theirs`, if every pair of repeats says the same."""
    our_names, their_names = ({arm.name for arm in arms} for arms in (ours, theirs))
    found: set[Verdict] = set()
    for pair in result.comparisons:
        difference = getattr(pair, figure)
        if pair.first in our_names and pair.second in their_names:
            low, high = difference.low, difference.high
        elif pair.second in our_names and pair.first in their_names:
            low, high = -difference.high, -difference.low
        else:
            continue
        found.add("fewer" if high < 0 else "more" if low > 0 else "unclear")
    return "mixed" if len(found) > 1 else next(iter(found), "unpaired")


def _one_point(result: RunResult, ours: list[ArmResult], others: dict[str, list[ArmResult]]) -> str:
    wordings: dict[Verdict, str] = {
        "fewer": "on the same arrivals that is fewer than with {}",
        "more": "on the same arrivals that is more than with {}",
        "unclear": "this run cannot tell that apart from {}",
        "mixed": "the repeats do not all show the same difference from {}",
        "unpaired": "there is no paired comparison with {}",
    }
    clauses = [f"With {ours[0].strategy}, {_stalled(ours)}"]
    for kind, wording in wordings.items():
        names = [f"{name} ({_brief(arms)})" for name, arms in others.items() if verdict(result, ours, arms) == kind]
        if names:
            clauses.append(wording.format(listing(names)))
    return "; ".join(clauses) + "."


def _over_sweep(result: RunResult, ours: list[ArmResult], others: dict[str, list[ArmResult]]) -> str:
    assert result.manifest.sweep is not None
    points, stalled = by_point(ours), f"stalled for more than {_threshold(ours)}"
    opening = f"Over {count(len(points), 'value')} of the {swept_name(result.manifest.sweep)}"
    first = f"{opening}, the share of viewings that {stalled} with {ours[0].strategy} was {_brief(ours)}"
    return "; ".join([first, *_tallies(result, ours, others, "sdtp")]) + "."


def _tallies(result: RunResult, ours: list[ArmResult], others: dict[str, list[ArmResult]], figure: str) -> list[str]:
    """A clause for each verdict, with the number of a sweep's points at which it holds."""
    points = by_point(ours)
    found = {
        name: Counter(verdict(result, arms, by_point(theirs).get(point, []), figure) for point, arms in points.items())
        for name, theirs in others.items()
    }
    wordings: dict[str, list[Verdict]] = {
        "clearly lower than with": ["fewer"],
        "clearly higher than with": ["more"],
        "not clearly different from": ["unclear", "mixed"],
        "not compared with": ["unpaired"],
    }
    clauses = []
    for wording, kinds in wordings.items():
        amounts = {name: sum(tally[kind] for kind in kinds) for name, tally in found.items()}
        parts = [
            f"{name} ({amount} of {len(points)})" if result.manifest.sweep else name
            for name, amount in amounts.items()
            if amount
        ]
        if parts:
            clauses.append(f"{wording} {listing(parts)}")
    return clauses


def _other_figures(result: RunResult, ours: list[ArmResult], others: dict[str, list[ArmResult]]) -> list[str]:
    if not others:
        return []
    mean, any_stall = ("; ".join(_tallies(result, ours, others, figure)) for figure in ("mean_stall_s", "any_stall"))
    text = f"With {ours[0].strategy}, the mean stall was {mean}. The share of viewings with any stall was {any_stall}."
    if any(pair.bits_per_s for pair in result.comparisons):
        text += f" The mean bitrate was {'; '.join(_tallies(result, ours, others, 'bits_per_s'))}."
    return [text]


def _clustering(arms: list[ArmResult]) -> list[str]:
    if not any(arm.clustering == "simulated" for arm in arms):
        return []
    return [
        "Stalls come in clusters, which makes intervals wider. How they cluster in this system is taken from the "
        "simulator, or from the measurements where those show more. How common they are is only measured."
    ]


def _threshold(arms: list[ArmResult]) -> str:
    thresholds = {threshold_s(arm) for arm in arms}
    return f"{setting(thresholds.pop())}\u00a0s" if len(thresholds) == 1 else "that threshold"


def _stalled(repeats: list[ArmResult]) -> str:
    arm, stalled = repeats[0], f"stalled for more than {_threshold(repeats)}"
    if len(repeats) > 1:
        return f"the share of viewings that {stalled} in {len(repeats)} repeats was {_brief(repeats)}"
    assert arm.measured is not None
    estimate, low, high = (percent(value, 2) for value in arm.measured)
    if arm.measured.estimate == 0:
        return f"none of {count(len(arm.counted), 'viewing')} {stalled} (upper limit {high})"
    return f"{estimate} of viewings {stalled} (95% interval {low} to {high})"


def _brief(arms: list[ArmResult]) -> str:
    intervals = [arm.measured for arm in arms if arm.measured]
    seen = [interval.estimate for interval in intervals if interval.estimate]
    limits = [interval.high for interval in intervals if not interval.estimate]
    if not seen:
        return f"at most {percent(max(limits), 2)}, with none seen"
    span = " to ".join(dict.fromkeys(percent(value, 2) for value in (min(seen), max(seen))))
    if limits:
        return f"{span}, but for {count(len(limits), 'arm')} with none seen and at most {percent(max(limits), 2)}"
    return span


def _agreement(arms: list[ArmResult]) -> list[str]:
    missed = [arm.name for arm in arms if not arm.agreement.within_error]
    sentences = []
    if len(arms) <= 4:
        predicted = [f"{percent(arm.predicted.sdtp[0], 2)} for {arm.name}" for arm in arms]
        sentences.append(f"The model predicted {listing(predicted)}.")
    sentences.append(f"{capital(MODEL_RULE)} in {len(arms) - len(missed)} of {count(len(arms), 'valid arm')}.")
    if missed:
        named = missed if len(missed) <= 4 else [*missed[:3], f"{len(missed) - 3} more"]
        sentences.append(f"It misses in {listing(named)}.")
    if unseen := sum(arm.measured is not None and arm.measured.estimate == 0 for arm in arms):
        sentences.append(f"In {count(unseen, 'arm')} no stall passed the threshold, which tests only an upper limit.")
    return [" ".join(sentences)]


def _replay(arms: list[ArmResult]) -> list[str]:
    if not (stalled := sum(arm.agreement.stalled for arm in arms)):
        return []
    text = (
        f"For the {count(stalled, 'viewing')} that stalled at all, on the testbed or in the simulator’s replay, "
        f"{_errors([arm.agreement for arm in arms])}."
    )
    if browsers := [arm.browsers for arm in arms if arm.browsers and arm.browsers.stalled]:
        played = sum(own.stalled for own in browsers)
        text += f" For the {played:,} among them that a real browser played, {_errors(browsers)}."
    if arms[0].system.ladder:
        text += " The replay picks its own rungs, and one other rung changes all that follows."
    return [text]


def _errors(agreements: list[Agreement]) -> str:
    replay_s, no_stall_s = (f"{number(error_s, 2)}\u00a0s" for error_s in pooled_errors_s(agreements))
    return f"the replay was off by {replay_s} on average, and predicting no stall would be off by {no_stall_s}"


def _real_players(result: RunResult, subject: str) -> str:
    arms = [arm for arm in featured(result.arms) if arm.ordinary_players]
    if not arms:
        return ""
    found = {arm.strategy: players.sdtp for arm in arms if (players := arm.ordinary_players)}
    shares = [
        f"{share_of(sdtp)} of viewings with {strategy}"
        for strategy, sdtp in sorted(found.items(), key=lambda item: item[0] != subject)
        if sdtp
    ]
    overloaded = [strategy for strategy, sdtp in found.items() if not sdtp]
    outcomes = [f"stall for more than {_threshold(arms)} in {listing(shares)}"] * bool(shares)
    outcomes += [f"overload a stream with {listing(overloaded)}"] * bool(overloaded)
    return (
        f"{result.viewers.caveat} Simulated, not measured: ordinary "
        f"players that buffer {setting(ORDINARY_PLAYER.buffer_s)}\u00a0s would{at_point(result, arms[0].point)} "
        f"{'; and would '.join(outcomes)}. To plan for players and measure them, add “player: {{buffer: 30 s}}” to "
        "the experiment."
    )


def _caution(result: RunResult) -> str:
    left_out = {
        "invalid": sum(not arm.valid for arm in result.arms),
        "without counted viewings": sum(arm.valid and arm.measured is None for arm in result.arms),
        "missing": len(result.missing),
    }
    parts = [f"{amount} {'is' if amount == 1 else 'are'} {state}" for state, amount in left_out.items() if amount]
    total = count(len(result.arms) + len(result.missing), "arm")
    return f"Of {total}, {listing(parts)}. The answer leaves out such arms." if parts else ""
