"""A title of the catalogue, and many titles at once as columns."""

from typing import Annotated, Any, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from ..schema import Record, without_defaults
from .values import MAX_SEGMENTS, Name, NumberRecord

Sizes = tuple[Annotated[float, Field(ge=0, le=1e6)], ...]
Length = Annotated[int, Field(ge=1, le=MAX_SEGMENTS)]
Weight = Annotated[float, Field(ge=0, le=1e15)]


class Video(NumberRecord):
    name: Name
    segments: Length
    weight: Weight = 1.0
    sizes: Sizes | None = None  # 1 takes a link's mean time; with a ladder, these are the top rung's
    lower_sizes: tuple[Sizes, ...] | None = None  # of the other rungs, lowest first; by default as their bitrates
    # The share of its viewings that fetch each segment. By default all watch to the end.
    retention: tuple[Annotated[float, Field(ge=0, le=1)], ...] | None = None

    @model_serializer(mode="wrap")
    def _as_format_1_if_possible(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return without_defaults(self, dump(self), ["sizes", "lower_sizes", "retention"])


class VideoColumns(Record):
    """Titles that list nothing for each segment. Columns are checked several times faster than a record for each."""

    name: list[Name] = Field(min_length=1)
    segments: list[Length]
    weight: list[Weight] | None = None

    @model_validator(mode="after")
    def _are_as_long(self) -> Self:
        if {len(self.segments), len(self.name if self.weight is None else self.weight)} != {len(self.name)}:
            raise ValueError("each column needs one value for every video.")
        return self

    def videos(self) -> list[Video]:
        """Restored as pickle would, so that none is checked again."""
        state = Video(name="any", segments=1, weight=1).__getstate__()
        usual, videos = state["__dict__"], [Video.__new__(Video) for _ in self.name]
        weights = self.weight or [1.0] * len(videos)
        for video, name, segments, weight in zip(videos, self.name, self.segments, weights, strict=True):
            state["__dict__"] = {**usual, "name": name, "segments": segments, "weight": weight}
            video.__setstate__(state)
        return videos
