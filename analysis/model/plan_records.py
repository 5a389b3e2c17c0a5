"""The keys of `plan.json`: where requests go, what each cache holds, and how its links are shared."""

from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    TypeAdapter,
    model_serializer,
    model_validator,
)

from ..plugins.code_record import CodeRecord, PluginKind, kind_in_words
from ..schema import Record, in_format, without_defaults
from .packing import unpacked
from .values import MAX_SEGMENTS, Name

Fraction = Annotated[float, Field(ge=0)]
Segments = Annotated[int, Field(ge=0, le=MAX_SEGMENTS)]
Eviction = Literal["lru", "fifo"]
Admission = Literal["always", "second-hit"]
Routing = Literal["random", "least-busy", "bounded-load", "url-hashed", "shortest-queue"]
# Which viewings a cache that has come back is sent, until it has loaded all that it pins.
Reloading = Literal["any-video", "loaded-videos"]
BY_HASH = ("bounded-load", "url-hashed")  # these choose among all of a site's caches, and need no `access`
STREAM_KEYS = ("hit_choice", "miss_choice", "hit_share", "miss_share", "origin_share")


def _word_or_code(kind: PluginKind, words: Any) -> BeforeValidator:
    """A union alone would report each mistake twice."""
    known: TypeAdapter[str] = TypeAdapter(words)

    def check(value: Any) -> Any:
        if not isinstance(value, dict | CodeRecord):
            return known.validate_python(value)
        if (code := CodeRecord.model_validate(value)).kind != kind:
            raise ValueError(f"the {code} is no {kind_in_words(kind)}.")
        return code

    return BeforeValidator(check)


AnyEviction = Annotated[Eviction | CodeRecord, _word_or_code("eviction", Eviction)]
AnyAdmission = Annotated[Admission | CodeRecord, _word_or_code("admission", Admission)]
AnyRouting = Annotated[Routing | CodeRecord, _word_or_code("routing", Routing)]


class CachePlan(Record):
    name: Name
    access: list[Fraction] = Field(default=[])
    fallback: list[Annotated[int, Field(ge=0, le=1)]] = Field(default=[])  # 1: it serves a video whose caches are down
    sharing: Literal["reserved", "open"] = "reserved"
    urgent_segments: Segments = 0
    eviction: AnyEviction | None = None  # how it fills the room that `cached_segments` leave. None: it does not
    admission: AnyAdmission = "always"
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

    eviction: AnyEviction | None = "lru"
    admission: AnyAdmission = "always"
    cached_segments: list[Segments] = Field(default=[])
    cached_by_rung: list[list[Segments]] = Field(default=[])


Holding = CachePlan | ShieldPlan


class Plan(Record):
    format: Literal[1, 2, 3, 4] = 1
    routing: AnyRouting = "random"
    while_reloading: Reloading = "any-video"
    caches: list[CachePlan]
    shield: ShieldPlan = ShieldPlan()

    @property
    def own_code(self) -> list[CodeRecord]:
        """The users' policies that it names, each once."""
        stores: list[Holding] = [*self.caches, self.shield]
        policies = [*(part.eviction for part in stores), *(part.admission for part in stores), self.routing]
        return [policy for policy in dict.fromkeys(policies) if isinstance(policy, CodeRecord)]

    @property
    def oldest_format(self) -> int:
        """That can hold it."""
        if self.own_code or self.routing == "shortest-queue":
            return 4
        return 3 if self.has_format_3_keys else 2 if self.has_format_2_keys else 1

    @property
    def has_format_3_keys(self) -> bool:
        has_key = self.while_reloading != "any-video" or any(part.has_format_3_keys for part in self.caches)
        return has_key or self.routing in BY_HASH or self.shield != ShieldPlan()

    @property
    def has_format_2_keys(self) -> bool:
        """Whether it uses anything that the paper's queues do not have."""
        is_for_players = self.routing not in ("random", "shortest-queue")
        return is_for_players or any(part.is_open or part.eviction for part in self.caches)

    @model_validator(mode="before")
    @classmethod
    def _unpack(cls, content: object) -> object:
        return unpacked(content) if isinstance(content, dict) and content.get("format") in (3, 4) else content

    @model_serializer(mode="wrap")
    def _as_format_1_if_possible(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        content = dump(self)
        if self.shield == ShieldPlan():
            content.pop("shield", None)
        return in_format(self.oldest_format, without_defaults(self, content, ["routing", "while_reloading"]))


def open_cache(name: str, access: list[float], urgent_segments: int, holds: list[int] | Eviction) -> CachePlan:
    """A cache with open sharing, which holds these prefixes or fills itself."""
    placement = {"eviction" if isinstance(holds, str) else "cached_segments": holds}
    content = {"name": name, "access": access, "sharing": "open", "urgent_segments": urgent_segments}
    return CachePlan.model_validate(content | placement)


def _unused_keys(sharing: object, other_placement: object) -> list[str]:
    return [*(STREAM_KEYS if sharing == "open" else []), *(["cached_segments"] if other_placement else [])]
