"""The keys of a period: how demand changes, and which caches fail."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from .. import units
from ..model.period import ANY_ONE_CACHE, LONGEST_PERIOD_S, MAX_FACTOR, MAX_PERIOD_VIEWINGS
from ..schema import Record
from .catalogue_settings import Weight
from .values import Duration, FileName, Name, Whole, written
from .yaml_file import plain_key

_OneOrMore = BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)


def _length(text: str) -> float:
    if not 0 < (seconds := units.parse_duration(text)) <= LONGEST_PERIOD_S:
        raise ValueError(
            f"a period lasts over 0 s and {LONGEST_PERIOD_S / 86400:g} days at most, not {text!r}. "
            "Give the hours around the peak."
        )
    return seconds


def parse_factor(text: str) -> float:
    factor = units.parse_fraction(text) if "%" in text else units.parse_number(text.strip("x× "))
    if factor > MAX_FACTOR:
        raise ValueError(f"a factor is {MAX_FACTOR:,} at most, not {text!r}. Raise the sites' `arrival_rate` instead.")
    return factor


def _failures(value: Any) -> Any:
    if not isinstance(value, str):
        return [value] if isinstance(value, dict) else value or ()
    if plain_key(value) != plain_key(ANY_ONE_CACHE):
        raise ValueError(f"write `{ANY_ONE_CACHE}`, or list them, as in [{{cache: a, from: 5 min, until: 15 min}}].")
    return None


class DemandPointSettings(Record):
    at: Duration
    factor: Annotated[float, written(parse_factor)]


class PremiereSettings(Record):
    at: Duration
    over: Duration
    viewings: Annotated[Whole, Field(ge=1, le=MAX_PERIOD_VIEWINGS)]
    weight: Weight = 1.0


class FailureSettings(Record):
    cache: Name
    start: Duration = Field(alias="from")
    until: Duration
    silent: bool = False


class PeriodSettings(Record):
    duration: Annotated[float, written(_length)] | None = None  # None: to the last of `arrivals`
    arrivals: FileName | None = None
    demand: Annotated[tuple[DemandPointSettings, ...], _OneOrMore] = ()
    premieres: Annotated[tuple[PremiereSettings, ...], _OneOrMore, Field(max_length=100)] = ()
    # None stands for the one word `any-one-cache`, whose times follow from the demand.
    failures: Annotated[tuple[FailureSettings, ...] | None, BeforeValidator(_failures)] = ()

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.arrivals and self.demand:
            raise ValueError("`arrivals` decides `demand`; remove one of the two.")
        if not (self.arrivals or self.duration):
            raise ValueError("add its `duration`, as in '20 min'.")
        return self
