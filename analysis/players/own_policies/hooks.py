"""How compiled loops call a user's policy: through an address, so that they are not compiled again for each.

A hook is the address of three words: the policy's function, its state, and the function that takes a wrong answer.
"""

import ctypes
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from ...compiling import step

NO_HOOK = 0
ON_HIT, INSERT, EVICT, ADMIT, CHOOSE = range(5)
STOP = np.iinfo(np.int64).min  # the answer of a policy in plain Python that has failed
# What a routing rule sees of each cache that it may choose.
OFFER = np.dtype([("number", np.int64), ("viewers", np.int64), ("speed", np.float64)])
# The question, and then a `SegmentRequest`; or for CHOOSE a video, a site, and the offers' address and count.
QUESTION = (numba.int64,) * 6
# numba's own calling convention, which passes exceptions on: a status, from the answer's place and the exception's.
PythonFunction = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(ctypes.c_int64), ctypes.c_void_p, *[ctypes.c_int64] * 7)
_FUNCTION, _STATE, _REFUSAL = range(3)


def _call_word(_: Any, hook: Any, word: Any, question: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words, kinds = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer()), (numba.int64, *QUESTION)
        address, state = (builder.load(builder.gep(words, [at])) for at in (arguments[1], ir.IntType(64)(_STATE)))
        function = builder.inttoptr(address, context.call_conv.get_function_type(numba.int64, kinds).as_pointer())
        values = [state, *cgutils.unpack_tuple(builder, arguments[2])]
        status, answer = context.call_conv.call_function(builder, function, numba.int64, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return answer

    return numba.int64(numba.int64, numba.int64, numba.types.Tuple(QUESTION)), generate


_call: Any = intrinsic(_call_word)


@step
def ask_policy(hook: int, question: int, first: int, second: int, third: int, fourth: int, fifth: int) -> int:
    answer = _call(hook, _FUNCTION, (question, first, second, third, fourth, fifth))
    if answer == STOP:
        refuse_answer(hook, answer, 0)
    return answer


@step
def refuse_answer(hook: int, answer: int, choices: int) -> None:
    _call(hook, _REFUSAL, (0, answer, choices, 0, 0, 0))
    raise RuntimeError("a user's policy has failed")  # `naming_policies` says which, and how
