"""A function or a class that was given in Python, as bytes, with all that it uses from its own module."""

import hashlib
import inspect
import io
import marshal
from collections.abc import Iterator
from contextlib import contextmanager
from types import CodeType, ModuleType
from typing import Any

import cloudpickle


def pickle_and_digest(target: Any) -> tuple[bytes, str]:
    with _by_value(inspect.getmodule(getattr(target, "func", target))):  # functools.partial's
        return _pickled(target, _WithPlaces), hashlib.sha256(_pickled(target, _WithoutPlaces)).hexdigest()


@contextmanager
def _by_value(module: ModuleType | None) -> Iterator[None]:
    """Otherwise only the function's name would be pickled, unless it is a notebook's."""
    if module is None or module.__name__ == "__main__" or module.__name__.startswith("fasttrack.analysis"):
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


class _WithPlaces(cloudpickle.Pickler):
    """cloudpickle would drop the files' names, which errors need."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


class _WithoutPlaces(cloudpickle.Pickler):
    """For a digest. A notebook's cell has another file name in each session."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return tuple, ([value.co_code, value.co_consts, value.co_names, value.co_varnames],)
        if hasattr(value, "py_func"):  # numba's would add a random id
            return tuple, ([value.py_func],)
        return super().reducer_override(value)


def _pickled(target: Any, pickler: type[cloudpickle.Pickler]) -> bytes:
    pickler(pickled := io.BytesIO()).dump(target)
    return pickled.getvalue()
