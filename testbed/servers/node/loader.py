"""Loading, checking and dropping many pins: several at a time, at a limited rate, and from where it last stopped.

Run by itself with a list of pins, it loads them at full speed.
"""

from __future__ import annotations

import math
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from pathlib import Path
from typing import TypeVar

from . import NodeError
from .pin_list import Pin, PinList, read_pin_list
from .pinned_store import TIMEOUT_S, PinError, PinnedStore

AT_ONCE = 4
REPORT_EVERY_S = 2
MOST_FAILURES = 20
SIZE_TOLERANCE = 1.1
Item = TypeVar("Item")


class Loader:
    def __init__(self, pins: PinList, bits_per_s: float | None, query: str = "", room_bytes: float = math.inf) -> None:
        self._pins, self._store, self._room_bytes = pins, PinnedStore(pins.store, query), room_bytes
        self._bytes_per_s = (bits_per_s or math.inf) / 8
        self._lock, self._next_s, self._under_way = threading.Lock(), 0.0, dict[int, int]()
        self.done = self.fetched = self.fetched_bytes = self._held_bytes = 0
        self.failures = list[str]()

    @property
    def loaded_ranks(self) -> int:
        """Every title of a lower rank is loaded."""
        return min(list(self._under_way.values()), default=0)

    def run(self, report: Callable[[], None], most_failures: float = MOST_FAILURES) -> None:
        def load(item: tuple[int, Pin]) -> None:
            self._under_way[threading.get_ident()] = item[0]
            self._load(item[1])
            if len(self.failures) >= most_failures:
                raise self.error()

        in_parallel(load, ((run.rank, pin) for run in self._pins.runs for pin in run.pins()), report)

    def error(self) -> NodeError:
        return NodeError(
            f"{len(self.failures)} objects could not be pinned: {'; '.join(self.failures[:3])}. Check the paths in the "
            "deployment file, that the origin serves them and lets them be cached, and that the disk has room."
        )

    def _load(self, pin: Pin) -> None:
        size, fetched = self._store.size_of(pin), 0
        if size is None:
            try:
                size = fetched = self._store.add(pin)
            except PinError as error:
                self.failures.append(str(error))
        with self._lock:
            self.done, self.fetched = self.done + 1, self.fetched + bool(fetched)
            self.fetched_bytes, self._held_bytes = self.fetched_bytes + fetched, self._held_bytes + (size or 0)
            self._next_s = due_s = max(self._next_s, time.monotonic()) + fetched / self._bytes_per_s
        if self._held_bytes > SIZE_TOLERANCE * self._room_bytes:
            raise NodeError(
                f"The pins have filled their {self._room_bytes / 1e6:,.0f} MB after {self.done:,} of "
                f"{self._pins.objects:,} objects, so the segments are larger than the plan says. Plan with their sizes."
            )
        time.sleep(max(0, due_s - time.monotonic()) if fetched else 0)


def missing_pins(pins: PinList, report: Callable[[], None]) -> list[Pin]:
    store, missing = PinnedStore(pins.store), list[Pin]()

    def look(pin: Pin) -> None:
        if store.size_of(pin) is None:
            missing.append(pin)

    in_parallel(look, (pin for run in pins.runs for pin in run.pins()), report)
    return missing


def drop_pins(old: PinList, new: PinList, report: Callable[[], None]) -> int:
    """Returns how many of the old ones the new list lacks."""
    store, moves, dropped = PinnedStore(old.store), old.store.volumes != new.store.volumes, 0

    def unwanted() -> Iterable[tuple[Pin, bool]]:
        nonlocal dropped
        for pin, _, stays in old.beside(new):
            dropped += not stays
            if moves or not stays:
                yield pin, stays

    in_parallel(lambda item: store.drop(item[0], new.store if item[1] else None), unwanted(), report)
    return dropped


def in_parallel(work: Callable[[Item], None], items: Iterable[Item], report: Callable[[], None]) -> None:
    """An exception in `work` or in `report` ends it."""
    left, lock, stopped = iter(items), threading.Lock(), threading.Event()

    def worker() -> None:
        while not stopped.is_set():
            with lock:
                item = next(left, None)
            if item is None:
                return
            work(item)

    with ThreadPoolExecutor(AT_ONCE) as pool:
        try:
            running = {pool.submit(worker) for _ in range(AT_ONCE)}
            while running:
                ended, running = wait(running, REPORT_EVERY_S, FIRST_EXCEPTION)
                for one in ended:
                    one.result()
                if running:
                    report()
        finally:
            stopped.set()


def wait_for_port(port: int) -> None:
    deadline = time.monotonic() + TIMEOUT_S
    while time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.05)
    raise NodeError(f"The cache did not open port {port}. See its log.")


def main() -> None:
    pins = read_pin_list(Path(sys.argv[1]))
    loader = Loader(pins, None)
    try:
        wait_for_port(pins.store.port)
        loader.run(lambda: None)
        if loader.failures:
            raise loader.error()
    except NodeError as error:
        sys.exit(str(error))
    print(f"fetched {loader.fetched}")


if __name__ == "__main__":
    main()
