"""A clear message where a caller of the Python API gives an argument of the wrong type."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import wraps
from numbers import Real
from os import PathLike
from types import NoneType, UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

import numpy as np

from .errors import InputError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
_PLAIN: dict[Any, tuple[str, Any]] = {
    PathLike: ("a path", PathLike),
    str: ("text", str),
    bool: ("True or False", bool | int | np.bool_),
    int: ("a whole number", Real),
    float: ("a number", Real),
}


def checked(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """By its annotations, and as leniently as Python itself. An argument of one class is the function's to check."""
    signature = inspect.signature(function)

    @wraps(function)
    def checking(*given: Arguments.args, **named: Arguments.kwargs) -> Returned:
        for name, value in signature.bind(*given, **named).arguments.items():
            kinds = _alternatives(signature.parameters[name].annotation)
            is_own_class = len(kinds) == 1 and kinds[0] not in _PLAIN and not get_origin(kinds[0])
            if not (is_own_class or any(_fits(value, kind) for kind in kinds)):
                raise InputError(f"`{name}` must be {_in_words(kinds)}, not {_found(value)}.")
        return function(*given, **named)

    return checking


def public(module: str, function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Checked, and known to `pickle` by the module that offers it."""
    (offered := checked(function)).__module__ = module
    return offered


def _alternatives(annotation: Any) -> list[Any]:
    kinds = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    return [str if get_origin(kind) is Literal else kind for kind in kinds]


def _class_of(kind: Any) -> Any:
    found = get_origin(kind) or kind
    return PathLike if isinstance(found, type) and issubclass(found, PathLike) else found


def _fits(value: Any, kind: Any) -> bool:
    wanted = _class_of(kind)
    if wanted in _PLAIN:
        return isinstance(value, _PLAIN[wanted][1]) and (wanted is not int or value % 1 == 0)
    if not isinstance(wanted, type) or wanted is Any or getattr(wanted, "_is_protocol", False):
        return True
    if not get_args(kind) or wanted is Mapping or not issubclass(wanted, Iterable):
        return isinstance(value, wanted)
    items = _alternatives(get_args(kind)[0])
    if items == [float]:
        return _are_numbers(value)
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        return any(_fits(value, item) for item in items)  # one stands for a list of one
    # Looking into an iterator would use it up.
    return not isinstance(value, Collection) or all(any(_fits(one, item) for item in items) for one in value)


def _are_numbers(value: Any) -> bool:
    try:
        np.array(value, float)
    except (TypeError, ValueError):
        return False
    return value is not None


def _in_words(kinds: list[Any]) -> str:
    def words(kind: Any) -> str:
        wanted = _class_of(kind)
        if wanted in _PLAIN or wanted is Mapping:
            return "a dict" if wanted is Mapping else _PLAIN[wanted][0]
        if not get_args(kind):
            return _with_article(wanted.__name__)
        items = set(map(_class_of, _alternatives(get_args(kind)[0])))
        return f"a list of {'paths' if PathLike in items else 'numbers' if float in items else 'names'}"

    has_path = PathLike in map(_class_of, kinds)
    *others, last = dict.fromkeys(
        words(kind) for kind in kinds if kind is not NoneType and not (kind is str and has_path)
    )
    return " or ".join(filter(None, [", ".join(others), last]))


def _found(value: Any) -> str:
    is_short = value is None or (isinstance(value, str | Real | list | tuple) and len(repr(value)) <= 40)
    if isinstance(value, list | tuple) and not is_short:
        return f"a list that holds {' and '.join(dict.fromkeys(_with_article(type(one).__name__) for one in value))}"
    return repr(value) if is_short else _with_article(type(value).__name__)


def _with_article(name: str) -> str:
    return f"{'an' if name[0] in 'AEIOUaeiou' else 'a'} {name}"
