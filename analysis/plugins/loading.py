"""Loading a user's code: from beside an experiment, from an installed package, or as given in Python."""

import hashlib
import importlib
import pickle
import re
import sys
import tempfile
from functools import cache
from importlib.machinery import PathFinder
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from threading import RLock
from types import ModuleType
from typing import Any

from ..errors import PluginError
from .code_record import CodeRecord, PluginKind, kind_in_words
from .folder_modules import importing_from, is_installed, modules_in
from .pickling import pickle_and_digest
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
_importing = RLock()


def plugin_for(code: CodeRecord) -> Plugin:
    """The code that a plan names, if an experiment has loaded it or a package registers it. It imports no other."""
    is_registered = code not in _loaded and code.name in installed_names(code.kind)
    if is_registered and (installed := load_installed(code.kind, code.name)).code != code:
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
    if top != "fasttrack" and spec and (spec.origin or not is_installed(top)):  # any folder can pass for a package
        return _from_folder(kind, name, reference, folder.resolve())
    if not is_installed(top):
        raise PluginError(f"there is no {top}.py in {folder.resolve()}, and no such module is installed.")
    return _from_package(kind, name, reference)


def load_given(kind: PluginKind, name: str, target: Any) -> Plugin:
    """Its digest covers what it uses from its own module or notebook, as that is now."""
    subject = f"{kind_in_words(kind)} '{name}' ({name_of(target)})"
    with _importing, naming_its_line(subject):
        pickled, sha256 = pickle_and_digest(target)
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
    with _importing, importing_from(folder):
        if top in sys.modules:
            raise PluginError(f"{folder / top}.py has the name of a module that Python has loaded. Rename it.")
        _, target = _import(kind, name, reference)
        paths = sorted(modules_in(folder).values())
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


def _record(kind: PluginKind, name: str, reference: str, sources: dict[Path, bytes]) -> CodeRecord:
    """One file's digest is its own, as `sha256sum` gives it."""
    digests = [hashlib.sha256(text).hexdigest() for text in sources.values()]
    listed = "".join(f"{digest}  {path.as_posix()}\n" for digest, path in zip(digests, sources, strict=True))
    sha256 = digests[0] if len(digests) == 1 else hashlib.sha256(listed.encode()).hexdigest()
    return CodeRecord(kind=kind, name=name, source=reference, sha256=sha256)
