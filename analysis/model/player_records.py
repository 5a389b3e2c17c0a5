"""The keys of `system.json` for a player and for the ladder of bitrates that it picks from."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from ..schema import suggest, without_defaults
from .adaptation import ADAPTATION_RULES, MasterPlaylist
from .distributions import Ints
from .own_adaptation import OwnAdaptation
from .values import LONGEST_S, NumberRecord, Seconds

MAX_RUNGS = 20
TOP_ROOM = 1000  # room is counted in whole parts, so that the simulator and a real cache evict alike
USUAL_FAILOVER_S = 5.0


class Player(NumberRecord):
    """A viewer that fetches one segment at a time, and pauses while it has `buffer_s` of video or more to play."""

    buffer_s: float = Field(gt=0, le=LONGEST_S)
    own_adaptation: OwnAdaptation | None = None
    adaptation: str | None = None  # how it picks a rung of the system's ladder
    patience_s: float | None = Field(default=None, gt=0, le=LONGEST_S)  # it leaves once it has stalled this long
    failover_s: Seconds = USUAL_FAILOVER_S  # from its cache's failure until it asks another

    @field_validator("adaptation")
    @classmethod
    def _is_known(cls, name: str | None, info: ValidationInfo) -> str | None:
        if own := info.data.get("own_adaptation"):
            if name != own.code.name:
                raise ValueError(f"own_adaptation is the rule '{own.code.name}'. Name that here, or remove it.")
            return name
        if name is not None and name not in ADAPTATION_RULES and "own_adaptation" in info.data:
            raise ValueError(f"there is no adaptation rule {name!r}. {suggest(name, list(ADAPTATION_RULES))}")
        return name

    @model_serializer(mode="wrap")
    def _with_only_the_keys_in_use(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return without_defaults(self, dump(self), ["own_adaptation", "adaptation", "patience_s", "failover_s"])


class Ladder(NumberRecord):
    """The bitrates at which every video is offered. Links' times and caches' room are in the top rung's segments."""

    bits_per_s: tuple[Annotated[float, Field(ge=1, le=1e12)], ...] = Field(min_length=2, max_length=MAX_RUNGS)
    segment_bits: float | None = Field(default=None, gt=0, le=1e18)  # of a size of 1; by default the top rung's
    min_mean_bits_per_s: float | None = Field(default=None, ge=0)  # that an optimized plan keeps; by default `hashed`'s
    master: MasterPlaylist | None = None  # None: it lists the lowest rung first, and states only these bitrates

    @property
    def rooms(self) -> Ints:
        return np.maximum(np.round(np.divide(self.bits_per_s, self.bits_per_s[-1]) * TOP_ROOM), 1).astype(np.int64)

    @model_serializer(mode="wrap")
    def _with_only_the_keys_in_use(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return without_defaults(self, dump(self), ["master"])

    @model_validator(mode="after")
    def _has_its_masters_rungs(self) -> Self:
        rungs = len(self.bits_per_s)
        if self.master and self.master.first_variant >= rungs:
            raise ValueError(f"master.first_variant is a rung's index; give one from 0 to {rungs - 1}.")
        if self.master and len(self.master.peak_bits_per_s) not in (0, rungs):
            raise ValueError(f"master.peak_bits_per_s needs a value for each of the {rungs} rungs.")
        return self

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if (np.diff(self.bits_per_s) <= 0).any():
            raise ValueError("bits_per_s must rise; list each rung once, the lowest first.")
        if (self.min_mean_bits_per_s or 0) > self.bits_per_s[-1]:
            raise ValueError("min_mean_bits_per_s is above the top rung; lower it.")
        return self
