"""FastTrack's public Python interface to real servers. docs/reference/python-api.md describes it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .workflows.by_hand import down, find_leftovers, ssh_command, status
    from .workflows.deploy import deploy
    from .workflows.examples import init, list_examples
    from .workflows.export import export
    from .workflows.run import dry_run, run
    from .workflows.setup import setup
    from .workflows.up import up

__all__ = [
    "deploy",
    "down",
    "dry_run",
    "export",
    "find_leftovers",
    "init",
    "list_examples",
    "run",
    "setup",
    "ssh_command",
    "status",
    "up",
]
# The module of each that has none of its own name.
_HOMES = dict.fromkeys(["down", "find_leftovers", "ssh_command", "status"], "by_hand")
_HOMES |= {"dry_run": "run", "init": "examples", "list_examples": "examples"}


def __getattr__(name: str) -> Any:
    """Each is imported when it is asked for, so that a command starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from fasttrack.analysis.argument_types import public

    home = import_module(f"{__name__}.workflows.{_HOMES.get(name, name)}")
    return globals().setdefault(name, public(__name__, getattr(home, name)))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
