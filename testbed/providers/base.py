"""What every provider takes and gives: node specifications in, reachable nodes out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from fasttrack.analysis.model.cache_servers import USUAL_SERVER, ServerName
from fasttrack.analysis.schema import Record

Role = Literal["origin", "cache", "client"]
ProviderName = Literal["local", "openstack", "hosts"]


class NodeSpec(Record):
    name: str  # safe as a host name: origin, cache-1, client-1
    role: Role
    label: str  # the user's own text: the cache's name, "origin", or the client's site
    site: str | None = None
    server: ServerName = USUAL_SERVER  # of a cache


class SshRoute(Record):
    host: str
    port: int = 22
    user: str = "root"
    key_file: Path | None = None  # None: the user's agent and default keys
    jump: "SshRoute | None" = None
    unix_socket: Path | None = None  # stands in for TCP where the node's network has no way in


class Node(NodeSpec):
    address: str  # where the other nodes reach it
    ssh: SshRoute
    hypervisor: str | None = None  # the same for nodes on one physical host; None where that is not known


class Testbed(Record):
    """The state that outlives a command. It is saved before the provider makes anything."""

    __test__ = False  # pytest would take the name for a test class

    format: Literal[1] = 1
    name: str
    id: str  # random, so that another testbed of the same name is never taken for it
    folder: Path  # private to the user; holds the key, known_hosts and the provider's own files
    provider: ProviderName
    settings: dict[str, Any]  # the provider's section of the experiment; never a secret
    specs: tuple[NodeSpec, ...]
    nodes: tuple[Node, ...] = ()  # empty until every node is up

    @property
    def key_file(self) -> Path:
        return self.folder / "key"

    @property
    def public_key(self) -> str:
        return (self.folder / "key.pub").read_text().strip()

    @property
    def known_hosts(self) -> Path:
        return self.folder / "known_hosts"

    @property
    def ssh_config(self) -> Path:
        return self.folder / "ssh_config"


@dataclass(frozen=True)
class Leftover:
    """A testbed found by its marks alone, whose saved state may be lost."""

    id: str
    name: str
    resources: list[str]
    remove: Callable[[], None]


class Provider(ABC):
    checks_nodes_beforehand = False  # otherwise they are checked once they answer

    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings = settings

    @abstractmethod
    def check(self, specs: Sequence[NodeSpec], existing: Testbed | None = None) -> list[str]:
        """Change nothing. Raise one error with all that is short, or list what `up` would make or change."""

    @abstractmethod
    def up(self, testbed: Testbed) -> list[Node]:
        """Make what is missing, fill `known_hosts`, and return the nodes in the order of the specs. Repeatable."""

    @abstractmethod
    def down(self, testbed: Testbed) -> None:
        """Remove all that is this testbed's and confirm that it is gone. Repeatable."""

    @abstractmethod
    def find_leftovers(self, saved: Sequence[Testbed] = ()) -> list[Leftover]:
        """The testbeds that are in this place, by their marks. `saved` settles marks that name no place."""

    def parts_to_search(self) -> tuple[list[dict[str, Any]], list[str]]:
        """The settings for each search that this place needs, and a line for each part that they leave out."""
        return [self.settings], []

    def blind_spots(self) -> list[str]:
        """Why `find_leftovers` may have missed something just now."""
        return []

    def what_stays(self, testbed: Testbed) -> str:
        """One sentence for when `down` has failed."""
        return "Its nodes may still be running."
