"""Compiling inner loops with numba."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import EnumType
from time import monotonic
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core.caching import FunctionCache
from numba.extending import intrinsic, is_jitted
from numba.np.numpy_support import as_dtype

from .progress import working_on

Function = TypeVar("Function", bound=Callable[..., object])
CACHE_LINE = 64  # bytes
unsigned = np.uint64  # numba tests a signed index for being negative, which slows a tight loop
_FOR_COMPILED_CALLERS = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_compiled_for_s = 0.0


def working_clock_s() -> float:
    """For time limits. It leaves out compiling, which would use up a first run's whole time."""
    return monotonic() - _compiled_for_s


@contextmanager
def compiling(task: str = "compiling, which only the first run needs") -> Iterator[None]:
    global _compiled_for_s  # numba compiles in one thread at a time
    before_s, began_s = _compiled_for_s, monotonic()
    with working_on(task):
        yield
    _compiled_for_s = before_s + monotonic() - began_s  # which includes its callees'


def compiled(function: Function) -> Function:
    """Division by zero gives infinity, as in NumPy. The machine code is kept on disk where a folder is writable."""
    return _compiled(function, {"nogil": True})


def inlined(function: Function) -> Function:
    """A step of a compiled loop, which is copied into it."""
    return _compiled(function, {"forceinline": True, "_nrt": False})


def in_place(function: Function) -> Function:
    """A compiled loop that makes no array, and so need not count references to those that it hands to its steps."""
    return _compiled(function, {"nogil": True, "_nrt": False})


def step(function: Function) -> Function:
    """As `inlined`, but Python cannot call it. With many arrays for arguments, that halves the time to compile."""
    return _compiled(function, {"forceinline": True, **_FOR_COMPILED_CALLERS})


def called(function: Function) -> Function:
    """As `step`, but not copied, for one that is long and has many callers."""
    return _compiled(function, _FOR_COMPILED_CALLERS)


def _prefetch(_: Any, array: Any, index: Any) -> tuple[Any, Any]:
    """`prefetch(array, index)` has the processor load that item while other work goes on. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        load = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
        data = context.make_array(array)(context, builder, arguments[0]).data
        item, size = builder.bitcast(builder.gep(data, [arguments[1]]), byte), as_dtype(array.dtype).itemsize
        for offset in [*range(0, size, CACHE_LINE), size - 1]:
            builder.call(load, [builder.gep(item, [word(offset)]), word(0), word(3), word(1)])

    return numba.void(array, index), generate


prefetch: Any = intrinsic(_prefetch)


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    dispatcher: Any = numba.njit(error_model="numpy", **options)(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT, for a debugger
        return function
    dispatcher._compiler.compile = compiling()(dispatcher._compiler.compile)
    with suppress(RuntimeError):  # no folder is writable
        dispatcher._cache = _DependencyCache(dispatcher, function)  # where `cache=True` puts numba's own
    return dispatcher


class _DependencyCache(FunctionCache):
    """numba's cache watches only a function's own file, though its machine code holds callees and globals too."""

    def __init__(self, dispatcher: Any, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(signature, target_context)
        except (AttributeError, ImportError):  # an earlier version's index names a class that is gone
            self.flush()
            return None

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        description = repr(_describe((self._dispatcher, signature), set(), []))
        return (*super()._index_key(signature, codegen), hashlib.sha256(description.encode()).hexdigest())


def _describe(value: Any, names: set[str], within: list[Any]) -> object:
    """All that compiled code can take from `value`, alike in every process. `names` are those that the code uses."""
    if any(value is outer for outer in within):
        return "recursion"

    def each(values: Any, used: set[str] = names) -> list[object]:
        return [_describe(item, used, [*within, value]) for item in values]

    def members(namespace: dict[str, Any], used: set[str] = names) -> list[object]:
        return each([(name, namespace[name]) for name in sorted(used) if name in namespace], used)

    if is_jitted(value):
        function = value.py_func
        used, cells = set(_names_in(function.__code__)), [cell.cell_contents for cell in function.__closure__ or ()]
        own = [function.__code__, function.__defaults__, *cells, *sorted(value.targetoptions.items())]
        return each(own, used), members(function.__globals__, used)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, each(value.co_consts)
    if isinstance(value, ModuleType):
        return value.__name__, members(vars(value))
    if isinstance(value, np.ndarray):  # its repr rounds, and leaves out the middle
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, numba.types.NamedTuple | numba.types.NamedUniTuple):  # an argument's type
        return value.fields, each(value.types)
    if isinstance(value, tuple | frozenset | EnumType):
        return getattr(value, "_fields", ()), each(sorted(value, key=repr) if isinstance(value, frozenset) else value)
    if isinstance(value, FunctionType | type):
        return value.__module__, value.__qualname__, getattr(value, "_fields", ())
    return getattr(value, "__name__", None) or repr(value)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
