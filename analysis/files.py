"""Writing files so that a crash leaves the old content or the new, never a part, and so that no input is lost."""

import errno
import json
import math
import os
import secrets
import shutil
import signal
import stat
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from .errors import InputError

_DRAFT = ".draft"
_DRAFT_NAME_LETTERS = 50  # of up to 4 bytes each, so that a draft's name stays within 255
_inputs: ContextVar[tuple[Path, ...]] = ContextVar("inputs", default=())


@contextmanager
def sparing(inputs: Iterable[Path]) -> Iterator[None]:
    """Within the block, no function here replaces or deletes one of these files."""
    token = _inputs.set((*_inputs.get(), *inputs))
    try:
        yield
    finally:
        _inputs.reset(token)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C waits for the end of the block, so that files that belong together are all written. Keep it short."""
    is_main = threading.current_thread() is threading.main_thread()  # no other is ever interrupted
    held = [each for each in signal.valid_signals() if is_main and signal.getsignal(each) is signal.default_int_handler]
    caught: list[int] = []
    for each in held:
        signal.signal(each, lambda number, _frame: caught.append(number))
    try:
        yield
    finally:
        for each in held:
            signal.signal(each, signal.default_int_handler)
    if caught:
        raise KeyboardInterrupt


def refuse_input(path: Path) -> None:
    for given in _inputs.get() if path.exists() else ():
        if given.exists() and given.samefile(path):
            raise InputError(f"Writing {path} would overwrite the input {given}. Choose another place for the results.")


def require_writable(path: Path) -> None:
    """Refuse, before any work, a file or folder that could not be written. It need not exist, and is not made."""
    try:
        if _is_device_or_pipe(path):  # opening a pipe would wait for its reader, and closing it would end the reading
            if not os.access(path, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            return
        target = Path(os.path.realpath(path))
        folder = next(place for place in (target, *target.parents) if place.is_dir())
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\n")  # an empty file fits on a full disk
    except OSError as error:
        reason = "a part of that path is a file" if isinstance(error, NotADirectoryError) else error.strerror
        raise InputError(f"{path}: cannot be written: {reason}. Choose another place for the results.") from None


def require_writable_folder(path: Path) -> None:
    require_writable(path)
    if path.exists() and not path.is_dir():
        raise InputError(f"{path}: is a file. Name a folder for the results.")


def delete(path: Path) -> None:
    """Of a symbolic link, only the link goes. A device or a pipe stays, since it holds no earlier result."""
    refuse_input(path)
    if not _is_device_or_pipe(path):
        path.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[Path]:
    """Yield a draft, whose content `path` gets if the block succeeds.

    A symbolic link, a device or a pipe is written through. A file that is replaced keeps its owner and its
    permissions, but for any to read or write that `mode` lacks.
    """
    refuse_input(path)
    try:
        with _copying_into(path) if _is_device_or_pipe(path) else _renaming_over(path, mode) as draft:
            yield draft
    except OSError as error:
        # A failed write names no file, and a draft's name means nothing to the user.
        if error.errno and (error.filename is None or str(error.filename).endswith(_DRAFT)):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise


def _is_device_or_pipe(path: Path) -> bool:
    try:
        return stat.S_IFMT(path.stat().st_mode) not in (stat.S_IFREG, stat.S_IFDIR)
    except FileNotFoundError:
        return False


@contextmanager
def _copying_into(path: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield (draft := Path(folder) / _DRAFT)
        with draft.open("rb") as written, path.open("wb") as stream:
            shutil.copyfileobj(written, stream)


@contextmanager
def _renaming_over(path: Path, mode: int) -> Iterator[Path]:
    target = path.resolve() if path.is_symlink() else path
    target.parent.mkdir(parents=True, exist_ok=True)
    earlier = target.stat() if target.exists() else None
    draft = target.parent / f".{target.name[:_DRAFT_NAME_LETTERS]}.{secrets.token_hex(4)}{_DRAFT}"
    os.close(os.open(draft, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600 if earlier else mode))
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if earlier:
            _take_over_access(draft, earlier, mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _take_over_access(draft: Path, earlier: os.stat_result, mode: int) -> None:
    """As far as this user and this file system allow: only root may give a file away, and FAT has no permissions."""
    now = draft.stat()
    if (now.st_uid, now.st_gid) != (earlier.st_uid, earlier.st_gid):
        with suppress(OSError):
            os.chown(draft, -1, earlier.st_gid)
            os.chown(draft, earlier.st_uid, -1)
    with suppress(OSError):
        draft.chmod(earlier.st_mode & (mode | 0o111))


def write_text(path: Path, text: str, mode: int = 0o666) -> None:
    with replacing(path, mode) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any, mode: int = 0o666) -> None:
    write_text(path, json_text(content), mode)


def json_text(content: Any) -> str:
    return json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def finite(value: float) -> float | None:
    """JSON has no NaN or infinity, so a figure that does not exist is null."""
    return float(value) if math.isfinite(value) else None
