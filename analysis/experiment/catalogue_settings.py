"""The keys of an experiment's catalogue, and how much of it a cache holds."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from .. import units
from ..model.player_records import MAX_RUNGS
from ..model.retention_curve import MAX_POINTS, RetentionCurve
from ..read.titles_table import MAX_TITLES, MAX_WEIGHT
from ..schema import Record, first_problem
from .values import Bitrate, Duration, Fraction, Listed, Number, Word, parse_whole, written

UNKNOWN = "unknown"
MASTER_KEYS = {"first_variant": "first_variant", "peak_to_average": "peak_bits_per_s"}  # and the model's for each


def _duration_range(text: str) -> tuple[float, float]:
    ends = [units.parse_duration(end) for end in re.split(r"\s+to\s+|\s*–\s*|\s+-\s+", text, maxsplit=1)]
    if not 0 < ends[0] <= ends[-1]:
        raise ValueError(f"{text!r} must be above 0 and rise, as in '48 s to 80 s'.")
    return ends[0], ends[-1]


def _capacity(text: str) -> "Capacity":
    if counted := re.fullmatch(r"(.+?)\s*segments?", text, re.IGNORECASE):
        return Capacity(segments=parse_whole(counted[1]))
    if units.names_a_size(text):
        return Capacity(size_bytes=units.parse_bytes(text))
    try:
        return Capacity(fraction=units.parse_fraction(text))
    except ValueError:
        fix = "Write a part of the catalogue, '40%', a size, '8 TB', or '500 segments'."
        raise ValueError(f"{text!r} is no capacity. {fix}") from None


def _rungs(value: Any) -> Any:
    if isinstance(value, str) and value.lower() == "variants":
        return []
    if not (isinstance(value, list) and 2 <= len(value) <= MAX_RUNGS):
        raise ValueError(f"list 2 to {MAX_RUNGS} bitrates, as in [1 Mbit/s, 3 Mbit/s], or write `variants`.")
    return value


def _rising(rungs: tuple[float, ...]) -> tuple[float, ...]:
    if len(set(rungs)) < len(rungs):
        raise ValueError("a bitrate is listed twice; remove one.")
    return tuple(sorted(rungs))


def _titles(text: str) -> int | str:
    if text.lower() == UNKNOWN:
        return UNKNOWN
    if not 1 <= (count := parse_whole(text)) <= MAX_TITLES:
        raise ValueError(f"give 1 to {MAX_TITLES:,} titles, not {text!r}.")
    return count


class Capacity(Record):
    fraction: Annotated[float, Field(le=1)] | None = None
    segments: int | None = None
    size_bytes: float | None = None


CapacitySetting = Annotated[Capacity, written(_capacity)]


def _place_in_title(text: str) -> tuple[float, str]:
    if "%" in text or "cent" in text.lower():
        return units.parse_fraction(text), "title"
    return units.parse_duration(text), "seconds"


class RetentionPoint(Record):
    at: Annotated[tuple[float, str], written(_place_in_title)]
    watching: Annotated[Fraction, Field(le=1)]


def retention_curve(points: tuple[RetentionPoint, ...]) -> RetentionCurve:
    if points[0].at[0] == 0:
        if points[0].watching < 1:
            raise ValueError("every viewer is watching at the start; write 100% there, or leave that point out.")
        points = points[1:]
    if len(kinds := {point.at[1] for point in points if point.at[0]}) != 1:
        raise ValueError("give points after the start, with each `at` a time, '10 min', or each a part, '50%'.")
    at, watching = [point.at[0] for point in points], [point.watching for point in points]
    try:
        return RetentionCurve.model_validate({"unit": kinds.pop(), "at": at, "watching": watching})
    except ValidationError as error:
        raise ValueError(first_problem(error)) from None


def _make_a_curve(points: tuple[RetentionPoint, ...]) -> tuple[RetentionPoint, ...]:
    retention_curve(points)
    return points


Retention = Annotated[
    tuple[RetentionPoint, ...], Field(min_length=1, max_length=MAX_POINTS), AfterValidator(_make_a_curve)
]


Weight = Annotated[Number, Field(le=MAX_WEIGHT)]


class CatalogueSettings(Record):
    # With `demand`, all that there are, whether or not a table lists them.
    videos: Annotated[int | Literal["unknown"], written(_titles)] | None = None
    duration: Annotated[tuple[float, float], written(_duration_range)] | None = None
    segment_duration: Annotated[Duration, Field(ge=0.01)] | None = None
    bitrate: Bitrate | None = None
    # Empty: every variant of the master playlists in `files`.
    ladder: Annotated[tuple[Bitrate, ...], BeforeValidator(_rungs), AfterValidator(_rising)] | None = None
    first_variant: Bitrate | None = None  # the rung that the master playlists list first; by default the lowest
    peak_to_average: Annotated[Number, Field(ge=1, le=10)] = 1.0  # their BANDWIDTH over their AVERAGE-BANDWIDTH
    size_law: Annotated[Literal["shifted-exponential", "gamma"], Word] = "shifted-exponential"
    size_variation: Annotated[Fraction, Field(le=1)] = 0.2
    size_correlation: Annotated[float, Field(gt=-1, lt=1), written(units.parse_signed)] = 0.0
    popularity_skew: Annotated[Number, Field(le=10)] = 0.8
    files: Annotated[tuple[str, ...], Listed] = ()
    demand: str | None = None
    watched: str | None = None
    titles: str | None = None
    retention: Retention | None = None
    weights: dict[str, Weight] | None = None  # by title: how much each of its viewings counts. Others count once

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        decided = {
            "files": ["videos", "duration", "size_law", "size_variation", "size_correlation"] if self.files else [],
            "demand": ["popularity_skew"] if self.demand else [],
            "titles": ["duration", "files", *["videos"] * (not self.demand)] if self.titles else [],
        }
        decided["files"] += list(MASTER_KEYS) * bool(self.files)
        decided["ladder"] = [] if self.ladder is None else ["bitrate"]
        if self.ladder is not None and bool(self.ladder) == bool(self.files):
            raise ValueError("with `files`, write `ladder: variants`; without them, list the ladder's bitrates.")
        for source, keys in decided.items():
            for key in self.model_fields_set.intersection(keys):
                raise ValueError(f"`{source}` decides `{key}`; remove one of the two.")
        if self.videos == UNKNOWN and not self.demand:
            raise ValueError("only a `demand` from a log can estimate `videos`. Give their number.")
        needed = [*["duration"] * (not self.titles), "segment_duration", *["bitrate"] * (not self.ladder)]
        needed += ["videos"] * (not (self.demand or self.titles))
        if missing := [key for key in needed if getattr(self, key) is None and not self.files]:
            raise ValueError(f"add {' and '.join(f'`{key}`' for key in missing)}, or name your own videos in `files`.")
        return self
