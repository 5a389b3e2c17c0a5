"""Work on every core that stops soon after Ctrl-C."""

from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import ContextVar
from os import cpu_count
from threading import Event
from typing import TypeVar

from .progress import Task, as_task, in_parts, report_progress

Item = TypeVar("Item")
Result = TypeVar("Result")

# In a worker: one for each call of `on_every_core` that it works under, set once that call wants no more results.
_cancellations: ContextVar[tuple[Event, ...]] = ContextVar("cancellations", default=())


def on_every_core(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The compiled loops release Python's lock, so threads will do."""
    cancelled, items = Event(), list(items)

    def work_on(item: Item, part: Task) -> Result:
        with as_task(part):
            result = work(item)
            report_progress(1, 1)
        return result

    pool = ThreadPoolExecutor(
        cpu_count(), initializer=_cancellations.set, initargs=((*_cancellations.get(), cancelled),)
    )
    try:
        with in_parts(len(items)) as parts:
            return list(pool.map(work_on, items, parts))
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def stop_if_cancelled() -> None:
    """Only the main thread sees Ctrl-C, so every long loop that may run in a worker calls this."""
    if any(event.is_set() for event in _cancellations.get()):
        raise CancelledError
