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
from ..model.distributions import Ints
from ..model.prediction import Prediction
from ..optimize import optimize
from ..predict import predict
from ..schema import Record, load_json
from ..simulate.simulate import Simulation, simulate
from ..version import code_version
from .cases import SHORTEST_QUEUE, SIGMA_S, Case

# For every strategy alike, to halve the time. It costs PEB about 15% and the others 2% at most.
TAIL_EFFORT = 0.5
_PREDICTED = {"predicted": "sdtp", "lower": "lower", "upper": "upper", "paper_bound": "paper_bound"}


class StudySettings(Record):
    videos: int
    requests: int
    seed: int
    effort: float


class CaseRow(Record):
    """The figures at one threshold, for all videos or for one group. The shortest queue's are only simulated."""

    sigma_s: float
    group: int | None = None
    predicted: float | None = None
    lower: float | None = None
    upper: float | None = None
    paper_bound: float | None = None
    worst_video: float | None = None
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
    prediction, requests = None, settings.requests
    if case.strategy != SHORTEST_QUEUE:
        prediction = predict(system, result.plan, case.sigmas_s)
        # A long simulation adds little where stalls are common, and nothing where it would still see none.
        if not 10 / requests < prediction.sdtp[case.sigmas_s.index(SIGMA_S)] < 0.05:
            requests = max(1, requests // 5)
    simulation = simulate(system, result.plan, case.sigmas_s, requests, settings.seed)
    rows = [_whole_row(at, prediction, simulation) for at in range(len(case.sigmas_s))]
    groups = np.split(np.arange(len(system.videos)), case.groups) if case.groups else []
    rows += [_group_row(number, members, prediction, simulation) for number, members in enumerate(groups, 1)]
    return rows, list(result.log10_history)


def _whole_row(at: int, prediction: Prediction | None, simulation: Simulation) -> CaseRow:
    figures = {key: getattr(simulation, key)[at] for key in ("sigma_s", "ci_low", "ci_high")}
    if prediction:
        figures |= {key: getattr(prediction, name)[at] for key, name in _PREDICTED.items()}
        figures["worst_video"] = prediction.video_sdtp[at].max()
    return CaseRow(simulated=simulation.sdtp[at], requests=simulation.requests, **figures)


def _group_row(group: int, members: Ints, prediction: Prediction | None, simulation: Simulation) -> CaseRow:
    figures = {}
    if prediction:  # a group's videos are requested equally often, so its average is a plain mean
        figures = {key: getattr(prediction, f"video_{name}")[0, members].mean() for key, name in _PREDICTED.items()}
        figures["worst_video"] = prediction.video_sdtp[0, members].max()
    requests = simulation.video_requests[members]
    stalled = np.nansum(simulation.video_sdtp[0, members] * requests)
    simulated = stalled / requests.sum() if requests.any() else None
    return CaseRow(sigma_s=SIGMA_S, group=group, simulated=simulated, requests=int(requests.sum()), **figures)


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
