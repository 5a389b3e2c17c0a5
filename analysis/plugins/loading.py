"""Loading a user's code: from beside an experiment, from an installed package, or as given in Python."""

import hashlib
import importlib
import inspect
import io
import marshal
import pickle
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.machinery import PathFinder
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from threading import RLock
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from ..errors import PluginError
from .code_record import CodeRecord, PluginKind, kind_in_words
from .plugin import Plugin, naming_its_line

ENTRY_POINT_GROUPS: dict[PluginKind, str] = {
    "strategy": "fasttrack.strategies",
    "adaptation": "fasttrack.adaptation",
    "eviction": "fasttrack.eviction",
    "admission": "fasttrack.admission",
    "routing": "fasttrack.routing",
}
REFERENCE = re.compile(r"(\w+(?:\.\w+)*):(\w+(?:\.\w+)*)")

_loaded: dict[CodeRecord, Plugin] = {}
_imported: set[str] = set()  # the top-level modules that came from experiments' folders
_importing = RLock()


def plugin_for(code: CodeRecord) -> Plugin:
    """The code that a plan names, if an experiment has loaded it or a package registers it. It imports no other."""
    is_installed = code not in _loaded and code.name in installed_names(code.kind)
    if is_installed and (installed := load_installed(code.kind, code.name)).code != code:
        raise PluginError(f"the installed {installed.code} is not the code that this plan names. Plan again.")
    if code not in _loaded:
        raise PluginError(
            f"this plan needs the {code}, and opening a plan never runs code. Use the experiment that names it."
        )
    return _loaded[code]


def installed_names(kind: PluginKind) -> list[str]:
    """Listing them imports nothing."""
    return sorted({entry.name for entry in _entry_points(kind)})


def load_installed(kind: PluginKind, name: str) -> Plugin:
    entry, *others = (entry for entry in _entry_points(kind) if entry.name == name)
    if others:
        packages = " and ".join(one.dist.name for one in (entry, *others) if one.dist)
        raise PluginError(f"{packages} each register the {kind_in_words(kind)} '{name}'. Uninstall one.")
    return _from_package(kind, name, f"{entry.module}:{entry.attr}")


def load_reference(kind: PluginKind, name: str, reference: str, folder: Path) -> Plugin:
    """`reference` is "module:function". A module in `folder` comes before an installed one, and is read afresh."""
    top = reference.partition(":")[0].partition(".")[0]
    importlib.invalidate_caches()
    spec = PathFinder.find_spec(top, [str(folder.resolve())])
    if top != "fasttrack" and spec and (spec.origin or not _is_installed(top)):  # any folder can pass for a package
        return _from_folder(kind, name, reference, folder.resolve())
    if not _is_installed(top):
        raise PluginError(f"there is no {top}.py in {folder.resolve()}, and no such module is installed.")
    return _from_package(kind, name, reference)


def load_given(kind: PluginKind, name: str, target: Any) -> Plugin:
    """Its digest covers what it uses from its own module or notebook, as that is now."""
    function = getattr(target, "func", target)  # functools.partial's
    subject = f"{kind_in_words(kind)} '{name}' ({name_of(target)})"
    with _importing, _by_value(inspect.getmodule(function)), naming_its_line(subject):
        sha256 = hashlib.sha256(_pickled(target, _WithoutPlaces)).hexdigest()
        pickled = _pickled(target, _WithPlaces)
    code = CodeRecord(kind=kind, name=name, source=name_of(target), sha256=sha256)
    _loaded.pop(code, None)  # whose lines may have moved
    # A copy, so that a later change of a notebook's variables cannot part the code from its digest.
    return _from_pickle(code, pickled)


def name_of(target: Any) -> str:
    function = getattr(target, "func", target)
    function = function if hasattr(function, "__qualname__") else type(function)
    return f"{function.__module__}:{function.__qualname__}"


@cache
def _entry_points(kind: PluginKind) -> list[EntryPoint]:
    return list(entry_points(group=ENTRY_POINT_GROUPS[kind]))


def _is_installed(top: str) -> bool:
    return top not in _imported and (top in sys.modules or find_spec(top) is not None)


def _from_pickle(code: CodeRecord, pickled: bytes) -> Plugin:
    if code not in _loaded:
        with naming_its_line(str(code)):
            _loaded[code] = Plugin(code, pickle.loads(pickled), (), (_from_pickle, (code, pickled)))
    return _loaded[code]


def _from_package(kind: PluginKind, name: str, reference: str, sha256: str | None = None) -> Plugin:
    """Its digest covers the Python files in the module's own package, and below it."""
    module, target = _import(kind, name, reference)
    file = Path(getattr(module, "__file__", None) or "")
    paths = sorted(file.parent.rglob("*.py")) if module.__package__ else [file] * file.is_file()
    code = _record(kind, name, reference, {path.relative_to(file.parent): path.read_bytes() for path in paths})
    # Python keeps a module as it was first imported, whatever its files hold now.
    code = next((old for old, one in _loaded.items() if one.target is target and _is_alike(old, code)), code)
    if sha256 not in (None, code.sha256):
        raise PluginError(f"a worker has another version of the {code}. Install the same one on every worker.")
    loader = (_from_package, (kind, name, reference, code.sha256))
    return _loaded.setdefault(code, Plugin(code, target, tuple(map(str, paths)), loader))


def _is_alike(one: CodeRecord, other: CodeRecord) -> bool:
    return (one.kind, one.name, one.source) == (other.kind, other.name, other.source)


def _from_folder(kind: PluginKind, name: str, reference: str, folder: Path) -> Plugin:
    """Its digest covers every module that it imports from the folder."""
    top = reference.partition(":")[0].partition(".")[0]
    with _importing, _importing_from(folder):
        if top in sys.modules:
            raise PluginError(f"{folder / top}.py has the name of a module that Python has loaded. Rename it.")
        _, target = _import(kind, name, reference)
        paths = sorted(_modules_in(folder).values())
    sources = {path.relative_to(folder): path.read_bytes() for path in paths}
    code = _record(kind, name, reference, sources)
    _loaded[code] = Plugin(code, target, tuple(map(str, paths)), (_from_sources, (code, folder, sources)))
    return _loaded[code]


def _from_sources(code: CodeRecord, folder: Path, sources: dict[Path, bytes]) -> Plugin:
    """On a worker, which need not have the experiment's folder."""
    if code in _loaded:
        return _loaded[code]
    if all((folder / path).is_file() and (folder / path).read_bytes() == text for path, text in sources.items()):
        return _from_folder(code.kind, code.name, code.source, folder)
    with tempfile.TemporaryDirectory(prefix="fasttrack-plugin-") as copy:
        for path, text in sources.items():
            (Path(copy) / path).parent.mkdir(parents=True, exist_ok=True)
            (Path(copy) / path).write_bytes(text)
        return _from_folder(code.kind, code.name, code.source, Path(copy).resolve())


def _import(kind: PluginKind, name: str, reference: str) -> tuple[ModuleType, Any]:
    module_name, _, path = reference.partition(":")
    subject = f"{kind_in_words(kind)} '{name}' ({reference})"
    with naming_its_line(subject):
        module = importlib.import_module(module_name)
    target: Any = module
    for part in path.split("."):
        target = getattr(target, part, None)
    if not callable(target):
        raise PluginError(f"{subject}: {getattr(module, '__file__', module_name)} has no function or class '{path}'.")
    return module, target


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Two experiments may each have a `mine.py`, and a notebook's may have changed since it was imported."""
    for name in {*_modules_in(folder), *(name for name in list(sys.modules) if name.partition(".")[0] in _imported)}:
        del sys.modules[name]
    _imported.clear()
    wrote_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True  # which misses a quick second edit
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = wrote_bytecode
        _imported.update(name.partition(".")[0] for name in _modules_in(folder))


def _modules_in(folder: Path) -> dict[str, Path]:
    """The loaded ones that are there under their own name, and so not those of a virtual environment in it."""
    found = {}
    for name, module in list(sys.modules.items()):
        top, file = name.partition(".")[0], getattr(module, "__dict__", {}).get("__file__") or ""
        if top != "fasttrack" and file.startswith((f"{folder / top}.py", str(folder / top / "_")[:-1])):
            found[name] = Path(file)
    return found


def _record(kind: PluginKind, name: str, reference: str, sources: dict[Path, bytes]) -> CodeRecord:
    """One file's digest is its own, as `sha256sum` gives it."""
    digests = [hashlib.sha256(text).hexdigest() for text in sources.values()]
    listed = "".join(f"{digest}  {path.as_posix()}\n" for digest, path in zip(digests, sources, strict=True))
    sha256 = digests[0] if len(digests) == 1 else hashlib.sha256(listed.encode()).hexdigest()
    return CodeRecord(kind=kind, name=name, source=reference, sha256=sha256)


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
