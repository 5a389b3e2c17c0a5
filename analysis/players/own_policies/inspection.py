"""What can be seen to be wrong with a user's policy before it runs."""

import dis
import inspect
import random
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ...errors import PluginError
from ...plugins.plugin import LIBRARIES, Plugin, refusal
from .hooks import ADMIT, CHOOSE, EVICT, INSERT, ON_HIT

METHODS = {ON_HIT: "hit", INSERT: "insert", EVICT: "evict", ADMIT: "admit", CHOOSE: "choose"}
NEEDED = {"eviction": (INSERT, EVICT), "admission": (ADMIT,), "routing": (CHOOSE,)}
ARGUMENTS = {EVICT: (), CHOOSE: ("viewing", "caches")}  # the others take a request


def is_class(plugin: Plugin) -> bool:
    return inspect.isclass(getattr(plugin.target, "func", plugin.target))  # functools.partial's


def methods_of(plugin: Plugin, made: Any) -> dict[int, Any]:
    """By the question that each answers. A function stands for the one method of admission or routing."""
    needed = NEEDED[plugin.code.kind]
    if is_class(plugin):
        questions = [*needed, *[ON_HIT] * (CHOOSE not in needed and hasattr(made, "hit"))]
        methods = {question: getattr(made, METHODS[question], None) for question in questions}
    elif len(needed) == 1:
        methods = {needed[0]: made}
    else:
        raise plugin.refusal("must be a class, with the methods hit, insert and evict.")
    for question, method in methods.items():
        arguments = ARGUMENTS.get(question, ("request",))
        try:
            inspect.signature(method).bind(*arguments)  # type: ignore[arg-type]
        except TypeError:
            form = f"have the method {METHODS[question]}({', '.join(['self', *arguments])})"
            raise refusal(
                plugin, method, f"must {form if is_class(plugin) else 'take ' + ' and '.join(arguments)}."
            ) from None
    return methods


def is_users(plugin: Plugin, value: Any) -> bool:
    """Whether this function or class is the plug-in's own, and not a library's."""
    package = str(value.__module__).partition(".")[0]
    if package == plugin.code.source.partition(":")[0].partition(".")[0]:
        return True
    file = getattr(sys.modules.get(value.__module__), "__file__", None) or ""
    return package not in sys.stdlib_module_names and not file.startswith(LIBRARIES)


def instructions_of(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from instructions_of(constant)


def refuse_shared_random_numbers(plugin: Plugin) -> None:
    """Threads draw from `random` and `numpy.random` in no fixed order, so no seed would give the same figures again."""
    found = [getattr(plugin.target, "func", plugin.target)]
    for own in found:
        used = [*own.__bases__, *vars(own).values()] if inspect.isclass(own) else []
        for line, value in _globals_in(own) if isinstance(own, FunctionType) else ():
            used.append(value)
            if _is_shared_random(value):
                raise PluginError(
                    f"{own.__code__.co_filename}, line {line}: {plugin.code} draws random numbers that no seed "
                    "repeats. Give its class's __init__ the argument `rng`, and draw from that."
                )
        for value in (getattr(one, "py_func", one) if callable(one) else one for one in used):
            if isinstance(value, FunctionType | type) and value not in found and is_users(plugin, value):
                found.append(value)


def _is_shared_random(value: Any) -> bool:
    generators = (random.Random, np.random.RandomState, np.random.Generator)
    return isinstance(value, generators) or (callable(value) and isinstance(getattr(value, "__self__", 0), generators))


def _globals_in(function: Any) -> Iterator[tuple[int | None, Any]]:
    """Those that it names, and what it takes from modules, with their lines."""
    value = None
    for one in instructions_of(function.__code__):
        if one.opname == "LOAD_GLOBAL":
            value = function.__globals__.get(one.argval)
        else:
            is_member = one.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, ModuleType)
            value = getattr(value, one.argval, None) if is_member else None
        yield one.positions.lineno if one.positions else None, value
