"""Checked, immutable records, and one readable message when a file does not fit them."""

import difflib
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from .errors import InputError
from .text import read_text

Place = Sequence[str | int]
MAX_PROBLEMS_SHOWN = 8
FILL_IN = "FILL IN"  # in a file that FastTrack wrote, for a value that only its user knows


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, content: Any) -> Any:
        if isinstance(content, dict) and cls.model_config.get("extra") == "forbid":
            known = list(dict.fromkeys(field.alias or name for name, field in cls.model_fields.items()))
            for key in content:
                if key not in known:
                    context = {"key": str(key), "hint": suggest(str(key), known)}
                    raise PydanticCustomError("unknown_key", "unknown key. {hint}", context)
        return content


R = TypeVar("R", bound=BaseModel)


def without_defaults(record: BaseModel, content: dict[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    """Leave out those of `keys` that have their default, so that an earlier release reads a file that needs none."""
    fields = type(record).model_fields
    unused = {key for key in keys if getattr(record, key) == fields[key].get_default()}
    return {key: value for key, value in content.items() if key not in unused}


def in_format(number: int, content: dict[str, Any]) -> dict[str, Any]:
    return content | {"format": number} if "format" in content else content


def suggest(word: str, known: Sequence[str]) -> str:
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Use one of: {', '.join(known)}."


def validate(record: type[R], content: Any, source: object, line_of: Callable[[Place], int | None] | None = None) -> R:
    """Build `record`, or raise an InputError that names `source` and each place that is wrong."""
    try:
        return record.model_validate(content)
    except ValidationError as error:
        problems = [_describe(problem, source, line_of) for problem in _causes(error.errors())]
        hidden = len(problems) - MAX_PROBLEMS_SHOWN
        more = [f"... and {hidden} more"] if hidden > 0 else []
        raise InputError("\n".join(problems[:MAX_PROBLEMS_SHOWN] + more)) from None


def first_problem(error: ValidationError) -> str:
    """Without its place, for a record that was built from another file's keys."""
    return error.errors()[0]["msg"].removeprefix("Value error, ")


def load_json(record: type[R], path: Path) -> R:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}.") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply to be a FastTrack file.") from None
    return validate(record, content, path)


def _causes(problems: list[ErrorDetails]) -> list[ErrorDetails]:
    """pydantic counts only the valid entries of a tuple, so one with a wrong entry may also seem too short."""
    with_wrong_entries = {problem["loc"][:depth] for problem in problems for depth in range(len(problem["loc"]))}
    return [each for each in problems if not (each["type"] == "too_short" and each["loc"] in with_wrong_entries)]


def _describe(problem: ErrorDetails, source: object, line_of: Callable[[Place], int | None] | None) -> str:
    place = list(problem["loc"])
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "unknown_key":
        place.append(problem["ctx"]["key"])
    elif problem["type"] == "missing":
        message = "this key is missing; add it."
    elif problem["type"] in ("model_type", "dict_type"):
        message = "expected keys with values here."
    elif problem["type"] in ("tuple_type", "list_type"):
        message = "expected a list here."
    elif problem["type"] == "too_short":
        message = f"list at least {problem['ctx']['min_length']:,}, not {len(problem['input']):,}."
    elif problem["type"] == "too_long":
        message = f"list at most {problem['ctx']['max_length']:,}, not {len(problem['input']):,}."
    elif problem["type"] == "literal_error" and place[-1:] == ["format"] and isinstance(problem["input"], int):
        message = f"this FastTrack reads format {problem['ctx']['expected']}, not {problem['input']!r}; upgrade it."
    elif problem["type"] != "value_error" and isinstance(problem["input"], str | int | float):
        message += f", not {str(problem['input'])[:60]!r}."
    line = line_of(place) if line_of else None
    key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).lstrip(".")
    return ": ".join(filter(None, [f"{source}, line {line}" if line else str(source), key, message]))
