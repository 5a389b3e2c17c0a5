"""FastTrack's public Python interface to real servers. docs/reference/python-api.md describes it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .workflows.run import dry_run, run

__all__ = ["dry_run", "run"]
_HOMES = {"dry_run": "run", "run": "run"}


def __getattr__(name: str) -> Any:
    """Each is imported when it is asked for, so that a command starts quickly."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.workflows.{_HOMES[name]}"), name)
