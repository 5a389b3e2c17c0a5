"""pins.jsonl: a line that describes the store, and then the objects to pin, the most viewed title's first."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

PINS_FILE = "pins.jsonl"
NUMBER = "{}"  # cannot be part of an encoded URL


@dataclass(frozen=True)
class PinStore:
    port: int  # the loader's, on loopback
    folder: str | None = None  # of a server that has no PURGE, whose files are deleted instead
    volumes: int = 1  # that the pins are hashed over
    volume_bytes: float | None = None  # the room in each, if it is limited
    bits_per_s: float | None = None  # of loading, unless another rate is asked for


class Pin(NamedTuple):
    url: str  # encoded, from the path on
    byte_range: str  # as in a Range header, or empty


class PinRun(NamedTuple):
    """One object, or with `length` so many whose URLs differ only in a number."""

    rank: int
    size: int  # of each, as far as the plan knows
    url: str
    byte_range: str = ""
    first: int = 0
    length: int | None = None
    digits: int = 0

    def pins(self) -> Iterator[Pin]:
        if self.length is None:
            yield Pin(self.url, self.byte_range)
        for number in range(self.first, self.first + (self.length or 0)):
            yield Pin(self.url.replace(NUMBER, str(number).zfill(self.digits)), "")


@dataclass(frozen=True)
class PinList:
    store: PinStore
    runs: list[PinRun]

    @property
    def objects(self) -> int:
        return sum(run.length or 1 for run in self.runs)

    @property
    def total_bytes(self) -> int:
        return sum(run.size * (run.length or 1) for run in self.runs)

    def text(self) -> str:
        return "".join(f"{json.dumps(line)}\n" for line in [asdict(self.store), *self.runs])

    def bytes_shared_with(self, other: PinList) -> int:
        return sum(size for _, size, stays in self.beside(other) if stays)

    def beside(self, other: PinList) -> Iterator[tuple[Pin, int, bool]]:
        """Each pin with its size, and whether `other` has it too. Only one folder's are in memory at a time."""
        others = _by_folder(other.runs)
        for folder, runs in _by_folder(self.runs).items():
            shared = {pin for run in others[folder] for pin in run.pins()}
            yield from ((pin, run.size, pin in shared) for run in runs for pin in run.pins())


def read_pin_list(path: Path) -> PinList:
    store, *runs = map(json.loads, path.read_text(encoding="utf-8").splitlines())
    return PinList(PinStore(**store), [PinRun(*run) for run in runs])


def _by_folder(runs: Iterable[PinRun]) -> dict[str, list[PinRun]]:
    found = defaultdict(list)
    for run in runs:
        found[run.url.partition("?")[0].rpartition("/")[0]].append(run)
    return found
