"""An experiment's keys as Python values. They are written as YAML and read back, so a run can keep them."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..errors import InputError
from ..plugins.loading import name_of
from .key_paths import KeyPath
from .yaml_file import GIVEN_IN_PYTHON, MAX_DEPTH, Document, parse_document

UNNAMED = Path("experiment")


def document_from(
    content: Mapping[str, Any], path: Path = UNNAMED, earlier: Mapping[str, Any] | None = None
) -> Document:
    given = dict(earlier or {})

    def plain(value: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise InputError(f"{path}: it has over {MAX_DEPTH} levels; does a list or a dict hold itself?")
        if value is None or isinstance(value, str | bool | int | float | np.generic | PathLike):
            return _scalar(value)
        if isinstance(value, Mapping):
            return {str(key): plain(item, depth + 1) for key, item in value.items() if item is not None}
        if callable(value):
            text = f"{GIVEN_IN_PYTHON}{name_of(value)}"
            while given.setdefault(text, value) is not value:  # two partials of one function, say
                text += "'"
            return text
        if isinstance(value, Iterable) and not isinstance(value, bytes):
            return [plain(item, depth + 1) for item in value]
        raise InputError(f"{path}: a {type(value).__name__} cannot be a value. Give it as a file would, or a function.")

    text = yaml.safe_dump(plain(content, 0), sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
    return replace(parse_document(text, path), is_file=False, given=given)


def changed_document(document: Document, changes: Mapping[str, Any]) -> Document:
    content = copy.deepcopy(document.content)
    for key, value in changes.items():
        try:
            KeyPath.parse(key).write(content, dict(value) if isinstance(value, Mapping) else value)
        except ValueError as error:
            raise InputError(f"{document.path}: {key}: {error}") from None
    return document_from(content, document.path, document.given)


def _scalar(value: Any) -> Any:
    if isinstance(value, PathLike):
        return fspath(value)
    return value.item() if isinstance(value, np.generic) else value
