"""A user's plain objects and functions, as numba's. An object is made in Python, and then copied field by field."""

import dis
import inspect
from functools import cache
from types import CellType, CodeType, FunctionType
from typing import Any, get_type_hints

import numba
import numpy as np
from numba import typed, types
from numba.experimental import structref
from numba.extending import as_numba_type, overload_attribute, overload_method

from ...plugins.plugin import Plugin, place_of
from ...policies import KeyQueue
from .compiled_queue import compiled_queue
from .guards import guarded_options
from .inspection import instructions_of, is_users

_AS_THEY_ARE = (int, float, str, np.generic, np.ndarray, np.random.Generator, type(None))


class NotCompilableError(Exception):
    """Its text says why."""

    def __init__(self, reason: str, place: str = "") -> None:
        super().__init__(reason)
        self.place = place


def compiled_function(plugin: Plugin, function: Any) -> Any:
    return numba.njit(**guarded_options(plugin))(_with_compiled_callees(plugin, function, ()))


def compiled_object(plugin: Plugin, made: Any) -> Any:
    copies: dict[int, Any] = {}  # so that two names for one queue stay one

    def copy(value: Any, name: str, hint: Any = None) -> Any:
        if id(value) not in copies:
            copies[id(value)] = value, _copy(value, name, hint)
        return copies[id(value)][1]

    def _copy(value: Any, name: str, hint: Any) -> Any:
        kind: Any = type(value)
        if isinstance(value, _AS_THEY_ARE):
            return float(value) if isinstance(value, int) and hint is float else value
        if kind is KeyQueue:
            return compiled_queue(value)
        if kind is tuple:
            return tuple(copy(item, name) for item in value)
        if kind in (list, dict):
            if not (value or hint):
                example = {list: "list[int]", dict: "dict[int, float]"}[kind]
                raise NotCompilableError(
                    f"self.{name} is empty, so the class must give its type, as `{name}: {example}`"
                )
            items = {key: copy(item, name) for key, item in (value.items() if kind is dict else enumerate(value))}
            return _container(kind, items, hint, name)
        if not is_users(plugin, kind) or not hasattr(value, "__dict__"):
            raise NotCompilableError(
                f"self.{name} is of type {kind.__name__}; use a KeyQueue, a dict, a list or an array"
            )
        hints, fields = get_type_hints(kind), _constants(kind) | vars(value)
        return _proxy_class(plugin, kind, tuple(map(_public, fields)))(
            *(copy(one, key, hints.get(key)) for key, one in fields.items())
        )

    return copy(made, "")


def _container(kind: type, items: dict[Any, Any], hint: Any, name: str) -> Any:
    if hint:
        kinds = [as_numba_type(one) for one in hint.__args__]
    elif len(found := {(numba.typeof(key), numba.typeof(item)) for key, item in items.items()}) == 1:
        kinds = list(found.pop())
    else:
        raise NotCompilableError(f"the items of self.{name} are of several types")
    if kind is dict:
        container = typed.Dict.empty(*kinds)
        container.update(items)
        return container
    container = typed.List.empty_list(kinds[-1])
    for item in items.values():
        container.append(item)
    return container


def _members(kind: type) -> dict[str, Any]:
    return {name: inspect.getattr_static(kind, name) for name in dir(kind) if not name.startswith("__")}


def _constants(kind: type) -> dict[str, Any]:
    return {name: member for name, member in _members(kind).items() if isinstance(member, int | float | tuple)}


@cache
def _proxy_class(plugin: Plugin, kind: type, fields: tuple[str, ...]) -> type:
    # numba names machine code after its types, so no two may share a name.
    name = f"{kind.__name__}_{_proxy_class.cache_info().misses}"
    own_type, proxy = (
        structref.register(type(name, (types.StructRef,), {})),
        type(name, (structref.StructRefProxy,), {}),
    )
    structref.define_proxy(proxy, own_type, fields)
    for key, member in _members(kind).items():
        if isinstance(member, FunctionType | property):
            overload: Any = overload_attribute if isinstance(member, property) else overload_method
            method = _with_compiled_callees(plugin, getattr(member, "fget", member), ())
            overload(own_type, _public(key), jit_options=guarded_options(plugin), strict=False)(_always(method))
    return proxy


def _always(method: FunctionType) -> Any:
    def implementation(*arguments: Any, **named: Any) -> FunctionType:
        return method

    implementation.__signature__ = inspect.signature(method)  # type: ignore[attr-defined]
    return implementation


def _with_compiled_callees(plugin: Plugin, function: Any, callers: tuple[Any, ...]) -> FunctionType:
    function = getattr(function, "py_func", function)  # numba's, which would lack the checks
    if not isinstance(function, FunctionType):
        raise NotCompilableError("it is neither a class nor a plain function")
    if function in callers:
        raise NotCompilableError(f"{function.__name__} calls itself", place_of(function))
    if any(one.opname == "PUSH_EXC_INFO" for one in instructions_of(function.__code__)):
        raise NotCompilableError(f"{function.__name__} has `try` or `with`", place_of(function))

    def callee(value: Any) -> Any:
        if not (isinstance(inner := getattr(value, "py_func", value), FunctionType) and is_users(plugin, inner)):
            return value
        return numba.njit(**guarded_options(plugin))(_with_compiled_callees(plugin, inner, (*callers, function)))

    names = {one.argval for one in instructions_of(function.__code__) if one.opcode == dis.opmap["LOAD_GLOBAL"]}
    used = {_public(name): callee(function.__globals__[name]) for name in names & set(function.__globals__)}
    cells = tuple(CellType(callee(cell.cell_contents)) for cell in function.__closure__ or ())
    return FunctionType(
        _with_public_names(function.__code__), function.__globals__ | used, None, function.__defaults__, cells
    )


def _public(name: str) -> str:
    """numba's structures cannot have a field whose name begins with an underscore."""
    return f"private{name}" if name.startswith("_") else name


def _with_public_names(code: CodeType) -> CodeType:
    constants = (_with_public_names(one) if isinstance(one, CodeType) else one for one in code.co_consts)
    return code.replace(co_names=tuple(map(_public, code.co_names)), co_consts=tuple(constants))
