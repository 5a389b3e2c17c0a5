"""The kinds of value in `system.json` and `plan.json`."""

from typing import Annotated

from pydantic import Field, field_validator

from ..schema import Record

Name = Annotated[str, Field(min_length=1)]
# Far above real use, and low enough that no product of them overflows.
MAX_SEGMENTS = 100_000
LONGEST_S = 1e6
Seconds = Annotated[float, Field(ge=0, le=LONGEST_S)]
BitsPerSecond = Annotated[float, Field(ge=1, le=1e18)]


class NumberRecord(Record):
    @field_validator("*", mode="before")
    @classmethod
    def _is_no_flag(cls, value: object) -> object:
        if isinstance(value, bool):  # pydantic would take true for 1
            raise ValueError(f"this key does not take {str(value).lower()}; give its value.")
        return value
