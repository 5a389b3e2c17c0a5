"""A user's function or class, once it is loaded, and its errors."""

import inspect
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import PluginError, UnstableError
from .code_record import CodeRecord

LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_NOT_THE_USERS = (str(Path(__file__).parents[1]), "<frozen", *LIBRARIES)


@dataclass(frozen=True, eq=False)
class Plugin:
    code: CodeRecord
    target: Any
    files: tuple[str, ...]  # that are known to hold its code
    loader: tuple[Callable[..., "Plugin"], tuple[Any, ...]]  # loads the same code in another process

    def __reduce__(self) -> tuple[Callable[..., "Plugin"], tuple[Any, ...]]:
        return self.loader

    def __call__(self, *arguments: Any, **offered: Any) -> Any:
        """Of `offered`, it gets those that it has a parameter for, unless `functools.partial` has fixed one."""
        with self.running():
            wanted = inspect.signature(self.target).parameters.keys() - getattr(self.target, "keywords", {}).keys()
            return self.target(*arguments, **{name: value for name, value in offered.items() if name in wanted})

    @contextmanager
    def running(self) -> Iterator[None]:
        with naming_its_line(str(self.code), self.files):
            yield

    def refusal(self, problem: str) -> PluginError:
        """For what it returned, where no line raised an error. It names the line on which the function begins."""
        return refusal(self, self.target, problem)


def refusal(plugin: Plugin, method: Any, problem: str) -> PluginError:
    return PluginError(f"{place_of(method)}{plugin.code} {problem}")


def place_of(method: Any) -> str:
    """Where it begins, to go before a message."""
    function = getattr(method, "func", method)  # functools.partial's
    code = getattr(getattr(function, "py_func", function), "__code__", None)  # numba's
    return f"{code.co_filename}, line {code.co_firstlineno}: " if code else ""


@contextmanager
def naming_its_line(subject: str, files: tuple[str, ...] = ()) -> Iterator[None]:
    try:
        yield
    except (PluginError, UnstableError, CancelledError):
        raise
    except SyntaxError as error:
        raise PluginError(f"{error.filename}, line {error.lineno}: {subject} is not Python: {error.msg}.") from error
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [one for one in frames if one.filename in files or not one.filename.startswith(_NOT_THE_USERS)]
        place = f"{own[-1].filename}, line {own[-1].lineno}: " if own else ""
        raise PluginError(f"{place}{subject} failed with {type(error).__name__}: {error}") from error
