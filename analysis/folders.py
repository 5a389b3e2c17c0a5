"""Where FastTrack keeps things between commands, and how two commands keep out of each other's way."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

from .errors import InputError


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "fasttrack"


def state_folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state").absolute() / "fasttrack"


def shipped(package: str) -> Path:
    """The installed `examples`, `jmeter` or `playbooks` folder."""
    return Path(str(files(f"fasttrack.{package}")))


@contextmanager
def locked(path: Path, refusal: str | None = None) -> Iterator[None]:
    """Hold a lock that ends with the process. If it is taken, wait, or raise `refusal` where one is given."""
    import fcntl  # absent on Windows, where the analysis commands still run

    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | (fcntl.LOCK_NB if refusal else 0))
        except BlockingIOError:
            raise InputError(refusal) from None
        yield
