"""Writing all that follows from a run's raw files: each arm's tables, summary.json and the report."""

from pathlib import Path

from ..files import write_json
from ..runs.arm import write_tables
from ..runs.folder import RunFolder
from ..runs.read_run import read_run
from ..runs.results import RunResult
from ..runs.summary import summary_of
from .page import write_report


def build_report(path: Path) -> tuple[RunResult, Path]:
    """Returns the run's result and its report's path."""
    run = RunFolder(path)
    result = read_run(run)
    for arm in result.arms:
        write_tables(arm.segments, arm.sessions, run.arm(arm.name))
    write_json(path / "summary.json", summary_of(result))
    return result, write_report(result, path)
