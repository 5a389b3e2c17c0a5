"""Arguments that commands share, and reading quantities from flags."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..units import parse_duration, parse_number

ExperimentFile = Annotated[Path, typer.Argument(help="The experiment's YAML file.", show_default=False)]


def seconds(flag: str, text: str) -> float:
    """A number of seconds, or a duration with its unit."""
    return parsed(flag, text, parse_duration if text.strip()[-1:].isalpha() or ":" in text else parse_number)


def parsed(flag: str, text: str, parse: Callable[[str], float]) -> float:
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
