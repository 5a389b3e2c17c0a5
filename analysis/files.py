"""Writing files so that a crash leaves the old content or the new, never a part, and so that no input is lost."""

import json
import math
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from .errors import InputError

_inputs: ContextVar[tuple[Path, ...]] = ContextVar("inputs", default=())


@contextmanager
def sparing(inputs: Iterable[Path]) -> Iterator[None]:
    """Within the block, no function here replaces or deletes one of these files."""
    token = _inputs.set((*_inputs.get(), *inputs))
    try:
        yield
    finally:
        _inputs.reset(token)


def refuse_input(path: Path) -> None:
    for given in _inputs.get() if path.exists() else ():
        if given.exists() and given.samefile(path):
            raise InputError(f"Writing {path} would overwrite the input {given}. Choose another place for the results.")


def delete(path: Path) -> None:
    refuse_input(path)
    path.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[Path]:
    """Yield a draft beside `path`, which takes its place if the block succeeds."""
    refuse_input(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.draft")
    os.close(os.open(draft, os.O_CREAT | os.O_EXCL | os.O_WRONLY, mode))
    try:
        yield draft
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str, mode: int = 0o666) -> None:
    with replacing(path, mode) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any, mode: int = 0o666) -> None:
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n", mode)


def finite(value: float) -> float | None:
    """JSON has no NaN or infinity, so a figure that does not exist is null."""
    return float(value) if math.isfinite(value) else None
