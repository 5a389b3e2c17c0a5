"""The keys of `plan.json`: where requests go, what each cache holds, and how its links are shared."""

from typing import Annotated, Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from ..schema import Record, in_format, without_defaults
from .packing import unpacked
from .values import MAX_SEGMENTS, Name

Fraction = Annotated[float, Field(ge=0)]
Segments = Annotated[int, Field(ge=0, le=MAX_SEGMENTS)]
Eviction = Literal["lru", "fifo"]
Admission = Literal["always", "second-hit"]
Routing = Literal["random", "least-busy", "bounded-load", "url-hashed"]
# Which viewings a cache that has come back is sent, until it has loaded all that it pins.
Reloading = Literal["any-video", "loaded-videos"]
BY_HASH = ("bounded-load", "url-hashed")  # these choose among all of a site's caches, and need no `access`
STREAM_KEYS = ("hit_choice", "miss_choice", "hit_share", "miss_share", "origin_share")


class CachePlan(Record):
    name: Name
    access: list[Fraction] = Field(default=[])
    fallback: list[Annotated[int, Field(ge=0, le=1)]] = Field(default=[])  # 1: it serves a video whose caches are down
    sharing: Literal["reserved", "open"] = "reserved"
    urgent_segments: Segments = 0
    eviction: Eviction | None = None  # how it fills the room that `cached_segments` leave. None: it does not
    admission: Admission = "always"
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

    @property
    def has_format_3_keys(self) -> bool:
        pins_and_fills = self.eviction and (self.cached_segments or self.cached_by_rung)
        return self.admission != "always" or bool(pins_and_fills or self.fallback)

    @model_validator(mode="before")
    @classmethod
    def _needs_only_the_keys_in_use(cls, content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        placement = content.get("eviction") or content.get("cached_by_rung")
        return {key: [] for key in _unused_keys(content.get("sharing"), placement)} | content

    @model_serializer(mode="wrap")
    def _with_only_the_keys_in_use(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        optional = ["access", "fallback", "sharing", "urgent_segments", "eviction", "admission", "cached_by_rung"]
        unused = _unused_keys(self.sharing, not self.cached_segments and (self.eviction or self.cached_by_rung))
        return {key: value for key, value in without_defaults(self, dump(self), optional).items() if key not in unused}


class ShieldPlan(Record):
    """What the shield holds, in the terms of a cache's plan."""

    eviction: Eviction | None = "lru"
    admission: Admission = "always"
    cached_segments: list[Segments] = Field(default=[])
    cached_by_rung: list[list[Segments]] = Field(default=[])


Holding = CachePlan | ShieldPlan


class Plan(Record):
    format: Literal[1, 2, 3] = 1
    routing: Routing = "random"
    while_reloading: Reloading = "any-video"
    caches: list[CachePlan]
    shield: ShieldPlan = ShieldPlan()

    @property
    def has_format_3_keys(self) -> bool:
        has_key = self.while_reloading != "any-video" or any(part.has_format_3_keys for part in self.caches)
        return has_key or self.routing in BY_HASH or self.shield != ShieldPlan()

    @property
    def has_format_2_keys(self) -> bool:
        """Whether it uses anything that the paper's queues do not have."""
        return self.routing != "random" or any(part.is_open or part.eviction for part in self.caches)

    @model_validator(mode="before")
    @classmethod
    def _unpack(cls, content: object) -> object:
        return unpacked(content) if isinstance(content, dict) and content.get("format") == 3 else content

    @model_serializer(mode="wrap")
    def _as_format_1_if_possible(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        content = dump(self)
        if self.shield == ShieldPlan():
            content.pop("shield", None)
        number = 3 if self.has_format_3_keys else 2 if self.has_format_2_keys else 1
        return in_format(number, without_defaults(self, content, ["routing", "while_reloading"]))


def open_cache(name: str, access: list[float], urgent_segments: int, holds: list[int] | Eviction) -> CachePlan:
    """A cache with open sharing, which holds these prefixes or fills itself."""
    placement = {"eviction" if isinstance(holds, str) else "cached_segments": holds}
    content = {"name": name, "access": access, "sharing": "open", "urgent_segments": urgent_segments}
    return CachePlan.model_validate(content | placement)


def _unused_keys(sharing: object, other_placement: object) -> list[str]:
    return [*(STREAM_KEYS if sharing == "open" else []), *(["cached_segments"] if other_placement else [])]
