"""A user's policy as machine code: one function that answers each of a hook's questions."""

import re
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ...plugins.plugin import Plugin
from ...policies import NewViewing, SegmentRequest
from .compiled_objects import NotCompilableError, compiled_function, compiled_object
from .guards import complaints
from .hooks import ADMIT, CHOOSE, EVICT, INSERT, OFFER, ON_HIT, QUESTION
from .inspection import is_class


def compiled_policy(plugin: Plugin, made: Any, has_hit: bool) -> tuple[int, int, Any]:
    """The addresses of its function and of its state, and the state, which must be kept. Or a NotCompilableError."""
    complaints.clear()
    try:
        state = compiled_object(plugin, made) if is_class(plugin) else 0
        answer, address_of = _functions(plugin, has_hit)
        signature = (numba.typeof(state), *QUESTION)
        answer.compile(signature)
    except NotCompilableError:
        raise
    except Exception as error:  # numba has many ways to say no
        place, innermost = complaints[0] if complaints else ("", error)
        raise NotCompilableError(_reason(innermost), place) from error
    result = answer.overloads[signature]
    function = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    return function, address_of(state) if is_class(plugin) else 0, state


@cache
def _functions(plugin: Plugin, has_hit: bool) -> tuple[Any, Any]:
    """A method that the policy lacks is in a branch that numba must not see, so each has a function of its own."""
    hit = numba.njit((lambda own, request: own.hit(request)) if has_hit else (lambda own, request: None))
    if is_class(plugin):
        admit = numba.njit(lambda own, request: own.admit(request))
        choose = numba.njit(lambda own, viewing, caches: own.choose(viewing, caches))
    else:
        function = compiled_function(plugin, plugin.target)
        admit = numba.njit(lambda own, request: function(request))
        choose = numba.njit(lambda own, viewing, caches: function(viewing, caches))

    def eviction(own: Any, question: int, key: int, size: int, video: int, segment: int, rung: int) -> int:
        if question == EVICT:
            return _integer(own.evict())
        if question == INSERT:
            own.insert(SegmentRequest(key, size, video, segment, rung))
        elif question == ON_HIT:
            hit(own, SegmentRequest(key, size, video, segment, rung))
        return 0

    def admission(own: Any, question: int, key: int, size: int, video: int, segment: int, rung: int) -> int:
        if question == ADMIT:
            return _truth(admit(own, SegmentRequest(key, size, video, segment, rung)))
        hit(own, SegmentRequest(key, size, video, segment, rung))
        return 0

    def routing(own: Any, question: int, video: int, site: int, offers: int, count: int, _: int) -> int:
        assert question == CHOOSE
        return _integer(choose(own, NewViewing(video, site), numba.carray(_pointer(offers), count, OFFER)))

    answer = {"eviction": eviction, "admission": admission, "routing": routing}[plugin.code.kind]
    return numba.njit(answer), numba.njit(lambda own: _address(own))


def _only(kind: type) -> Any:
    """As an int64. Any other answer is left to plain Python, which refuses it with its value."""

    def convert(_: Any, value: Any) -> Any:
        if not issubclass(type(value), kind):
            raise NotCompilableError(f"it returns {value}")
        return types.int64(value), lambda context, builder, _, given: context.cast(
            builder, given[0], value, types.int64
        )

    return intrinsic(convert)


def _as_pointer(_: Any, address: Any) -> Any:
    return types.voidptr(address), lambda _, builder, __, given: builder.inttoptr(given[0], ir.IntType(8).as_pointer())


def _as_address(_: Any, state: Any) -> Any:
    """A structure of numba's is passed as its one pointer."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.ptrtoint(builder.extract_value(given[0], 0), ir.IntType(64))

    return types.int64(state), generate


_integer, _truth = _only(types.Integer), _only(types.Boolean)
_pointer: Any = intrinsic(_as_pointer)
_address: Any = intrinsic(_as_address)


def _reason(error: Exception) -> str:
    """The first line that says anything, without numba's spelling of a structure."""
    lines = re.sub(r"\x1b\[[\d;]*m", "", str(error)).splitlines()
    line = next(
        (one for one in lines if one.strip() and not one.startswith(("Failed in", "- Resolution"))), repr(error)
    )
    return re.sub(r"( of type| for)? ?numba\.\w+\(.*| found for signature:", "", line)[:200].rstrip(" .:")
