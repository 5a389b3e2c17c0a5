"""The keys of `plan.json`: where requests go, what each cache holds, and how its links are shared."""

from typing import Annotated, Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from ..schema import Record, in_format, without_defaults
from .system import MAX_SEGMENTS, Name

Fraction = Annotated[float, Field(ge=0)]
Segments = Annotated[int, Field(ge=0, le=MAX_SEGMENTS)]
Eviction = Literal["lru", "fifo"]
Routing = Literal["random", "least-busy"]
STREAM_KEYS = ("hit_choice", "miss_choice", "hit_share", "miss_share", "origin_share")


class CachePlan(Record):
    name: Name
    access: list[Fraction]
    sharing: Literal["reserved", "open"] = "reserved"
    urgent_segments: Segments = 0
    eviction: Eviction | None = None  # None: it holds `cached_segments` and nothing else
    cached_segments: list[Segments]  # with a ladder, of every rung
    cached_by_rung: list[list[Segments]] = Field(default=[])  # in its place: a row for each rung, lowest first
    hit_choice: list[list[Fraction]]
    miss_choice: list[list[Fraction]]
    hit_share: list[Fraction]
    miss_share: list[Fraction]
    origin_share: list[Fraction]

    @property
    def is_open(self) -> bool:
        return self.sharing == "open"

    @model_validator(mode="before")
    @classmethod
    def _needs_only_the_keys_in_use(cls, content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        placement = content.get("eviction") or content.get("cached_by_rung")
        return {key: [] for key in _unused_keys(content.get("sharing"), placement)} | content

    @model_serializer(mode="wrap")
    def _with_only_the_keys_in_use(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        content = without_defaults(self, dump(self), ["sharing", "urgent_segments", "eviction", "cached_by_rung"])
        unused = _unused_keys(self.sharing, self.eviction or self.cached_by_rung)
        return {key: value for key, value in content.items() if key not in unused}


class Plan(Record):
    format: Literal[1, 2] = 1
    routing: Routing = "random"
    caches: list[CachePlan]

    @property
    def has_format_2_keys(self) -> bool:
        """Whether it uses anything that the paper's queues do not have."""
        return self.routing != "random" or any(part.is_open or part.eviction for part in self.caches)

    @model_serializer(mode="wrap")
    def _as_format_1_if_possible(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return in_format(2 if self.has_format_2_keys else 1, without_defaults(self, dump(self), ["routing"]))


def open_cache(name: str, access: list[float], urgent_segments: int, holds: list[int] | Eviction) -> CachePlan:
    """A cache with open sharing, which holds these prefixes or fills itself."""
    placement = {"eviction" if isinstance(holds, str) else "cached_segments": holds}
    content = {"name": name, "access": access, "sharing": "open", "urgent_segments": urgent_segments}
    return CachePlan.model_validate(content | placement)


def _unused_keys(sharing: object, other_placement: object) -> list[str]:
    return [*(STREAM_KEYS if sharing == "open" else []), *(["cached_segments"] if other_placement else [])]
