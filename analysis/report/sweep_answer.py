"""`what-if`'s answer for a sweep: where each strategy meets the target."""

from collections import Counter

from ..runs.grouping import grouped
from ..runs.summed import Summed, Sums
from ..runs.sweep_record import Sweep, SweepPoint
from ..what_if.compare import WhatIf
from ..what_if.standing import TargetStatus
from .findings import Finding
from .quantities import share, share_with_span, stated_share
from .summed_text import over_text, sums_text
from .wording import capital, count, listing, points_text, setting_name, value_text

MOST_STRETCHES = 6
Statuses = dict[SweepPoint, TargetStatus]


def sweep_answer(result: WhatIf) -> tuple[str, str, list[Finding]]:
    """The headline, what the target is, and a finding for each strategy."""
    sums, statuses = result.sums, dict[str, Statuses]()
    if sums:
        for one in sums.arms:
            statuses.setdefault(one.strategies[0], {})[one.point] = result.mean_status(one)
    else:
        for arm in result.arms:
            statuses.setdefault(arm.strategy, {})[arm.point] = result.standings[arm.name].status
    sweep, on_average = sums.sweep if sums else result.sweep, f" on average over {over_text(sums)}" if sums else ""
    held = {name: list(own.values()).count("holds") for name, own in statuses.items()}
    best = [name for name in held if held[name] == max(held.values())]
    if sweep:
        points = points_text(sweep, len(statuses[best[0]]))
        where, nowhere = f" at {held[best[0]]:,} of {points}", f" at any of {points}"
        findings = [Finding(name, _statuses_text(sweep, own)) for name, own in statuses.items()]
    else:
        assert sums
        where, nowhere = "", " with any strategy"
        findings = [Finding(one.strategies[0], _mean_text(result, one)) for one in sums.arms]
    headline = f"The target holds{on_average}{where} with {' or '.join(listing(best).rsplit(' and ', 1))}."
    if not held[best[0]]:
        headline = f"The target is not shown to hold{on_average}{nowhere}."
    if sums:
        findings += [*_differences(result, sums), Finding("Seeds", sums_text(sums))]
    return headline, _target(result), findings


def _mean_text(result: WhatIf, summed: Summed) -> str:
    by_seed = Counter(result.standings[one.name].status for one in summed.samples)
    words = capital(result.mean_status(summed))
    if found := summed.figures.get("predicted"):
        sdtp = share_with_span(found) if found.estimate else f"at most {share(found.high)}"
        words += f" on average, with an SDTP of {sdtp}"
    words += f": {summed.flaws_in_words}" * bool(summed.flawed)
    return f"{words}. Seed by seed: {listing([f'{status} at {amount}' for status, amount in by_seed.items()])}."


def _differences(result: WhatIf, sums: Sums) -> list[Finding]:
    """Of one strategy, which is chosen without a look at the figures, from each of the others."""
    subject, clauses = result.subject, []
    figures = {"added_sdtp": "added SDTP", "lost_bits_per_s": "lost bitrate"}
    if not any(arm.effect for arm in result.arms):
        figures = {"sdtp": "SDTP"}
    for figure, name in figures.items():
        tallies: dict[str, Counter[str]] = {}
        for pair in [pair for pair in sums.differences if subject in pair.strategies]:
            is_first, found = pair.strategies[0] == subject, pair.figures.get(figure)
            words = "not compared with" if not found or pair.status != "ok" else "not clearly different from"
            if found and found.excludes_zero and pair.status == "ok":
                words = f"clearly {'lower' if (found.high < 0) == is_first else 'higher'} than with"
            tallies.setdefault(words, Counter())[pair.strategies[is_first]] += 1
        points = len(sums.arms) // len(result.strategies)
        parts = [
            f"{words} {listing([other + f' ({amount} of {points})' * (points > 1) for other, amount in own.items()])}"
            for words, own in sorted(tallies.items())
        ]
        if any(figure in pair.figures for pair in sums.differences):
            clauses.append(f"With {subject}, the mean {name} is {'; '.join(parts)}.")
    return [Finding("Differences", " ".join(clauses))] if clauses else []


def _statuses_text(sweep: Sweep, statuses: Statuses) -> str:
    by_status = grouped(statuses, statuses.__getitem__)
    return " ".join(f"{capital(status)} at {_where(sweep, own, list(statuses))}." for status, own in by_status.items())


def _where(sweep: Sweep, own: list[SweepPoint], every: list[SweepPoint]) -> str:
    """A range runs along one numeric setting, with the others fixed. Three or more in a row are given by their ends."""
    values, chosen = {point: sweep.values(point) for point in every}, set(own)
    axis = max(sweep.settings, key=lambda one: (not one.words, len({at[one] for at in values.values()})))
    lines = grouped(every, lambda point: tuple(pair for pair in values[point].items() if pair[0] != axis))
    parts, stretches = [], 0
    for others, line in lines.items():
        places = [place for place, point in enumerate(line) if point in chosen]
        runs = grouped(enumerate(places), lambda pair: pair[1] - pair[0]).values()
        texts = [[value_text(axis, values[line[place]][axis]) for _, place in run] for run in runs]
        ends = [text for run in texts for text in (run if len(run) < 3 or axis.words else [f"{run[0]} to {run[-1]}"])]
        fixed = listing([f"{setting_name(one)} = {value_text(one, value)}" for one, value in others])
        parts += [listing(ends) + f" with {fixed}" * bool(fixed)] * bool(ends)
        stretches += len(runs)
    if len(lines) > 1 and len(own) == len(every):
        return "every combination"
    if stretches > MOST_STRETCHES:
        return f"{len(own):,} of {count(len(every), 'point')}, which the table gives"
    return f"{setting_name(axis)} = " * (len(lines) > 1) + "; ".join(parts)


def _target(result: WhatIf) -> str:
    target = result.target_in_use
    cause = " because of the CDN" * target.counts_added_stalls
    words = f"The target: at most {stated_share(target.sdtp)} of viewings stall for longer than the threshold{cause}"
    if target.lost_share is not None:
        words += f", and the CDN costs at most {stated_share(target.lost_share)} of the mean bitrate"
    if any(arm.ladder and arm.ladder.min_mean_bits_per_s for arm in result.arms):
        words += ", and the mean bitrate is at least min_mean_bitrate"
    return f"{words}."
