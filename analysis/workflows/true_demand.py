"""The arguments that judge plans on demand that they did not see."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from ..experiment.experiment import Experiment
from ..model.carry_over import OtherCdnError
from ..model.churn import with_churn, with_new_titles
from ..units import parse_fraction
from ..what_if.forecast import TrueDemand, as_in, changed_at_the_top
from ..what_if.links import LinkSource
from .arguments import Quantity, parsed
from .experiments import ExperimentSource, load_experiment

log = logging.getLogger(__name__)


def true_demand(
    loaded: Experiment,
    links: LinkSource,
    churn: Quantity | None,
    new_titles: Quantity | None,
    judge_on: ExperimentSource | None,
) -> TrueDemand:
    if sum(given is not None for given in (churn, new_titles, judge_on)) > 1:
        raise InputError("--churn, --new-titles and --judge-on each say what the true demand is. Give one of them.")
    if churn is not None:
        return changed_at_the_top(loaded, with_churn, _share("--churn", churn), "swapped their demand with others")
    if new_titles is not None:
        share = _share("--new-titles", new_titles)
        return changed_at_the_top(loaded, with_new_titles, share, "were replaced by unknown ones")
    if judge_on is None:
        return TrueDemand(loaded)
    other = load_experiment(judge_on)
    with naming_the_other(other.document.path):
        demand = as_in(other, loaded, links)
    for warning in demand.warnings:
        log.warning("%s", warning)
    return demand


@contextmanager
def naming_the_other(path: Path) -> Iterator[None]:
    """`path` is the experiment that a plan is carried over to."""
    try:
        yield
    except OtherCdnError as error:
        raise InputError(f"{path}: {error}") from None


def _share(flag: str, given: Quantity) -> float:
    if not 0 <= (share := parsed(flag, given, parse_fraction)) <= 1:
        raise InputError(f"{flag}: give a share of the ten most popular titles from 0 to 100%, as 40%, not {given}.")
    return share
