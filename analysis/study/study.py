"""The paper's six simulation figures, from the cases to the files."""

import logging
import multiprocessing
import signal
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..files import require_writable_folder
from ..schema import suggest
from .case_results import CaseResult, StudySettings, compute_case, stored_result
from .cases import FIGURES, PAPER_VIDEOS, Case

log = logging.getLogger(__name__)
MAX_VIDEOS = 100_000


@dataclass(frozen=True)
class Study:
    files: dict[str, list[Path]]  # each figure's PDF, PNG and CSV
    unstable: dict[str, str]  # the cases that have no stable plan, and why
    cpu_s: float  # of all the cases, including those that an earlier call computed


def run_study(
    folder: Path | str,
    figures: Sequence[str] = (),
    *,
    videos: int = PAPER_VIDEOS,
    requests: int = 1_000_000,
    seed: int = 0,
    effort: float = 1.0,
    jobs: int = 1,
) -> Study:
    """Write `figures` (all six if none is named) into `folder`. Cases that it already holds are not computed again."""
    folder, names = Path(folder), list(dict.fromkeys(figures or FIGURES))
    _check_arguments(names, videos, requests, seed, effort, jobs)
    require_writable_folder(folder)
    settings = StudySettings(videos=videos, requests=requests, seed=seed, effort=effort)
    paths = {case: folder / "cases" / f"{case.name}.json" for name in names for case in FIGURES[name]}
    (folder / "cases").mkdir(parents=True, exist_ok=True)
    case_results = {case: computed for case, path in paths.items() if (computed := stored_result(path, settings))}
    if case_results:
        log.info("%d of %d cases are already in %s.", len(case_results), len(paths), folder)
    for case, computed in _computed(
        [(case, settings, paths[case]) for case in paths if case not in case_results], jobs
    ):
        case_results[case] = computed
        log.info("[%d/%d] %s%s", len(case_results), len(paths), case.name, "" if computed.rows else ": no stable plan")
    if noted := sum(bool(computed.rows and computed.notes) for computed in case_results.values()):
        log.warning("%d of the cases have a caution, such as a short simulation; see the CSVs' note column.", noted)

    from .figures import save

    return Study(
        {name: save(name, {case: case_results[case] for case in FIGURES[name]}, folder) for name in names},
        {case.name: case_results[case].notes[0] for case in paths if not case_results[case].rows},
        sum(computed.cpu_s for computed in case_results.values()),
    )


def _check_arguments(names: list[str], videos: int, requests: int, seed: int, effort: float, jobs: int) -> None:
    for name in names:
        if name not in FIGURES:
            raise InputError(f"there is no figure '{name}'. {suggest(name, list(FIGURES))}")
    for key, value, least, most in (
        ("videos", videos, 2, MAX_VIDEOS),
        ("requests", requests, 1000, 10**12),
        ("seed", seed, 0, 2**63),
        ("effort", effort, 0.001, 1000),
        ("jobs", jobs, 1, 256),
    ):
        if not least <= value <= most:
            raise InputError(f"{key} is {value}; give a number from {least:,} to {most:,}.")


def _computed(tasks: list[tuple[Case, StudySettings, Path]], jobs: int) -> Iterator[tuple[Case, CaseResult]]:
    if jobs == 1 or len(tasks) <= 1:
        yield from map(_compute, tasks)
        return
    # Workers leave Ctrl-C to this process, which ends them as it leaves the block.
    context = multiprocessing.get_context("spawn")
    with context.Pool(min(jobs, len(tasks)), signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap_unordered(_compute, tasks)


def _compute(task: tuple[Case, StudySettings, Path]) -> tuple[Case, CaseResult]:
    return task[0], compute_case(*task)
