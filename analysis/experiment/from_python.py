"""An experiment's keys as Python values. They are written as YAML and read back, so a run can keep them."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..errors import InputError
from ..plugins.loading import name_of
from .key_paths import KeyPath
from .yaml_file import GIVEN_IN_PYTHON, MAX_DEPTH, Document, parse_document

UNNAMED = Path("experiment")


def document_from(content: Mapping[str, Any]) -> Document:
    given: dict[str, Any] = {}
    return _written_and_read(_plain(content, UNNAMED, given), UNNAMED, given)


def changed_document(document: Document, changes: Mapping[str, Any]) -> Document:
    content, given = copy.deepcopy(document.content), dict(document.given)
    for key, value in changes.items():
        plain = _plain(value, document.path, given)
        try:
            KeyPath.parse(str(key)).write(content, plain)
        except ValueError as error:
            raise InputError(f"{document.path}: {key}: {error}") from None
    return _written_and_read(content, document.path, given)


def _written_and_read(content: Any, path: Path, given: dict[str, Any]) -> Document:
    text = yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
    return replace(parse_document(text, path), is_file=False, given=given)


def _plain(value: Any, path: Path, given: dict[str, Any], depth: int = 0) -> Any:
    """A copy that YAML can hold. Each function is added to `given`, and a text stands for it."""
    if depth > MAX_DEPTH:
        raise InputError(f"{path}: it has over {MAX_DEPTH} levels; does a list or a dict hold itself?")
    if value is None:
        return None
    if isinstance(value, str | Real | np.bool_ | PathLike):
        return str(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item, path, given, depth + 1) for key, item in value.items() if item is not None}
    if callable(value):
        text = f"{GIVEN_IN_PYTHON}{name_of(value)}"
        while given.setdefault(text, value) is not value:  # two partials of one function, say
            text += "'"
        return text
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return [_plain(item, path, given, depth + 1) for item in value]
    raise InputError(f"{path}: a {type(value).__name__} cannot be a value. Give it as a file would, or a function.")
