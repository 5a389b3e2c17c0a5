"""Importing from an experiment's folder, afresh each time."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

_imported: set[str] = set()  # the top-level modules that came from experiments' folders


def is_installed(top: str) -> bool:
    return top not in _imported and (top in sys.modules or find_spec(top) is not None)


@contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    """Two experiments may each have a `mine.py`, and a notebook's may have changed since it was imported."""
    for name in {*modules_in(folder), *(name for name in list(sys.modules) if name.partition(".")[0] in _imported)}:
        del sys.modules[name]
    _imported.clear()
    wrote_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True  # which misses a quick second edit
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = wrote_bytecode
        _imported.update(name.partition(".")[0] for name in modules_in(folder))


def modules_in(folder: Path) -> dict[str, Path]:
    """The loaded ones that are there under their own name, and so not those of a virtual environment in it."""
    found = {}
    for name, module in list(sys.modules.items()):
        top, file = name.partition(".")[0], getattr(module, "__dict__", {}).get("__file__") or ""
        if top != "fasttrack" and file.startswith((f"{folder / top}.py", f"{folder / top}{os.sep}")):
            found[name] = Path(file)
    return found
