"""What a campaign needs from a kind of client. Its other half, which reads its files, is in `analysis/runs/clients`."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Generic, TypeVar

from ..providers.ssh import Shell
from .schedule import PlayerSchedule, Schedule

AnySchedule = TypeVar("AnySchedule", Schedule, PlayerSchedule)


class Client(ABC, Generic[AnySchedule]):
    """The load generator on one client node."""

    def __init__(self, shell: Shell) -> None:
        self.shell, self.name = shell, shell.node.name

    @abstractmethod
    def ansible_variables(self) -> dict[str, str]:
        """What the playbook needs to install this client."""

    @abstractmethod
    def prepare(self, schedule: AnySchedule, jobs: list[int], cache_addresses: dict[int, str], limit_s: float) -> None:
        """Get ready for these jobs. Once started, it must end by itself within about `limit_s`.

        `cache_addresses` has its site's front end too, under UNROUTED.
        """

    @abstractmethod
    def start(self, at_ms: int) -> None:
        """`at_ms` is the schedule's zero, on this node's clock."""

    @property
    @abstractmethod
    def has_ended(self) -> bool: ...

    @abstractmethod
    def stop(self) -> None:
        """Safe at any time, also before anything is installed."""

    @abstractmethod
    def collect(self, folder: Path) -> bool:
        """Stop, copy its own files into `folder` untouched, and say whether it reached the end of its schedule."""
