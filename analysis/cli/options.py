"""Arguments that commands share, and reading quantities from flags."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..units import parse_duration, parse_fraction, parse_number

ExperimentFile = Annotated[Path, typer.Argument(help="The experiment's YAML file.", show_default=False)]
Precision = Annotated[
    str | None,
    typer.Option(metavar="SHARE", help="Simulate until the SDTP's interval is within this share of it, as 10%."),
]
TimeLimit = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="Simulate each prediction for about this long, as 60s. A period plays twice or more."
    ),
]
QUICK_EFFORT = 0.25
Strategies = Annotated[
    list[str] | None,
    typer.Option("--strategy", metavar="NAME", help="In place of the experiment's. Repeat it, or give `all`."),
]
CalibratedRun = Annotated[
    Path | None, typer.Option(metavar="RUN", help="Take the links from this run's calibration, not the stated rates.")
]
Effort = Annotated[float, typer.Option(help="How long plans are searched for. `run` and `optimize` use 1.")]


def precision_and_seconds(precision: str | None, time_limit: str | None) -> tuple[float | None, float | None]:
    share = None if precision is None else parsed("--precision", precision, parse_fraction)
    if share is not None and not 0 < share < 1:
        raise InputError(f"--precision: give a share above 0 and under 100%, such as 10%, not {precision}.")
    limit_s = None if time_limit is None else seconds("--time-limit", time_limit)
    if limit_s is not None and limit_s <= 0:
        raise InputError(f"--time-limit: give a time above 0, such as 60s, not {time_limit}.")
    return share, limit_s


def seconds(flag: str, text: str) -> float:
    """A number of seconds, or a duration with its unit."""
    return parsed(flag, text, parse_duration if text.strip()[-1:].isalpha() or ":" in text else parse_number)


def parsed(flag: str, text: str, parse: Callable[[str], float]) -> float:
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
