"""One case of the study: optimized, predicted and simulated, and kept in a file so that a study can resume."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Literal

import numpy as np

from ..errors import InputError, UnstableError
from ..files import write_json
from ..model.prediction import Prediction
from ..model.system import System
from ..optimize import optimize
from ..predict import predict
from ..schema import Record, load_json
from ..simulate.simulate import Simulation, simulate
from ..version import code_version
from .cases import SIGMA_S, Case

# For every strategy alike, to halve the time. It costs PEB about 15% and the others 2% at most.
TAIL_EFFORT = 0.5


class StudySettings(Record):
    videos: int
    requests: int
    seed: int
    effort: float


class CaseRow(Record):
    """The figures at one threshold, for all videos or for one group of them."""

    sigma_s: float
    group: int | None = None
    predicted: float
    lower: float
    upper: float
    paper_bound: float
    worst_video: float
    simulated: float | None
    ci_low: float | None = None
    ci_high: float | None = None
    requests: int


class CaseResult(Record):
    """A case with no stable plan has no rows, and its note says why."""

    format: Literal[1] = 1
    version: str
    settings: StudySettings
    rows: list[CaseRow]
    log10_history: list[float]
    notes: list[str]
    cpu_s: float


def stored_result(path: Path, settings: StudySettings) -> CaseResult | None:
    """What an earlier study left, if it had the same settings and code."""
    try:
        computed = load_json(CaseResult, path)
    except InputError:
        return None
    return computed if (computed.settings, computed.version) == (settings, code_version()) else None


def compute_case(case: Case, settings: StudySettings, path: Path) -> CaseResult:
    started_s = time.process_time()
    with _warnings() as records:
        try:
            rows, history = _figures(case, settings)
            notes = [record.getMessage() for record in records]
        except UnstableError as error:
            rows, history, notes = [], [], [str(error)]
    computed = CaseResult(
        version=code_version(),
        settings=settings,
        rows=rows,
        log10_history=history,
        notes=notes,
        cpu_s=time.process_time() - started_s,
    )
    write_json(path, computed.model_dump(mode="json"))
    return computed


def _figures(case: Case, settings: StudySettings) -> tuple[list[CaseRow], list[float]]:
    system = case.system(settings.videos, settings.seed)
    effort = settings.effort * (TAIL_EFFORT if case.objective == "tail" else 1)
    result = optimize(system, SIGMA_S, case.strategy, case.objective, settings.seed, effort=effort)
    prediction = predict(system, result.plan, case.sigmas_s)
    # A long simulation adds little where stalls are common, and nothing where it would still see none.
    worth_it = 10 / settings.requests < prediction.sdtp[case.sigmas_s.index(SIGMA_S)] < 0.05
    requests = settings.requests if worth_it else max(1, settings.requests // 5)
    simulation = simulate(system, result.plan, case.sigmas_s, requests, settings.seed)
    rows = [
        CaseRow(
            sigma_s=sigma_s,
            predicted=prediction.sdtp[at],
            lower=prediction.lower[at],
            upper=prediction.upper[at],
            paper_bound=prediction.paper_bound[at],
            worst_video=prediction.video_sdtp[at].max(),
            simulated=simulation.sdtp[at],
            ci_low=simulation.ci_low[at],
            ci_high=simulation.ci_high[at],
            requests=requests,
        )
        for at, sigma_s in enumerate(case.sigmas_s)
    ]
    return rows + list(_group_rows(system, case.groups, prediction, simulation)), list(result.log10_history)


def _group_rows(system: System, groups: int, prediction: Prediction, simulation: Simulation) -> Iterator[CaseRow]:
    for group in range(groups):
        members = np.split(np.arange(len(system.videos)), groups)[group]
        requests = simulation.video_requests[members]
        stalled = np.nansum(simulation.video_sdtp[0, members] * requests)
        # A group's videos are requested equally often, so its average is a plain mean.
        yield CaseRow(
            sigma_s=SIGMA_S,
            group=group + 1,
            predicted=prediction.video_sdtp[0, members].mean(),
            lower=prediction.video_lower[0, members].mean(),
            upper=prediction.video_upper[0, members].mean(),
            paper_bound=prediction.video_paper_bound[0, members].mean(),
            worst_video=prediction.video_sdtp[0, members].max(),
            simulated=stalled / requests.sum() if requests.any() else None,
            requests=int(requests.sum()),
        )


@contextmanager
def _warnings() -> Iterator[list[logging.LogRecord]]:
    """Collect the warnings of the solvers and the simulator, which mean little without their case's name."""
    logger, handler = logging.getLogger("fasttrack.analysis"), BufferingHandler(capacity=1000)
    handler.setLevel(logging.WARNING)
    propagated, logger.propagate = logger.propagate, False
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagated
