"""Checking the model against the experiment's log, for every command that gives advice."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..experiment.experiment import Experiment
from ..experiment.settings import NOT_TODAY
from ..own_planners import without_policies
from ..players.planner.planners import BySearch
from ..progress import working_on
from ..report.log_check import FIGURES
from ..report.log_warnings import log_warnings
from ..report.wording import listing
from ..strategies import simple_rules
from ..viewers import viewers_of
from ..what_if.arm import PredictedArm
from ..what_if.compare import Wanted, predict_strategies
from ..what_if.links import LinkSource
from ..what_if.log_check.check import BITRATE, HITS, ORIGIN, SDTP, VIEWERS, LogCheck, has_figures
from ..what_if.log_check.logs_day import LogsDay, NotCheckedError
from ..what_if.log_check.predicted import Predicted
from ..what_if.replan import EarlierPlan, running

log = logging.getLogger(__name__)


def check_against_log(
    experiment: Experiment,
    links: LinkSource,
    effort: float,
    wanted: Wanted,
    arms: Sequence[PredictedArm] = (),
    earlier: EarlierPlan | None = None,
) -> dict[str, Any] | None:
    """What `--json` has as `log_check`: None if the experiment is not from a log.

    `arms` are any that were predicted for it as it stands. `earlier` is what runs today, if `today` names a search.
    """
    if not is_from_a_log(experiment):
        return None
    point = next(iter(experiment.points.values()))
    try:
        _require_figures(experiment, point.catalogue.watched is not None and has_figures(point.catalogue.watched))
        strategy, day = _todays_strategy(experiment), LogsDay.of(experiment, point)
    except NotCheckedError as reason:
        return not_checked(str(reason))
    question = day.point.question(links.system(day.point), effort)
    arm = next((arm for arm in arms if arm.strategy == strategy and not day.changes), None)
    if earlier and _is_search(experiment, strategy):
        question, arm = running(earlier, question, strategy), None
    with working_on("checking the model against the log"):
        arm = arm or predict_strategies(question, [strategy], False, wanted)[0]
        check = LogCheck(day, Predicted(question, arm, day.point.catalogue.mean_bytes))
        summary = _Words(experiment, check).summary() if check.comparisons else not_checked("the log has too little")
    if summary["status"] == "disagrees":
        log.warning("%s", summary["headline"])
    return summary


def is_from_a_log(experiment: Experiment) -> bool:
    settings = experiment.settings
    return bool(settings.catalogue.watched or settings.catalogue.demand or settings.today)


def not_checked(reason: str) -> dict[str, Any]:
    headline = f"The model was not checked against the log: {reason}."
    return {
        "status": "not checked",
        "headline": headline,
        "warnings": [],
        "strategy": None,
        "basis": None,
        "comparisons": [],
    }


def _require_figures(experiment: Experiment, has_any: bool) -> None:
    settings = experiment.settings
    if settings.today == NOT_TODAY:
        raise NotCheckedError(f"the experiment says `today: {NOT_TODAY}`")
    if not settings.catalogue.watched:
        raise NotCheckedError("write `fasttrack demand --watched FILE`, and name it in `catalogue.watched`")
    if not has_any:
        raise NotCheckedError(
            f"{settings.catalogue.watched} has no bytes, cache statuses or stalls. Log those, and run `demand` again"
        )
    if not simple_rules(viewers_of(settings)):
        raise NotCheckedError("the paper’s queues are not real viewers. Add a `player` to the experiment")


def _is_search(experiment: Experiment, strategy: str) -> bool:
    planner = without_policies(experiment.planners[strategy])
    return isinstance(planner, BySearch) or planner.uses_streams


def _todays_strategy(experiment: Experiment) -> str:
    settings = experiment.settings
    if name := settings.today or next((one for one in settings.strategies if not _is_search(experiment, one)), None):
        return name
    raise NotCheckedError("say which rule made it, as in `today: hashed`")


@dataclass(frozen=True)
class _Words:
    experiment: Experiment
    check: LogCheck

    def summary(self) -> dict[str, Any]:
        warnings, arm = log_warnings(self.check), self.check.predicted.arm
        is_agreed = not arm.reason and not self._names("unclear")
        status = "disagrees" if warnings else "agrees" if is_agreed else "unclear"
        return {
            "status": status,
            "headline": self._headline(status),
            "warnings": warnings,
            "strategy": arm.strategy,
            "basis": self._basis(),
            "comparisons": [one.summary() for one in self.check.comparisons],
        }

    def _names(self, verdict: str) -> list[str]:
        return [FIGURES[one.figure].name for one in self.check.comparisons if one.is_overall and one.verdict == verdict]

    def _headline(self, status: str) -> str:
        check, arm = self.check, self.check.predicted.arm
        taken = f"with {arm.strategy} taken for today’s strategy"
        if status == "disagrees":
            return f"The model disagrees with the log, {taken}. Do not act on its figures until that is explained."
        agreed, unclear = self._names("agrees"), self._names("unclear")
        start = "The model agrees with the log" if status == "agrees" else "The log does not confirm the model"
        start = "The log confirms only a part of the model" if status == "unclear" and agreed else start
        sentences = [f"{start}, {taken}."]
        sentences += [f"They agree in the {listing(agreed)}."] if agreed else []
        sentences += [f"It is unclear whether they agree in the {listing(unclear)}."] if unclear else []
        sentences += [f"The prediction for it is {arm.status}."] if arm.reason else []
        compared = {one.figure for one in check.comparisons}
        if lacking := [FIGURES[one].name for one in (HITS, VIEWERS, ORIGIN, BITRATE, SDTP) if one not in compared]:
            sentences.append(f"Not in the log, and so not checked: the {listing(lacking)}.")
        if check.day.changes:
            sentences.append(f"That is for the experiment {listing(check.day.changes)}.")
        return " ".join(sentences)

    def _basis(self) -> str:
        day, settings = self.check.day, self.experiment.settings
        how = "as it stands" if not day.changes else listing(day.changes)
        chosen = "" if settings.today else ", the first rule in `strategies`"
        sentences = [
            f"The {len(day.rows):,} viewings of {settings.catalogue.watched} are set beside the experiment {how}.",
            f"Today’s strategy is taken to be {self.check.predicted.arm.strategy}{chosen}. Name another with "
            f"`today`, or write `today: {NOT_TODAY}` if this is not the set-up that made the log.",
        ]
        if not day.sites and len(settings.sites) > 1:
            sentences.append("No site has the same name in both, so only the totals are compared.")
        for one in (one for one in self.check.comparisons if one.is_overall and day.sites):
            if len(sites := self.check.sites_with(one.figure)) < len(settings.sites):
                sentences.append(f"The {FIGURES[one.figure].name} is of {len(sites)} of {len(settings.sites)} sites.")
        return " ".join(sentences)
