"""The keys of `plan.json`: where requests go, what each cache holds, and how its links are shared."""

from typing import Annotated, Literal

from pydantic import Field

from ..schema import Record
from .system import MAX_SEGMENTS, Name

Fraction = Annotated[float, Field(ge=0)]


class CachePlan(Record):
    name: Name
    access: list[Fraction]
    cached_segments: list[Annotated[int, Field(ge=0, le=MAX_SEGMENTS)]]
    hit_choice: list[list[Fraction]]
    miss_choice: list[list[Fraction]]
    hit_share: list[Fraction]
    miss_share: list[Fraction]
    origin_share: list[Fraction]


class Plan(Record):
    format: Literal[1] = 1
    caches: list[CachePlan]
