"""A user's policy at one cache, the shield or a site: compiled if it can be, and otherwise in plain Python."""

import ctypes
import inspect
import logging
import threading
import weakref
from contextlib import nullcontext
from typing import Any

import numpy as np

from ...compiling import compiling
from ...errors import PluginError
from ...plugins.code_record import CodeRecord
from ...plugins.loading import plugin_for
from ...plugins.plugin import Plugin, place_of, refusal
from ...policies import NewViewing, SegmentRequest
from . import watchdog
from .faults import note_fault
from .hooks import ADMIT, CHOOSE, EVICT, OFFER, ON_HIT, STOP, PythonFunction
from .inspection import NEEDED, is_class, methods_of, refuse_shared_random_numbers

log = logging.getLogger(__name__)
PURPOSE = 106  # of their random numbers
_is_compiled: dict[Plugin, bool] = {}  # of those that have been tried
_one_at_a_time = threading.RLock()


class OwnPolicy:
    def __init__(self, code: CodeRecord, seed: int, place: int, *arguments: int) -> None:
        """`place` is the number of its cache or site, and `arguments` are for its class."""
        self._plugin, self._arguments = plugin_for(code), arguments
        self._seeds = np.random.SeedSequence(seed, spawn_key=(PURPOSE, list(NEEDED).index(code.kind), place))
        # Weakly, since a cycle would keep a large state until Python next looks for those.
        own = weakref.proxy(self)
        self._in_python = PythonFunction(lambda answer, _, __, question, *given: own._answer(answer, question, given))
        self._refusing = PythonFunction(lambda *given: own._refuse(*given[4:6]))
        self._words = np.zeros(3, np.int64)
        self.hook = self._words.ctypes.data
        self.renew()

    def renew(self) -> None:
        """For a store that is empty again."""
        plugin = self._plugin
        with _one_at_a_time:
            if plugin not in _is_compiled:
                refuse_shared_random_numbers(plugin)
            made = self._make()
            self._methods = methods_of(plugin, made)
            self._words[:] = _address(self._in_python), 0, _address(self._refusing)
            if _is_compiled.get(plugin, True):
                self._compile(made)

    def _make(self) -> Any:
        plugin = self._plugin
        if not is_class(plugin):
            return plugin.target
        signature = inspect.signature(plugin.target)
        named = {"rng": np.random.default_rng(*self._seeds.spawn(1))} if "rng" in signature.parameters else {}
        needed = {name for name, one in signature.parameters.items() if one.default is one.empty or name == "capacity"}
        arguments = self._arguments if needed - set(named) else ()
        try:
            signature.bind(*arguments, **named)
        except TypeError:
            form = f"__init__(self{', capacity' * len(self._arguments)})"
            problem = f"must have {form}, to which it may add `rng` and arguments with defaults."
            raise refusal(plugin, getattr(plugin.target, "func", plugin.target).__init__, problem) from None
        with plugin.running():
            return plugin.target(*arguments, **named)

    def _compile(self, made: Any) -> None:
        from .compiled_objects import NotCompilableError  # these add to numba's types, which others do without
        from .compiled_policy import compiled_policy

        plugin = self._plugin
        try:
            with compiling(f"compiling the {plugin.code}") if plugin not in _is_compiled else nullcontext():
                self._words[0], self._words[1], self._state = compiled_policy(plugin, made, ON_HIT in self._methods)
            _is_compiled[plugin] = True
        except NotCompilableError as error:
            _is_compiled[plugin] = False
            watchdog.watch_calls()
            place = error.place or place_of(getattr(type(made), "__init__", None)) or place_of(made)
            log.warning(
                "%s%s runs as plain Python, which is much slower. It does not compile: %s.", place, plugin.code, error
            )

    def _answer(self, answer: Any, question: int, given: tuple[int, ...]) -> int:
        thread = threading.get_ident()
        try:
            watchdog.calls[thread] = given
            answer[0] = self._ask(question, given)
        except BaseException:  # ctypes would print it, and go on
            answer[0] = STOP
            try:
                with self._plugin.running():
                    raise
            except BaseException as named:
                note_fault(named)
        finally:
            watchdog.calls.pop(thread, None)
        return 0

    def _ask(self, question: int, given: tuple[int, ...]) -> int:
        if not (method := self._methods.get(question)):
            return 0
        if question == CHOOSE:
            video, site, address, count, _ = given
            offers = np.frombuffer(ctypes.string_at(address, count * OFFER.itemsize), OFFER)
            return self._as_integer(method(NewViewing(video, site), offers.view(np.recarray)), count)
        if question == EVICT:
            return self._as_integer(method(), 0)
        answer = method(SegmentRequest(*given))
        if question == ADMIT and not isinstance(answer, bool | np.bool_):
            raise self._wrong(answer, 0)
        return int(question == ADMIT and answer)

    def _as_integer(self, answer: Any, choices: int) -> int:
        if isinstance(answer, bool) or not (isinstance(answer, int | np.integer) and 0 <= answer < -STOP):
            raise self._wrong(answer, choices)
        return int(answer)

    def _refuse(self, answer: int, choices: int) -> int:
        note_fault(self._wrong(answer, choices))
        return 0

    def _wrong(self, answer: Any, choices: int) -> PluginError:
        question = NEEDED[self._plugin.code.kind][-1]
        wanted = {
            EVICT: "the key of a segment that the cache holds: one that was inserted, and not evicted since",
            ADMIT: "True or False",
            CHOOSE: f"a place in `caches`, from 0 to {choices - 1}. It has only those that can serve this viewing",
        }[question]
        shown = repr(answer.item() if isinstance(answer, np.generic) else answer)[:80]
        return refusal(self._plugin, self._methods[question], f"returned {shown}, and must return {wanted}.")


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0
