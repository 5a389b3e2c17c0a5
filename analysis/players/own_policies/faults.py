"""A policy's error, carried from inside a compiled loop to the Python that called the loop."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ...errors import PluginError
from ...plugins.plugin import Plugin

_sources: list[tuple[Plugin, str]] = []  # of compiled functions, with their files
_noted = threading.local()


def note_fault(fault: BaseException | tuple[Plugin, str, int]) -> None:
    """The error, or the place of the one that is on its way. The first is the innermost."""
    vars(_noted).setdefault("fault", fault)


def source_number(plugin: Plugin, file: str) -> int:
    _sources.append((plugin, file))
    return _sources.index((plugin, file))


@ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)
def note_line(source: int, line: int) -> None:
    """For compiled code, which leaves no traceback."""
    note_fault((*_sources[source], line))


@contextmanager
def naming_policies() -> Iterator[None]:
    """Around every compiled loop that may call one."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if (fault := vars(_noted).pop("fault", None)) is None:
            raise
        if isinstance(fault, BaseException):
            raise fault from fault.__cause__
        plugin, file, line = fault
        problem = f"{type(error).__name__}: {error}".removesuffix(": ")
        raise PluginError(f"{file}, line {line}: {plugin.code} failed with {problem}") from error
