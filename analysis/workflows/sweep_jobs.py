"""Computing a sweep's points, here or on an executor. Finished ones are kept, so that a stopped sweep goes on.

They are pickles, which can run code. So they stay in the user's own state folder, and never in a result's.
"""

import hashlib
import logging
import os
import pickle
import sys
import time
import zlib
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Generic, TypeVar

from ..errors import FastTrackError, InputError
from ..files import replacing
from ..folders import locked, state_folder
from ..progress import report_progress, working_on
from ..version import source_digest

log = logging.getLogger(__name__)

Found = TypeVar("Found")
MOST_BYTES_UNDER_WAY = 2**28
KEPT_FOR_S = 30 * 24 * 3600


@dataclass(frozen=True)
class PointJob(Generic[Found]):
    name: str  # in words
    inputs: Callable[[], Iterable[str]]  # all that decides its result
    compute: Callable[[], Found]  # which can be pickled. A plug-in in it is loaded where it is unpickled

    @property
    def key(self) -> str:
        return hashlib.sha256("\0".join([_versions(), *self.inputs()]).encode()).hexdigest()


class SweepJobs(Generic[Found]):
    def __init__(self, count: int, executor: Executor | None) -> None:
        self._count, self._executor, self._folder = count, executor, state_folder() / "points"
        self._keys: list[str] = []
        self._found: dict[str, Found] = {}
        self._under_way: dict[Future[bytes], tuple[str, str, int]] = {}  # each one's key, name and size

    def results(self, jobs: Iterable[PointJob[Found]]) -> list[Found]:
        """In the jobs' order. They are taken one by one, since all their systems may not fit in memory together."""
        if self._count == 1 and not self._executor:
            return [job.compute() for job in jobs]
        self._prepare_folder()
        try:
            for job in jobs:
                self._start(job)
            with working_on("waiting for the workers"):
                while self._under_way:
                    self._collect()
        except BaseException:
            for future in self._under_way:
                future.cancel()
            if kept := sum((self._folder / key).exists() for key in self._keys):
                log.info("%d of %d points are kept, and the same command goes on from there.", kept, self._count)
            raise
        return [self._found[key] for key in self._keys]

    def forget(self) -> None:
        """Once the results are safe elsewhere. A plug-in may read files that no digest covers, so none is reused."""
        for key in self._keys:
            for name in (key, f"{key}.lock"):
                with suppress(OSError):
                    (self._folder / name).unlink()

    def _prepare_folder(self) -> None:
        try:
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
        except OSError as error:
            log.warning("Finished points cannot be kept in %s: %s. Set XDG_STATE_HOME.", self._folder, error.strerror)
        for path in self._folder.glob("*"):
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > KEPT_FOR_S:
                    path.unlink()

    def _start(self, job: PointJob[Found]) -> None:
        self._keys.append(key := job.key)
        if kept := _kept(self._folder / key):
            self._found[key] = _unpacked(kept)
            log.info("Point %d of %d was finished before: %s", len(self._found), self._count, job.name)
        elif not self._executor:
            log.info("Point %d of %d: %s", len(self._keys), self._count, job.name)
            self._found[key] = job.compute()
            _keep(self._folder / key, _packed(self._found[key]))
        else:
            # As bytes, so that a scheduler runs none of it, and a worker can compare the versions first.
            sent = _packed(job.compute)
            future = self._executor.submit(_on_a_worker, _versions(), self._folder / key, sent)
            self._under_way[future] = key, job.name, len(sent)
            self._collect(timeout_s=0)
            while sum(size for _, _, size in self._under_way.values()) > MOST_BYTES_UNDER_WAY:
                self._collect()

    def _collect(self, timeout_s: float | None = None) -> None:
        done, _ = wait(self._under_way, timeout_s, FIRST_COMPLETED)
        for future in sorted(done, key=lambda one: one.cancelled() or one.exception() is not None):  # failures last
            key, name, _ = self._under_way.pop(future)
            try:
                packed = future.result()
            except FastTrackError:
                raise
            except Exception as error:
                reason = f"{type(error).__name__}: {error}".rstrip(":. ")
                raise FastTrackError(f"The workers did not finish the point with {name} ({reason}).") from error
            if not (self._folder / key).exists():
                _keep(self._folder / key, packed)
            self._found[key] = _unpacked(packed)
            log.info("Point %d of %d is finished: %s", len(self._found), self._count, name)
            report_progress(len(self._found), self._count)


def _on_a_worker(versions: str, place: Path, sent: bytes) -> bytes:
    """A worker that shares the folder keeps the point itself, so even one that outlives its command is not lost."""
    if versions != _versions():
        raise InputError(
            f"A worker has {_versions()}, and the command has {versions}. Its figures could differ, so install the "
            "same on every worker, and start it again."
        )
    if os.name != "posix" or not os.access(place.parent, os.W_OK) or place.parent.stat().st_uid != os.getuid():
        return _computed(sent)
    with locked(place.with_suffix(".lock")):
        if not (packed := _kept(place)):
            _keep(place, packed := _computed(sent))
        return packed


def _computed(sent: bytes) -> bytes:
    return _packed(_unpacked(sent)())


@cache
def _versions() -> str:
    others = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    python = f"Python {sys.version_info.major}.{sys.version_info.minor}"
    return f"FastTrack's source {source_digest('analysis')}, {python}, {others}"


def _packed(content: object) -> bytes:
    return zlib.compress(pickle.dumps(content), level=1)


def _unpacked(packed: bytes) -> Any:
    return pickle.loads(zlib.decompress(packed))


def _kept(place: Path) -> bytes | None:
    try:
        zlib.decompress(packed := place.read_bytes())  # which has a checksum
    except (OSError, zlib.error):
        return None
    return packed


def _keep(place: Path, packed: bytes) -> None:
    if os.access(place.parent, os.W_OK):
        with replacing(place, 0o600) as draft:
            draft.write_bytes(packed)
