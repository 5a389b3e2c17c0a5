"""A finished run, from its folder alone."""

import logging
from os import PathLike
from pathlib import Path
from typing import Any

from ..report.tries import repeats
from ..runs.folder import RunFolder
from ..runs.grouping import grouped, warnings_by_topic
from ..runs.read_run import read_run
from ..runs.results import RunResult
from ..runs.summary import summary_of

log = logging.getLogger(__name__)

MAX_ARMS_NAMED = 4


class MeasuredRun:
    def __init__(self, found: RunResult, folder: Path, report: Path | None = None) -> None:
        self._found, self.folder, self.report = found, folder, report and report.absolute()

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return summary_of(self._found) | ({"report": str(self.report)} if self.report else {})


def load_run(folder: PathLike[str] | str) -> MeasuredRun:
    """It runs no code of the experiment's, and writes nothing."""
    found = read_run(RunFolder(Path(folder)))
    log_warnings(found)
    return MeasuredRun(found, Path(folder))


def log_warnings(result: RunResult, error: str = "") -> None:
    """`error` is what will be said afterwards, and need not be said twice."""
    for topic, texts in warnings_by_topic(result.arms).items():
        if len(texts) == 1:
            log.warning("%s: %s", *next(iter(texts.items())))
        else:
            log.warning("%s are %s. The report has each one's figures.", _arms_named(list(texts)), topic)
    for reason, missing in grouped(result.missing, lambda arm: arm.reason).items():
        log.warning("No result for %s. %s", _arms_named([arm.name for arm in missing]), reason)
    for caution in repeats(result).cautions:
        if caution not in error:
            log.warning("%s", caution)


def redo_hint(result: RunResult) -> str:
    """Empty if every arm is valid."""
    flags = " ".join(f"--redo {arm.name}" for arm in result.arms if not arm.valid)
    return flags and f"To run the invalid arms again, add: {flags}"


def _arms_named(names: list[str]) -> str:
    if len(names) > MAX_ARMS_NAMED:
        return f"{len(names)} arms ({', '.join(names[:MAX_ARMS_NAMED])}, ...)"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
