"""Trying an arm, a calibration or a trial again when the machine spoiled it, within limits of tries and time."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.files import write_json
from fasttrack.analysis.report.tries import CAUSES, subject, why_given_up
from fasttrack.analysis.report.wording import duration
from fasttrack.analysis.runs.check import Check
from fasttrack.analysis.runs.checks.machines import MAX_MEAN_STEAL, check_cpu, check_steal
from fasttrack.analysis.runs.file_formats import Cause, FailedCheck, LoadKind, LoadRecord, Outcome, TryRecord
from fasttrack.analysis.schema import load_json

from ..nodes.monitor import SAMPLE_S
from .controller import Controller
from .retry_limits import RetryLimits
from .workspace import Workspace

log = logging.getLogger(__name__)

# A calm machine, between loads. Steal is measured with every core at work, which shows more of it than an arm does.
CALM_BUSY, CALM_STEAL = 0.5, 2 * MAX_MEAN_STEAL
CALM_SAMPLES = 3  # in a row
PAUSE_S, PROGRESS_EVERY_S = 3, 60
OWN_LOAD_BUSY = 0.8  # a steady load shows in the median sample, and a passing one does not
Result = TypeVar("Result")


class FailedTryError(TestbedError):
    """The load in `folder` failed these checks, all for the machine's faults."""

    def __init__(self, kind: LoadKind, folder: Path, checks: Sequence[Check], stopped_early: bool = False) -> None:
        super().__init__(" ".join(check.detail for check in checks))
        self.kind, self.folder, self.checks, self.stopped_early = kind, folder, checks, stopped_early


class GaveUpError(TestbedError):
    def __init__(self, last: TryRecord) -> None:
        super().__init__(why_given_up(last))
        self.last = last


@dataclass(frozen=True)
class SpeedUps:
    values: Sequence[float]  # the planned one, and the lower ones that may follow it
    extra_s: Callable[[float], float] = lambda _: 0.0  # how much longer than planned a try takes at one


class Retries:
    """One start of `run`. Its lost time is that of failed tries, of waiting, and what lower speed-ups add."""

    def __init__(self, limits: RetryLimits, workspace: Workspace, controller: Controller) -> None:
        self.limits, self._workspace, self._controller = limits, workspace, controller
        self._lost_s, self._has_told_limits = 0.0, False
        self._failed: list[TryRecord] = []  # of what is being tried now

    def run(
        self, arm: str, speed_ups: SpeedUps, attempt: Callable[[float], Result], rather: float | None = None
    ) -> Result:
        """Call `attempt` with a speed-up until it raises no FailedTryError. Start at `rather` if time allows."""
        self._failed, speed_up = [], speed_ups.values[0]
        if rather and rather in speed_ups.values and speed_ups.extra_s(rather) <= self._left_s:
            speed_up = rather
        while True:
            self.count_from_now()
            try:
                result = attempt(speed_up)
            except FailedTryError as failure:
                self._lost_s += time.monotonic() - self._began
                speed_up = self._prepare_next(arm, speed_up, speed_ups, failure)
            else:
                self._lost_s += speed_ups.extra_s(speed_up)
                return result

    def count_from_now(self) -> None:
        """What the try under way has done so far is not lost if it fails."""
        self._began = time.monotonic()

    def has_another(self, kind: LoadKind) -> bool:
        """Whether the try under way is not the last."""
        return self._number(kind) < self.limits.tries_for(kind)

    def require_undisturbed(self, kind: LoadKind, folder: Path) -> None:
        """For a load that passed its own checks, but whose times later loads will rely on."""
        if self.limits.repeats_arms and self.has_another(kind):
            failed = short_of_cpu(folder)
            names = {check.name for check in failed}
            if "steal" in names or (names and not self._is_calm(names)):
                raise FailedTryError(kind, folder, failed)

    @property
    def _left_s(self) -> float:
        return self.limits.seconds - self._lost_s

    def _number(self, kind: LoadKind) -> int:
        return Counter(one.kind for one in self._failed)[kind] + 1

    def _prepare_next(self, arm: str, speed_up: float, speed_ups: SpeedUps, failure: FailedTryError) -> float:
        """Keep the failed try, and wait if that helps. Returns the next try's speed-up, or raises GaveUpError."""
        began, load = time.monotonic(), load_json(LoadRecord, failure.folder / "playback.json")
        names = {check.name for check in failure.checks}
        record = TryRecord(
            kind=failure.kind,
            arm=arm,
            number=self._number(failure.kind),
            speed_up=speed_up,
            started=load.started,
            load_s=SAMPLE_S * max((len(cpu.busy) for cpu in load.cpu), default=0),
            stopped_early=failure.stopped_early,
            failed_checks=tuple(FailedCheck(name=check.name, detail=check.detail) for check in failure.checks),
            cause=self._cause(names, load),
            outcome="interrupted",  # until it is known
            max_tries=self.limits.tries_for(failure.kind),
            retry_time_s=self.limits.seconds,
        )
        self._lost_s += time.monotonic() - began
        _tell(record)
        following, ending = self._following(record, speed_ups)
        kept_as_arm = bool(ending) and failure.kind == "arm" and not failure.stopped_early
        place = self._workspace.new_try()
        self._workspace.put(failure.folder, self._workspace.run.arm(arm) if kept_as_arm else place)

        def saved(**changes: Any) -> TryRecord:
            known = record.model_copy(update={"kept_as_arm": kept_as_arm} | changes)
            write_json(place / "try.json", known.model_dump(mode="json"))
            return known

        if ending:
            raise GaveUpError(saved(outcome=ending))
        saved()
        if not self._has_told_limits:
            log.info("  %s", self.limits)
            self._has_told_limits = True
        waited_s = 0
        if self.limits.repeats_arms and record.cause not in ("timing", "own load"):
            began = time.monotonic()
            is_calm = self._wait_for_calm(names, self._left_s - speed_ups.extra_s(following))
            self._lost_s += (waited_s := round(time.monotonic() - began))
            if not is_calm:
                raise GaveUpError(saved(outcome="never calm", waited_s=float(waited_s)))
        self._failed.append(saved(outcome="repeated", waited_s=float(waited_s), next_speed_up=following))
        log.info("  trying again at speed-up %g", following)
        return following

    def _cause(self, failed: set[str], load: LoadRecord) -> Cause:
        if "steal" in failed:
            return "steal"
        if "CPU" in failed:
            if not self._is_calm(failed):
                return "other work"
            is_steady = max(np.median(cpu.busy) for cpu in load.cpu if cpu.busy) > OWN_LOAD_BUSY
            # Every try has the same arrivals, so a spell that comes again is likely theirs.
            return "own load" if is_steady or any(one.cause == "busy spell" for one in self._failed) else "busy spell"
        return "own load" if "cache CPU" in failed else "timing"

    def _following(self, failed: TryRecord, speed_ups: SpeedUps) -> tuple[float, Outcome | None]:
        """The next try's speed-up, or why there is no next try."""
        same = failed.speed_up
        lower = [value for value in speed_ups.values if value < same][:1]
        # A neighbour takes the CPU at any speed-up, and a longer try only gives it more chances.
        needs_lower = failed.cause in ("timing", "own load") or not self.limits.repeats_arms
        if failed.kind == "calibration":  # one pause can fail it, and it is quickly measured again
            needs_lower &= any((one.kind, one.speed_up) == (failed.kind, same) for one in self._failed)
        if not self.has_another(failed.kind):
            return same, "no tries left"
        if needs_lower and failed.kind == "trial" and not lower:
            return same, "no lower speed-up"
        fitting = [value for value in [*lower * needs_lower, same] if speed_ups.extra_s(value) < self._left_s]
        return (fitting[0], None) if fitting else (same, "no time left")

    def _wait_for_calm(self, failed: set[str], limit_s: float) -> bool:
        log.info("  waiting up to %s for the machine to calm down", duration(limit_s))
        began, told_s, calm = time.monotonic(), 0.0, 0
        while calm < CALM_SAMPLES:
            if (passed_s := time.monotonic() - began) + SAMPLE_S > limit_s:
                return False
            if passed_s - told_s >= PROGRESS_EVERY_S:
                told_s = passed_s
                log.info("  still busy after %s", duration(passed_s))
            calm = calm + 1 if self._is_calm(failed) else 0
            if not calm:
                time.sleep(min(PAUSE_S, limit_s - passed_s - SAMPLE_S))
        return True

    def _is_calm(self, failed: set[str]) -> bool:
        """Only in the ways that the try suffered from."""
        if "CPU" in failed and self._controller.busy_at_rest() > CALM_BUSY:
            return False
        return "steal" not in failed or self._controller.steal_at_work() <= CALM_STEAL


def short_of_cpu(folder: Path) -> list[Check]:
    """The failed checks of a load's CPU and steal, which tell why a calibration or a trial failed."""
    record = load_json(LoadRecord, folder / "playback.json")
    return [check for check in (check_cpu(record), check_steal(record)) if check.failed]


def _tell(failed: TryRecord) -> None:
    how = "was stopped, since it could not be valid," if failed.stopped_early else "failed"
    details = " ".join(check.detail for check in failed.failed_checks)
    log.warning(
        "Try %d of %s %s after %s: %s. %s",
        *(failed.number, subject(failed), how, duration(failed.load_s), CAUSES[failed.cause], details),
    )
