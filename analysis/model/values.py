"""The kinds of value in `system.json` and `plan.json`."""

from typing import Annotated, TypeVar

from pydantic import BeforeValidator, Field, PlainSerializer, ValidationInfo, field_validator

from ..schema import Record

Name = Annotated[str, Field(min_length=1)]
# Far above real use, and low enough that no product of them overflows.
MAX_SEGMENTS = 100_000
LONGEST_S = 1e6
Seconds = Annotated[float, Field(ge=0, le=LONGEST_S)]
BitsPerSecond = Annotated[float, Field(ge=1, le=1e18)]
_Number = TypeVar("_Number")
# A long row of numbers, which a file has as one text, "1 0.5 2", at a third of a list's size. A list is read too.
NumberRow = Annotated[
    tuple[_Number, ...],
    BeforeValidator(lambda row: row.split() if isinstance(row, str) else row),
    PlainSerializer(lambda row: " ".join(repr(number).removesuffix(".0") for number in row), when_used="json"),
]


class NumberRecord(Record):
    @field_validator("*", mode="before")
    @classmethod
    def _is_no_flag(cls, value: object, info: ValidationInfo) -> object:
        # pydantic would take true for 1
        if isinstance(value, bool) and cls.model_fields[str(info.field_name)].annotation is not bool:
            raise ValueError(f"this key does not take {str(value).lower()}; give its value.")
        return value
