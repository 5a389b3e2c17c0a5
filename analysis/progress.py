"""How far long work has come. Loops report it here, and the command line shows it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass(eq=False)
class Task:
    name: str = ""
    reported: float | None = None  # the share that is done, by its own loop
    parts: list["Task"] = field(default_factory=list)  # of equal length, and run side by side
    steps: list["Task"] = field(default_factory=list)  # under way

    @property
    def share_done(self) -> float | None:
        if self.reported is not None or not (parts := self.parts):
            return self.reported
        return sum(part.share_done or 0 for part in parts) / len(parts)

    def named_steps(self) -> list["Task"]:
        """Those under way that have no named step of their own."""
        found = [step for part in list(self.parts) for step in part.named_steps()]
        return found + [inner for step in list(self.steps) for inner in step.named_steps() or [step] if inner.name]


_current: ContextVar[Task | None] = ContextVar("task", default=None)


def report_progress(done: float, total: float) -> None:
    """Cheap, and does nothing unless someone watches. A loop around others that report wraps them in `as_task`."""
    if (task := _current.get()) and total > 0:
        task.reported = min(done / total, 1.0)


@contextmanager
def as_task(task: Task | None = None) -> Iterator[Task]:
    """What the block reports goes to this task, or to a new step with no name, and not to the task around it."""
    with _reporting_to(task) if task else _as_step(Task()) as own:
        yield own


@contextmanager
def as_part(part: Task) -> Iterator[None]:
    """For one of `in_parts`, which is done when the block ends."""
    with as_task(part):
        yield
    part.reported = 1


@contextmanager
def working_on(name: str) -> Iterator[None]:
    """Names the block's work for the user, as in "planning fasttrack"."""
    with _as_step(Task(name)):
        yield


@contextmanager
def _as_step(step: Task) -> Iterator[Task]:
    outer = _current.get() or Task()
    outer.steps.append(step)
    try:
        with _reporting_to(step):
            yield step
    finally:
        outer.steps.remove(step)


@contextmanager
def _reporting_to(task: Task) -> Iterator[Task]:
    token = _current.set(task)
    try:
        yield task
    finally:
        _current.reset(token)


@contextmanager
def in_parts(count: int) -> Iterator[list[Task]]:
    outer = _current.get() or Task()
    outer.parts = [Task() for _ in range(count)]
    try:
        yield outer.parts
    finally:
        outer.parts = []
