"""Writing all that follows from a run's raw files: each arm's tables, summary.json and the report."""

from pathlib import Path

from ..files import write_json
from ..runs.arm import write_tables
from ..runs.folder import RunFolder
from ..runs.read_run import read_run
from ..runs.results import RunResult
from ..runs.summary import summary_of
from .run_page import write_report


def build_report(path: Path, captions: bool = True) -> tuple[RunResult, Path]:
    """Returns the run's result and its report's path."""
    result = read_run(RunFolder(path))
    return result, write_run(result, path, captions)


def write_run(result: RunResult, path: Path, captions: bool) -> Path:
    for arm in result.arms:
        write_tables(arm.segments, arm.sessions, RunFolder(path).arm(arm.name))
    write_json(path / "summary.json", summary_of(result))
    return write_report(result, path, captions)
