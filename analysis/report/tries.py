"""What was repeated and why, in the same words for the page and the terminal."""

from dataclasses import dataclass

from ..runs.file_formats import Cause, TryRecord
from ..runs.grouping import grouped
from ..runs.results import RunResult
from .tables.table import Cell, Row, Table
from .wording import capital, duration, listing

CAUSES: dict[Cause, str] = {
    "steal": "the hypervisor gave the CPU to other machines",
    "other work": "other work kept the CPU busy",
    "busy spell": "the CPU was full for a while",
    "own load": "the run’s own load seems to fill the CPU",
    "timing": "the testbed did not keep time",
}
_FREE_THE_CPU = "Stop other work on the testbed’s machines."
REMEDIES: dict[Cause, str] = {
    "steal": "Try at a quieter time, or on machines with dedicated cores.",
    "other work": _FREE_THE_CPU,
    "busy spell": _FREE_THE_CPU,
    "own load": "Use more or faster machines, or lower the bitrate, the arrival rates or `speed_up`.",
    "timing": "Lower `speed_up`, or use faster machines.",
}
CHECK_REMEDIES = {
    "delay": "The nodes’ own round trip comes on top of a delay, so nodes that are nearer to each other help too.",
    "calibration": "More `calibration.segments` may help too.",
}


@dataclass(frozen=True)
class Repeats:
    """A text is empty where there is nothing to say."""

    summary: str
    cautions: list[str]
    table: Table


def repeats(result: RunResult) -> Repeats:
    rows = [
        Row(
            [
                Cell(subject(one), f"tries/{name}"),
                Cell(capital(CAUSES[one.cause]), " ".join(f"{c.name}: {c.detail}" for c in one.failed_checks)),
                capital(what_followed(one)),
                str(one.number),
                f"{one.speed_up:g}",
                Cell(duration(one.load_s), "stopped early" * one.stopped_early),
            ]
        )
        for name, one in result.failed_tries.items()
    ]
    caption = (
        "A try is repeated only for the machine’s faults, never for its stalls, and on the same arrivals. "
        "No figure of a repeated try is in this report."
    )
    headings = ["What", "Why it failed", "What followed", "Try", "Speed-up", "Load ran"]
    cautions = [*_given_up(result), *_own_load(result), *_unequal_speed_ups(result)]
    return Repeats(_summary(result), cautions, Table("Failed tries", caption, headings, rows, text_columns=3))


def subject(failed: TryRecord) -> str:
    return {"arm": failed.arm, "calibration": "the calibration", "trial": "the speed-up’s trial"}[failed.kind]


def what_followed(failed: TryRecord) -> str:
    waited = f"waited {duration(failed.waited_s)}, then " if failed.waited_s else ""
    if failed.outcome == "repeated":
        return f"{waited}tried again at speed-up {failed.next_speed_up:g}"
    if failed.outcome == "interrupted":
        return "the run was interrupted"
    return f"{waited}{'kept as an invalid arm' if failed.kept_as_arm else 'gave up'}: {failed.outcome}"


def why_given_up(failed: TryRecord) -> str:
    limit = f"the {duration(failed.retry_time_s)} allowed for failed tries (`--retry-time`)"
    reason = {
        "no tries left": f"That was try {failed.number}, the last (`--tries`).",
        "no lower speed-up": "No lower speed-up is left to try.",
        "no time left": f"Another try would not fit in {limit}.",
        "never calm": f"The machine did not calm down within {limit}.",
    }[failed.outcome]
    remedies = [REMEDIES[failed.cause]]
    if failed.cause == "timing":
        remedies += [CHECK_REMEDIES[check.name] for check in failed.failed_checks if check.name in CHECK_REMEDIES]
    return (
        f"Gave up on {subject(failed)} at a speed-up of {failed.speed_up:g}, as {CAUSES[failed.cause]}. "
        f"{failed.failed_checks[0].detail} {reason} {' '.join(remedies)}"
    )


def _summary(result: RunResult) -> str:
    finished = {arm.name: arm for arm in result.arms}
    repeated = [one for one in result.failed_tries.values() if one.outcome == "repeated"]
    sentences = []
    for name, own in grouped(repeated, subject).items():
        causes = listing(list(dict.fromkeys(CAUSES[one.cause] for one in own)))
        sentence = f"{name}, after {len(own)} failed {'try' if len(own) == 1 else 'tries'} in which {causes}"
        if own[0].kind == "arm" and (arm := finished.get(name)):
            sentence += f" (now {'valid' if arm.valid else 'invalid'}, at a speed-up of {arm.speed_up:g})"
        sentences.append(sentence)
    return f"Repeated: {'; '.join(sentences)}." if sentences else ""


def _given_up(result: RunResult) -> list[str]:
    """Not where a later start made up for it."""
    missing, invalid = {arm.name for arm in result.missing}, {arm.name for arm in result.arms if not arm.valid}
    return [
        why_given_up(one)
        for one in {one.arm: one for one in result.failed_tries.values()}.values()
        if one.gave_up and one.arm in (invalid if one.kept_as_arm else missing)
    ]


def _own_load(result: RunResult) -> list[str]:
    arms = [one.arm for one in result.failed_tries.values() if (one.kind, one.cause) == ("arm", "own load")]
    if not arms:
        return []
    return [
        f"The load of {listing(list(dict.fromkeys(arms)))} seems to have filled the CPU by itself, not with a "
        "neighbour’s help. This experiment is at the limit of these machines."
    ]


def _unequal_speed_ups(result: RunResult) -> list[str]:
    speed_ups = {arm.name: arm.speed_up for arm in result.arms}
    pairs = [(pair.first, pair.second) for pair in result.comparisons]
    names = dict.fromkeys(name for pair in pairs if speed_ups[pair[0]] != speed_ups[pair[1]] for name in pair)
    if not names:
        return []
    return [
        f"Compared arms ran at different speed-ups: {listing([f'{name} at {speed_ups[name]:g}' for name in names])}. "
        "They had the same arrivals, to the clock’s millisecond. But a request’s fixed cost counts for more at a "
        "higher speed-up, so a part of their difference may come from that. Each arm’s prediction includes its own "
        "cost. For a like comparison, run the experiment with the lowest as its `speed_up`."
    ]
