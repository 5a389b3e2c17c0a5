"""The experiment's `hosts:` section: machines that the user already has."""

from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field, PositiveFloat

from fasttrack.analysis.schema import Record

from ..base import Role


def _absolute(path: Path) -> Path:
    # `down` may run in any folder.
    if not path.is_absolute() and path.parts[:1] != ("~",):
        raise ValueError(f"give the whole path of '{path}', starting with / or ~/.")
    return path.expanduser()


WholePath = Annotated[Path, AfterValidator(_absolute)]
HostName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_:][A-Za-z0-9_.:-]*$")]
UserName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.@-]*$")]


class Login(Record):
    """What is left out here is taken from the section's own keys."""

    host: HostName
    port: Annotated[int, Field(ge=1, le=65535)] = 22
    user: UserName | None = None
    key_file: WholePath | None = None


class Machine(Login):
    role: Role
    name: str | None = None  # the cache's name or the client's site; None: the next node of its role
    address: IPv4Address | None = None  # where the other machines reach it; None: where its SSH server answers
    jump: Login | None = None


class HostsSettings(Record):
    machines: Annotated[tuple[Machine, ...], Field(min_length=1)]
    user: UserName | None = None  # None: the same as on this machine
    key_file: WholePath | None = None  # None: the agent and the default keys
    jump: Login | None = None
    known_hosts: WholePath = Field(default=Path("~/.ssh/known_hosts"), validate_default=True)
    ssh_timeout_s: PositiveFloat = 30
    open_firewall: bool = False  # whether firewalld may be opened to the testbed's other nodes
