"""What was swept, and how a point of the sweep is written."""

import re
from typing import Any

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from ..schema import Record, without_defaults

SweptValue = float | str  # a number in its setting's unit, or a word
SweepPoint = SweptValue | tuple[SweptValue, ...] | None  # a tuple where several settings are swept. None: no sweep


class SweptSetting(Record):
    setting: str  # its key in the experiment file
    unit: str  # may be empty
    words: tuple[str, ...] = ()  # its values, in the file's order, if they are no numbers

    @model_serializer(mode="wrap")
    def _with_only_the_keys_in_use(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return without_defaults(self, dump(self), ["words"])

    @property
    def key(self) -> str:
        """However it was typed."""
        return re.sub(r"\s*\.\s*", ".", re.sub(r"(?<=\w)[\s_-]+(?=\w)", "_", self.setting.strip().lower()))

    def text(self, value: SweptValue) -> str:
        return value if isinstance(value, str) else f"{value:g} {self.unit}".rstrip()


class Sweep(Record):
    """Every combination of its settings' values. One of a single setting is written as that setting."""

    settings: tuple[SweptSetting, ...] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _from_one_setting(cls, content: Any) -> Any:
        return {"settings": [content]} if isinstance(content, dict) and "settings" not in content else content

    @model_serializer(mode="wrap")
    def _as_one_setting(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        settings = list(dump(self)["settings"])
        return settings[0] if len(settings) == 1 else {"settings": settings}

    @property
    def one_number(self) -> SweptSetting | None:
        """Its only setting, if that is a number. Each point is then a float."""
        return self.settings[0] if len(self.settings) == 1 and not self.settings[0].words else None

    def values(self, point: SweepPoint) -> dict[SweptSetting, SweptValue]:
        return dict(zip(self.settings, values_of(point), strict=True))

    def setting(self, key: str) -> SweptSetting | None:
        return next((one for one in self.settings if one.key == key), None)

    def value(self, point: SweepPoint, key: str) -> SweptValue | None:
        """None if that setting is not swept."""
        return self.values(point)[one] if (one := self.setting(key)) else None

    def order(self, point: SweepPoint) -> tuple[float, ...]:
        """A key to sort by."""
        pairs = self.values(point).items()
        return tuple(one.words.index(value) if isinstance(value, str) else value for one, value in pairs)

    def text(self, point: SweepPoint) -> str:
        """For messages, as in "player.buffer at 30 s and seed at 2"."""
        return " and ".join(f"{one.setting} at {one.text(value)}" for one, value in self.values(point).items())


def values_of(point: SweepPoint) -> tuple[SweptValue, ...]:
    return () if point is None else point if isinstance(point, tuple) else (point,)


def point_of(values: tuple[SweptValue, ...]) -> SweepPoint:
    return values if len(values) > 1 else next(iter(values), None)


def arm_name(strategy: str, point: SweepPoint) -> str:
    return "_".join([strategy, *(value if isinstance(value, str) else f"{value:.10g}" for value in values_of(point))])
