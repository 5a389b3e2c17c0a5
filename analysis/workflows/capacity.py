"""The most viewers, the least hardware or the cheapest upgrade that meets a target."""

import logging
from collections.abc import Iterable
from concurrent.futures import Executor
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..experiment.experiment import Experiment
from ..optimize import check_effort
from ..players.unlimited_periods import sharing_unlimited_periods
from ..runs.sweep_record import SweepPoint
from ..schema import suggest
from ..viewers import viewers_of
from ..what_if.choose import strategies_to_compare
from ..what_if.compare import Wanted
from ..what_if.links import link_source
from ..what_if.unused import warn_of_unused_settings
from ..what_if.variants import any_one_cache_down
from ..what_if.varied import VARIED
from .arguments import QUICK_EFFORT, Quantity, listed, precision_and_seconds
from .capacity_checks import check_experiment, check_point
from .capacity_result import CapacityResult, CheapestResult
from .capacity_search import PointSearch
from .cluster import executor_for
from .experiments import ExperimentSource, load_experiment
from .log_check import check_against_log
from .sweep_jobs import SweepJobs

log = logging.getLogger(__name__)


def capacity(
    experiment: ExperimentSource,
    *,
    target: Quantity | None = None,
    max_lost_bitrate: Quantity | None = None,
    vary: str | None = None,
    any_one_cache: bool = False,
    cheapest: bool = False,
    strategies: str | Iterable[str] | None = None,
    calibration: PathLike[str] | str | None = None,
    effort: float = QUICK_EFFORT,
    precision: Quantity | None = None,
    time_limit: Quantity | None = None,
    cluster: str | None = None,
    executor: Executor | None = None,
) -> CapacityResult | CheapestResult:
    """The arguments are the flags of `fasttrack capacity`."""
    (share, limit_s), asked = precision_and_seconds(precision, time_limit), listed(strategies)
    varied = _varied(vary, cheapest, share)
    check_effort(effort)
    loaded, links = load_experiment(experiment), link_source(Path(calibration) if calibration else None)
    names, others = strategies_to_compare(loaded, asked), list[str]()
    warnings = [*loaded.demand_warnings(), *warn_of_unused_settings(loaded)]
    check_experiment(loaded, any_one_cache, cheapest)
    if cheapest:
        names, usual = names if asked else list(loaded.settings.strategies), strategies_to_compare(loaded, [])
        others = [name for name in usual if name not in names and not loaded.planners[name].uses_streams]
    if limit_s and (cluster or executor):
        warnings.append("With --time-limit, the figures depend on each worker's speed.")
        log.warning("%s", warnings[-1])

    def search_at(value: SweepPoint) -> PointSearch:
        point = loaded.points[value]
        always = any_one_cache_down(point, links) if any_one_cache else ()
        stated = loaded.document, loaded.settings, value, links, effort, always
        search = PointSearch(*stated, target, max_lost_bitrate, names, varied, others, share, limit_s)
        check_point(search)
        return search

    *earlier, last_value = loaded.points
    last = search_at(last_value)
    checked = check_against_log(loaded, links, effort, Wanted(seconds=limit_s))
    with executor_for(executor, cluster) as workers, sharing_unlimited_periods():
        jobs = (
            search.job(loaded.sweep.text(search.value) if loaded.sweep else "the stated values", workers is not None)
            for search in chain(map(search_at, earlier), [last])
        )
        sweep: SweepJobs[dict[str, Any]] = SweepJobs(len(loaded.points), workers)
        found = sweep.results(jobs)
    summary = _summary(loaded, last, found, [*(checked["warnings"] if checked else ()), *warnings])
    summary["log_check"] = checked
    sweep.forget()
    return (CheapestResult if cheapest else CapacityResult)(loaded.name, summary, viewers_of(loaded.settings))


def _varied(vary: str | None, cheapest: bool, precision: float | None) -> str | None:
    if cheapest and (vary or precision):
        problem = "--cheapest tries all that has a price, in steps of its own. Leave out --vary and --precision."
        raise InputError(problem)
    if (varied := (vary or "arrival-rate").replace("_", "-")) not in VARIED:
        raise InputError(f"--vary: '{vary}' cannot be varied. {suggest(varied, list(VARIED))}")
    return None if cheapest else varied


def _summary(loaded: Experiment, last: PointSearch, found: list[dict[str, Any]], warnings: list[str]) -> dict[str, Any]:
    period, target = last.variants.question().system.period, last.target
    summary = {"kind": "predicted", "links": str(last.links), "target": target.sdtp}
    if last.vary:
        summary |= {"vary": last.vary, "limits": [row for at_point in found for row in at_point["limits"]]}
        summary["premieres_are_scaled"] = bool(VARIED[last.vary].is_demand and period and period.premieres)
    else:
        summary |= found[0]
    code = [one.model_dump() for one in loaded.code_for([*last.strategies, *last.others])]
    return summary | {
        "judged_by": "added_sdtp" if target.counts_added_stalls else "sdtp",
        "max_lost_bitrate": target.lost_share,
        "any_one_cache": bool(period and period.loses_any_one_cache),
        "viewers": viewers_of(loaded.settings).name,
        "sweep": loaded.sweep and loaded.sweep.model_dump(),
        "warnings": warnings,
        **({"code": code} if code else {}),
    }
