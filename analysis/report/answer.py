"""The sentences that open the report. Only a paired interval that excludes zero makes one strategy the better."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from ..interfaces.ordinary_players import ORDINARY_PLAYER
from ..measure.intervals import Interval
from ..runs.agreement import MODEL_RULE, Agreement, pooled_errors_s
from ..runs.grouping import by_strategy, featured, subject_among
from ..runs.results import ArmResult, RunResult
from ..runs.samples import differences_of, sums_of
from ..runs.summed import Sums
from ..runs.sweep_record import Sweep, SweepPoint
from .arms import at_point, quality_key
from .summed_text import sums_text
from .tables.rehearsal import scale_note
from .wording import capital, count, listing, number, percent, points_text, setting, share_of, some_of

Verdict = Literal["fewer", "more", "unclear", "unpaired"]
_NO_MEAN = "unknown, since it is overloaded at some seeds"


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
    strategies, sums = by_strategy(arms), sums_of(result)
    subject = subject_among(list(strategies))
    ours, verdicts = strategies.pop(subject), _Verdicts(result, sums)
    headline = _over_sweep if verdicts.sweep else _one_point
    support = [*filter(None, [scale_note(result)]), *_other_figures(verdicts, ours, strategies)]
    support += [sums_text(sums)] if sums else []
    support += [*_agreement(arms), *_replay(arms), *_clustering(arms)]
    if (pairs := len(sums.differences if sums else result.comparisons)) > 1:
        support.append(
            f"Each of the {pairs} paired comparisons has its own 95% interval, "
            "so between equal strategies up to one in twenty would show a difference by chance."
        )
    quality = quality_key((arm.strategy, arm.quality) for arm in arms)
    return Answer(
        headline(verdicts, ours, strategies) + quality, support, _caution(result), _real_players(result, subject)
    )


@dataclass(frozen=True)
class _Verdicts:
    """On the sums over seeds or repeats where there are any, and else on the arms. Points are those of `sweep`."""

    result: RunResult
    sums: Sums | None

    @property
    def sweep(self) -> Sweep | None:
        return self.sums.sweep if self.sums else self.result.manifest.sweep

    def points(self, arms: list[ArmResult]) -> list[SweepPoint]:
        return list(dict.fromkeys(self.sums.point_for(arm.point) if self.sums else arm.point for arm in arms))

    def sdtps(self, arms: list[ArmResult]) -> list[Interval]:
        """At those of their points that have one."""
        if not self.sums:
            return [arm.measured for arm in arms if arm.measured]
        means = [self.sums.of(point, arms[0].strategy) for point in self.points(arms)]
        return [one.figures["measured"] for one in means if one and one.figures]

    def of(self, point: SweepPoint, ours: str, theirs: str, figure: str = "sdtp") -> Verdict:
        for pair, sign in (((ours, theirs), 1), ((theirs, ours), -1)):
            if found := self._differences.get((point, pair), {}).get(figure):
                return "unclear" if not found.excludes_zero else "fewer" if sign * found.estimate < 0 else "more"
        return "unpaired"

    @cached_property
    def _differences(self) -> dict[tuple[SweepPoint, tuple[str, ...]], Mapping[str, Interval]]:
        if self.sums:
            return {(one.point, one.strategies): one.figures for one in self.sums.differences}
        arms = {arm.name: arm for arm in self.result.arms}
        return {
            (arms[pair.first].point, (arms[pair.first].strategy, arms[pair.second].strategy)): differences_of(pair)
            for pair in self.result.comparisons
        }


def _one_point(verdicts: _Verdicts, ours: list[ArmResult], others: dict[str, list[ArmResult]]) -> str:
    wordings: dict[Verdict, str] = {
        "fewer": "on the same arrivals that is fewer than with {}",
        "more": "on the same arrivals that is more than with {}",
        "unclear": "this run cannot tell that apart from {}",
        "unpaired": "there is no paired comparison with {}",
    }
    subject = ours[0].strategy
    clauses = [f"With {subject}, {_stalled(verdicts, ours)}"]
    for kind, wording in wordings.items():
        names = [name for name in others if verdicts.of(None, subject, name) == kind]
        if names:
            clauses.append(wording.format(listing([f"{name} ({_brief(verdicts, others[name])})" for name in names])))
    return "; ".join(clauses) + "."


def _over_sweep(verdicts: _Verdicts, ours: list[ArmResult], others: dict[str, list[ArmResult]]) -> str:
    assert verdicts.sweep
    opening = f"Over {points_text(verdicts.sweep, len(verdicts.sdtps(ours)) or len(verdicts.points(ours)))}"
    opening += f", and on average over the {verdicts.sums.over}" if verdicts.sums else ""
    stalled = f"stalled for more than {_threshold(ours)}"
    first = f"{opening}, the share of viewings that {stalled} with {ours[0].strategy} was {_brief(verdicts, ours)}"
    return "; ".join([first, *_tallies(verdicts, ours, others, "sdtp")]) + "."


def _tallies(verdicts: _Verdicts, ours: list[ArmResult], others: Iterable[str], figure: str) -> list[str]:
    """A clause for each verdict, with the number of a sweep's points at which it holds."""
    points = verdicts.points(ours)
    found = {name: Counter(verdicts.of(point, ours[0].strategy, name, figure) for point in points) for name in others}
    wordings: dict[Verdict, str] = {
        "fewer": "clearly lower than with",
        "more": "clearly higher than with",
        "unclear": "not clearly different from",
        "unpaired": "not compared with",
    }
    clauses = []
    for kind, wording in wordings.items():
        parts = [
            name + f" ({tally[kind]} of {len(points)})" * bool(verdicts.sweep)
            for name, tally in found.items()
            if tally[kind]
        ]
        if parts:
            clauses.append(f"{wording} {listing(parts)}")
    return clauses


def _other_figures(verdicts: _Verdicts, ours: list[ArmResult], others: dict[str, list[ArmResult]]) -> list[str]:
    if not others:
        return []
    mean, any_stall = ("; ".join(_tallies(verdicts, ours, others, figure)) for figure in ("mean_stall_s", "any_stall"))
    text = f"With {ours[0].strategy}, the mean stall was {mean}. The share of viewings with any stall was {any_stall}."
    if any(pair.bits_per_s for pair in verdicts.result.comparisons):
        text += f" The mean bitrate was {'; '.join(_tallies(verdicts, ours, others, 'bits_per_s'))}."
    return [text]


def _clustering(arms: list[ArmResult]) -> list[str]:
    if not any(arm.clustering == "simulated" for arm in arms):
        return []
    return [
        "Stalls come in clusters, which makes intervals wider. How they cluster in this system is taken from the "
        "simulator, or from the measurements where those show more. How common they are is only measured."
    ]


def _threshold(arms: list[ArmResult]) -> str:
    thresholds = {arm.threshold_s for arm in arms}
    return f"{setting(thresholds.pop())}\u00a0s" if len(thresholds) == 1 else "that threshold"


def _stalled(verdicts: _Verdicts, arms: list[ArmResult]) -> str:
    stalled, sums = f"stalled for more than {_threshold(arms)}", verdicts.sums
    if not (found := verdicts.sdtps(arms)):
        return f"the share of viewings that {stalled} is {_NO_MEAN}"
    if sums and sums.over == "seeds":
        stalled += f", on average over {count(len({arm.point for arm in arms}), 'seed')}"
    elif sums:
        stalled += f", on average over {count(len(arms), 'repeat')} with one catalogue"
    estimate, low, high = (percent(value, 2) for value in found[0])
    if found[0].estimate == 0:
        return f"none of {count(sum(len(arm.counted) for arm in arms), 'viewing')} {stalled} (upper limit {high})"
    return f"{estimate} of viewings {stalled} (95% interval {low} to {high})"


def _brief(verdicts: _Verdicts, arms: list[ArmResult]) -> str:
    if not (intervals := verdicts.sdtps(arms)):
        return _NO_MEAN
    seen = [interval.estimate for interval in intervals if interval.estimate]
    limits = [interval.high for interval in intervals if not interval.estimate]
    if not seen:
        return f"at most {percent(max(limits), 2)}, with none seen"
    span = " to ".join(dict.fromkeys(percent(value, 2) for value in (min(seen), max(seen))))
    if limits:
        unseen = count(len(limits), "point" if verdicts.sums else "arm")
        return f"{span}, but for {unseen} with none seen and at most {percent(max(limits), 2)}"
    return span


def _agreement(arms: list[ArmResult]) -> list[str]:
    missed = [arm.name for arm in arms if not arm.agreement.within_error]
    sentences = []
    if len(arms) <= 4:
        predicted = [f"{percent(arm.predicted.sdtp[0], 2)} for {arm.name}" for arm in arms]
        sentences.append(f"The model predicted {listing(predicted)}.")
    sentences.append(f"{capital(MODEL_RULE)} in {len(arms) - len(missed)} of {count(len(arms), 'valid arm')}.")
    if missed:
        sentences.append(f"It misses in {some_of(missed)}.")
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
