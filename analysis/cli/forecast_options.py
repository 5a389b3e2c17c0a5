"""The flags that judge plans on demand that they did not see."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from ..progress import working_on
from ..units import parse_fraction
from .options import parsed

if TYPE_CHECKING:
    from ..experiment.experiment import Experiment
    from ..what_if.forecast import TrueDemand
    from ..what_if.links import LinkSource

log = logging.getLogger(__name__)

Churn = Annotated[
    str | None,
    typer.Option(
        metavar="SHARE", help="Judge the plans after this share of the top ten swap places with other titles."
    ),
]
NewTitles = Annotated[
    str | None,
    typer.Option(metavar="SHARE", help="Judge the plans after unknown titles replace this share of the top ten."),
]
JudgeOn = Annotated[
    Path | None, typer.Option(metavar="EXPERIMENT", help="Judge the plans on this one: the same CDN, other demand.")
]


def folder_ending(churn: str | None, new_titles: str | None, judge_on: Path | None) -> str:
    """So that such a prediction does not replace the one whose plans are in use."""
    endings = {"-churn": churn, "-new-titles": new_titles, f"-on-{judge_on.stem if judge_on else ''}": judge_on}
    given = [ending for ending, value in endings.items() if value is not None]
    if len(given) > 1:
        raise InputError("--churn, --new-titles and --judge-on each say what the true demand is. Give one of them.")
    return "".join(given)


def wrong_forecast(
    loaded: "Experiment", links: "LinkSource", churn: str | None, new_titles: str | None, judge_on: Path | None
) -> "TrueDemand":
    from ..experiment.experiment import Experiment
    from ..model.churn import with_churn, with_new_titles
    from ..what_if.forecast import TrueDemand, as_in, changed_at_the_top

    if churn is not None:
        return changed_at_the_top(loaded, with_churn, _share("--churn", churn), "swapped their demand with others")
    if new_titles is not None:
        share = _share("--new-titles", new_titles)
        return changed_at_the_top(loaded, with_new_titles, share, "were replaced by unknown ones")
    if judge_on is None:
        return TrueDemand(loaded)
    with working_on(f"reading {judge_on}"), naming_the_other(judge_on):
        demand = as_in(Experiment.load(judge_on), loaded, links)
    for warning in demand.warnings:
        log.warning("%s", warning)
    return demand


@contextmanager
def naming_the_other(path: Path | None) -> Iterator[None]:
    """`path` is the experiment that a plan is carried over to."""
    from ..model.carry_over import OtherCdnError

    try:
        yield
    except OtherCdnError as error:
        raise InputError(f"{path}: {error}") from None


def _share(flag: str, text: str) -> float:
    if not 0 <= (share := parsed(flag, text, parse_fraction)) <= 1:
        raise InputError(f"{flag}: give a share of the ten most popular titles from 0 to 100%, as 40%, not {text}.")
    return share
