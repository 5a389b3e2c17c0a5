"""An export brought into force, checked, rolled back or removed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.schema import suggest
from fasttrack.analysis.workflows.arguments import Quantity, listed, parsed

from ..rollout.rate import parse_loading_rate
from ..rollout.rollout import Rollout, RolloutOptions

_ACTIONS = {"apply": Rollout.apply, "check": Rollout.check, "rollback": Rollout.roll_back, "remove": Rollout.remove}


@dataclass(frozen=True)
class DeployResult:
    action: str
    differences: dict[str, list[str]]  # that `check` found, by machine

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"action": self.action, "differences": self.differences}


def deploy(
    action: str,
    folder: PathLike[str] | str = "export",
    *,
    rate: Quantity | None = None,
    restart: bool = False,
    drop_first: bool = False,
    without: str | Iterable[str] | None = None,
    ssh_config: PathLike[str] | str | None = None,
    confirm: Callable[[], object] | None = None,
) -> DeployResult:
    """The arguments are those of `fasttrack deploy`. A number as `rate` is in bits a second.

    "remove" deletes the stores unasked, unless `confirm` is given and returns False.
    """
    if action not in _ACTIONS:
        raise InputError(f"`deploy` has no action '{action}'. {suggest(action, list(_ACTIONS))}")
    written = rate if isinstance(rate, str | None) else f"{rate:f} bit/s"
    bits_per_s = None if written is None else parsed("--rate", written, parse_loading_rate)
    config = Path(ssh_config) if ssh_config else None
    rollout = Rollout(Path(folder), RolloutOptions(bits_per_s, restart, drop_first, tuple(listed(without)), config))
    if action == "remove" and confirm and not confirm():
        raise InputError("Nothing was removed.")
    return DeployResult(action, _ACTIONS[action](rollout) or {})
