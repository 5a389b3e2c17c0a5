"""Demand that the plans were not made for, and the words that say how it differs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..experiment.experiment import Experiment
from ..experiment.later_demand import as_later_stretch
from ..experiment.point import Point
from ..experiment.question import Question
from ..model.carry_over import UNKNOWN, check_same_cdn, earlier_titles, server_changes
from ..model.distributions import Floats
from ..model.system import System
from ..viewers import viewers_of
from .links import LinkSource

RULES_KNOW = "The plain rules are built for the true demand."


@dataclass(frozen=True)
class TrueDemand:
    experiment: Experiment  # whose CDN and log the figures are for
    of_forecast: Callable[[Question], System] | None = None  # None: the forecast is right
    note: Callable[[System, System], str] = lambda forecast, true: ""
    warnings: Sequence[str] = ()
    is_made_up: bool = False  # and so in no log
    point: Point | None = None  # in place of the experiment's

    def judged(self, question: Question) -> Question:
        if not self.of_forecast:
            return question
        return replace(question, system=self.of_forecast(question), forecast=question.system)


def changed_at_the_top(
    experiment: Experiment, change: Callable[[System, float, int], System], share: float, how: str
) -> TrueDemand:
    """`change` is one of `model.churn`. Each point's seed draws the titles."""

    def note(forecast: System, true: System) -> str:
        before, after = forecast.rates_per_s.sum(axis=0), true.rates_per_s.sum(axis=0)
        fallen = after[: len(before)] < before
        ranks = np.flatnonzero(fallen[np.argsort(-before, kind="stable")]) + 1
        if not len(ranks):
            return "No title's demand has changed, so the forecast is right."
        which = f"{share:.0%} of the most popular titles {how}"
        if not experiment.sweep:
            numbers = f"rank{'s' * (len(ranks) > 1)} {', '.join(map(str, ranks))}"
            which += f" ({numbers}, with {before[fallen].sum() / before.sum():.1%} of the catalogue's viewings)"
        return f"Plans were made for the stated demand, and are judged after {which}. {RULES_KNOW}"

    return TrueDemand(experiment, lambda question: change(question.system, share, question.seed), note, is_made_up=True)


def as_in(other: Experiment, experiment: Experiment, links: LinkSource) -> TrueDemand:
    """Plans are made for `experiment`, and judged on `other`."""
    first, second = experiment.document, other.document
    for each in (experiment, other):
        if each.sweep:
            raise each.document.refusal(["sweep"], "--judge-on compares two single experiments. Remove the sweep.")
    if viewers_of(other.settings).name != viewers_of(experiment.settings).name:
        raise InputError(f"{second.path}: give `player` in both it and {first.path}, or in neither.")
    if other.settings.threshold != experiment.settings.threshold:
        raise second.refusal(["threshold"], f"make it the same as in {first.path}, whose plans are judged.")
    forecast = links.system(experiment.points[None])
    point, system, warnings = as_later_stretch(other.points[None], links.system(other.points[None]), forecast)
    check_same_cdn(forecast, system)
    for change in server_changes(forecast, system):
        raise InputError(f"{second.path}: {change} here. Make it the same as in {first.path}, whose plans are judged.")

    def note(forecast: System, true: System) -> str:
        made = f"Plans were made for {first.path.name}, and are judged on {second.path.name}."
        return f"{made} {demand_change(forecast, true)} {RULES_KNOW}"

    return TrueDemand(other, lambda _: system, note, [f"{second.path}: {warning}" for warning in warnings], point=point)


def demand_change(earlier: System, system: System) -> str:
    """In a sentence or two."""
    index, then, now = earlier_titles(earlier, system), _viewing_shares(earlier), _viewing_shares(system)
    is_known = index != UNKNOWN
    moved = np.maximum(now - then[index] * is_known, 0).sum()
    words = f"{moved:.1%} of the viewings have moved to other titles"
    if unknown := now[~is_known].sum():
        words += f", and {unknown:.1%} are of titles that the plan never heard of"
    premieres = {premiere.video for premiere in system.period.premieres} if system.period else set()
    same = [
        video.name for video, known in zip(system.videos, is_known, strict=True) if known and video.name in premieres
    ]
    if same:
        words += f". A premiere that begins at the same time is taken as the same title: {', '.join(same)}"
    return f"{words}."


def _viewing_shares(system: System) -> Floats:
    viewings = system.rates_per_s.sum(axis=0)
    if period := system.period:
        premieres = sum(premiere.viewings for premiere in period.premieres)
        viewings *= (period.viewings(viewings.sum()) - premieres) / viewings.sum()
        if period.arrivals:
            viewings = np.bincount(period.arrivals.video, minlength=len(viewings)).astype(float)
        names = [video.name for video in system.videos]
        for premiere in period.premieres:
            viewings[names.index(premiere.video)] += premiere.viewings
    return viewings / viewings.sum()
