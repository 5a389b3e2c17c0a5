"""Ends a call of a policy in plain Python that never returns. Ctrl-C would not, since only the main thread sees it."""

import ctypes
import sys
import threading
import time
import traceback
from functools import cache

LONGEST_CALL_S = 20.0
calls: dict[int, object] = {}  # under way, by thread; each is another object


class EndlessCallError(Exception):
    def __str__(self) -> str:
        return f"this call has not returned after {LONGEST_CALL_S:g} s"


@cache
def watch_calls() -> None:
    threading.Thread(target=_watch, name="policies' watchdog", daemon=True).start()


def _watch() -> None:
    seen: dict[int, tuple[object, int]] = {}
    while True:
        time.sleep(1)  # seconds are counted, so that a machine that was asleep is not blamed
        earlier, seen = seen, {}
        for thread, call in calls.copy().items():
            last, seconds = earlier.get(thread, (None, 0))
            seen[thread] = call, (seconds := seconds + 1 if last is call else 0)
            if seconds >= LONGEST_CALL_S and not _is_in_debugger(thread):
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(EndlessCallError))


def _is_in_debugger(thread: int) -> bool:
    frames = traceback.walk_stack(sys._current_frames().get(thread))
    return any(frame.f_globals.get("__name__", "").startswith(("bdb", "pydevd", "_pydevd")) for frame, _ in frames)
