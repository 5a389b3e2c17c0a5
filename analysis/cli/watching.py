"""While a command works, it says how far it has come, and Ctrl-C stops it soon whatever it is doing."""

import logging
import multiprocessing
import os
import select
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..progress import Task, as_task

log = logging.getLogger(__name__)

FIRST_NOTE_S, LONGEST_SILENCE_S = 4.0, 20.0
GRACE_S = 1.0  # for the command to unwind by itself
STOPPED = "Stopped before the end."
EXIT_STATUS = 130


@contextmanager
def watched() -> Iterator[None]:
    """For commands that have nothing to clean up.

    Python handles a signal only between two of the main thread's statements, and compiled loops or numba's compiler
    may keep it or its workers for longer. So another thread hears of the signal too, and ends the process if need be.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    signals, wakeup = socket.socketpair()
    wakeup.setblocking(False)
    ended = threading.Event()
    with signals, wakeup, as_task() as task:
        earlier = signal.set_wakeup_fd(wakeup.fileno())
        watcher = threading.Thread(target=_watch, args=(task, signals, ended), daemon=True)
        watcher.start()
        try:
            yield
        except KeyboardInterrupt:
            print(STOPPED, file=sys.stderr)
            raise
        finally:
            ended.set()
            signal.set_wakeup_fd(earlier)
            wakeup.shutdown(socket.SHUT_WR)
            watcher.join()


def progress_note(task: Task, elapsed_s: float) -> str:
    def text(step: Task, name: str = "") -> str:
        share = step.share_done
        return ", ".join(filter(None, [step.name or name, "" if share is None else f"{int(100 * share)}%"]))

    minutes, seconds = divmod(round(elapsed_s), 60)
    steps = "; ".join(dict.fromkeys(map(text, task.named_steps())))
    return f"[{minutes}:{seconds:02}] {steps or text(task, 'working')}"


def _watch(task: Task, signals: socket.socket, ended: threading.Event) -> None:
    start, silence_s = time.monotonic(), FIRST_NOTE_S
    while not ended.is_set():
        if not select.select([signals], [], [], silence_s)[0]:
            elapsed_s = time.monotonic() - start
            log.info("%s", progress_note(task, elapsed_s))
            silence_s = min(max(FIRST_NOTE_S, elapsed_s / 5), LONGEST_SILENCE_S)
        elif _interrupts(signals.recv(64)) and not ended.wait(GRACE_S):
            _end_process()


def _interrupts(signal_numbers: bytes) -> bool:
    return any(signal.getsignal(number) is signal.default_int_handler for number in signal_numbers)


def _end_process() -> None:
    try:
        for worker in multiprocessing.active_children():
            worker.terminate()
        print(STOPPED, file=sys.stderr, flush=True)
    finally:
        os._exit(EXIT_STATUS)
