"""The keys of `sweep`: one setting with its values, or a list of such."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, TypeAdapter, model_validator

from ..schema import Place, Record
from .values import Listed
from .yaml_file import plain_key

MAX_SETTINGS = 6


class SweepSettings(Record):
    setting: str
    values: Annotated[tuple[Any, ...], Listed] = ()  # texts, or the keys of an own adaptation rule
    first: str | None = Field(default=None, alias="from")
    last: str | None = Field(default=None, alias="to")
    step: str | None = None

    @property
    def path(self) -> list[str]:
        """Its parts, as keys."""
        return [plain_key(part) for part in self.setting.split(".")]

    @model_validator(mode="after")
    def _has_values(self) -> Self:
        given = [end is not None for end in (self.first, self.last, self.step)]
        if any(given) if self.values else not all(given):
            raise ValueError("give either `values`, or all of `from`, `to` and `step`.")
        return self


_Several = TypeAdapter(Annotated[tuple[SweepSettings, ...], Field(min_length=1, max_length=MAX_SETTINGS)])
Sweeps = SweepSettings | tuple[SweepSettings, ...]


def _read(content: Any) -> Sweeps:
    return _Several.validate_python(content) if isinstance(content, list) else SweepSettings.model_validate(content)


def _dumped(sweeps: Sweeps) -> Any:
    dumps = [one.model_dump(mode="json", by_alias=True) for _, one in with_places(sweeps)]
    return dumps if isinstance(sweeps, tuple) else dumps[0]


SweepSetting = Annotated[Sweeps, PlainValidator(_read), PlainSerializer(_dumped)]


def with_places(sweeps: Sweeps | None) -> list[tuple[Place, SweepSettings]]:
    if isinstance(sweeps, tuple):
        return [(["sweep", index], one) for index, one in enumerate(sweeps)]
    return [(["sweep"], sweeps)] if sweeps else []
