"""Quantities as flags and Python arguments give them: a number, or text with a unit. Messages name the flag."""

from collections.abc import Callable, Iterable

from ..errors import InputError
from ..units import parse_duration, parse_fraction, parse_number

Quantity = str | float
QUICK_EFFORT = 0.25
DEFAULT_TRIES = 5  # of an arm


def precision_and_seconds(precision: Quantity | None, time_limit: Quantity | None) -> tuple[float | None, float | None]:
    share = None if precision is None else parsed("--precision", precision, parse_fraction)
    if share is not None and not 0 < share < 1:
        raise InputError(f"--precision: give a share above 0 and under 100%, such as 10%, not {precision}.")
    limit_s = None if time_limit is None else seconds("--time-limit", time_limit)
    if limit_s is not None and limit_s <= 0:
        raise InputError(f"--time-limit: give a time above 0, such as 60s, not {time_limit}.")
    return share, limit_s


def seconds(flag: str, given: Quantity) -> float:
    """A number of seconds, or a duration with its unit."""
    text = str(given)
    return parsed(flag, text, parse_duration if text.strip()[-1:].isalpha() or ":" in text else parse_number)


def parsed(flag: str, given: Quantity, parse: Callable[[str], float]) -> float:
    try:
        return parse(str(given))
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def listed(names: str | Iterable[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())
