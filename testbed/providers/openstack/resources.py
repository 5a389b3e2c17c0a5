"""Recognising a testbed's resources in the cloud.

The request that creates a resource also carries its mark, so nothing is ever unmarked. Tags would not do: Neutron
takes them only afterwards. Names decide nothing, except that of a server group, which has no other text.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from .api import Api, RefusedError

METADATA_KEY = "fasttrack"
_MARK = re.compile(r"fasttrack/1 testbed=(\S+) id=(\S+) user=(\S+) part=(\S+)(?: project=(\S+))?")


@dataclass(frozen=True)
class Owner:
    """A testbed, as its marks name it."""

    name: str
    id: str
    user_id: str

    def mark(self, part: str) -> str:
        return f"fasttrack/1 testbed={self.name} id={self.id} user={self.user_id} part={part}"

    def title(self, part: str) -> str:
        return f"fasttrack-{self.name}-{self.id}-{part}"


@dataclass(frozen=True)
class Kind:
    noun: str
    list_all: Callable[[Api], Iterable[Any]]
    mark_of: Callable[[Any], str | None]
    delete: Callable[[Any, Any], object]


@dataclass(frozen=True)
class Resource:
    kind: Kind
    owner: Owner
    part: str
    record: Any  # the SDK's object
    project_id: str | None  # None: a key pair whose mark does not say

    def __str__(self) -> str:
        name = self.owner.title(self.part) if self.kind is SERVER_GROUP else self.record.name
        return f"{self.kind.noun} {name}"


def _neutron_kind(noun: str, sdk_name: str) -> Kind:
    return Kind(
        noun,
        lambda api: getattr(api.connection.network, f"{sdk_name}s")(project_id=api.account.project_id),
        lambda record: record.description,
        lambda connection, record: getattr(connection.network, f"delete_{sdk_name}")(record.id),
    )


def _made_by_user(api: Api, records: Iterable[Any]) -> Iterable[Any]:
    # A colleague's clone of a server or a volume may inherit its metadata.
    return (record for record in records if record.user_id == api.account.user_id)


def _mark_in_metadata(record: Any) -> str | None:
    return (record.metadata or {}).get(METADATA_KEY)


SERVER = Kind(
    "server",
    lambda api: _made_by_user(api, api.connection.compute.servers()),
    _mark_in_metadata,
    lambda connection, record: connection.compute.delete_server(record.id),
)
VOLUME = Kind(
    "volume",
    lambda api: _made_by_user(api, api.connection.block_storage.volumes() if api.has_volumes() else ()),
    _mark_in_metadata,
    lambda connection, record: connection.block_storage.delete_volume(record.id),
)
KEY_PAIR = Kind(
    "key pair",
    lambda api: api.connection.compute.keypairs(),
    lambda record: record.public_key.strip().split(" ", 2)[-1],  # the key's comment
    lambda connection, record: connection.compute.delete_keypair(record.name),
)
SERVER_GROUP = Kind(
    "server group",
    lambda api: _made_by_user(api, api.connection.compute.server_groups()),
    lambda record: record.name,
    lambda connection, record: connection.compute.delete_server_group(record.id),
)
FLOATING_IP = _neutron_kind("floating IP", "ip")
PORT = _neutron_kind("port", "port")
ROUTER = _neutron_kind("router", "router")
SUBNET = _neutron_kind("subnet", "subnet")
NETWORK = _neutron_kind("network", "network")
SECURITY_GROUP = _neutron_kind("security group", "security_group")

DELETION_ORDER = (SERVER, FLOATING_IP, PORT, ROUTER, SUBNET, NETWORK, SECURITY_GROUP, SERVER_GROUP, KEY_PAIR, VOLUME)


def marked(api: Api, kind: Kind) -> list[Resource]:
    """This user's testbeds' resources in this project. Marks are compared here, as the APIs ignore unknown filters."""
    found = []
    for record in api.call(f"list the {kind.noun}s", lambda: list(kind.list_all(api))):
        mark = _MARK.fullmatch(kind.mark_of(record) or "")
        if mark and mark[3] == api.account.user_id:
            # A key pair belongs to its user, and is listed in all of that user's projects.
            project_id = mark[5] if kind is KEY_PAIR else api.account.project_id
            if project_id in (api.account.project_id, None):
                found.append(Resource(kind, Owner(mark[1], mark[2], mark[3]), mark[4], record, project_id))
    return found


def owned(api: Api, owner: Owner, *kinds: Kind) -> list[Resource]:
    return [resource for kind in kinds or DELETION_ORDER for resource in marked(api, kind) if resource.owner == owner]


def hidden_servers(api: Api, ports: Iterable[Resource]) -> list[str]:
    """The ids of servers that may be this user's, but whose marks cannot be read because their cell is down.

    Nova lists such a server as UNKNOWN, or leaves it out. Then only its port still names it.
    """
    listed = api.call("list the servers", lambda: list(api.connection.compute.servers()))
    suspects = {server.id for server in listed} | {port.record.device_id for port in ports if port.record.device_id}
    hidden = []
    for server_id in sorted(suspects - {server.id for server in listed if server.name is not None}):
        try:
            server = api.call(f"read server {server_id}", partial(api.connection.compute.get_server, server_id))
            if server.name is None and server.user_id in (api.account.user_id, "UNKNOWN", None):
                hidden.append(server_id)
        except RefusedError as refusal:
            if refusal.status != 404:
                hidden.append(server_id)
    return hidden


def hidden_text(server_ids: list[str]) -> str:
    return f"A part of the cloud is down, and hides these servers: {', '.join(server_ids)}."


def router_interfaces(api: Api, **where: str) -> list[Any]:
    ports = api.call("list the router's ports", lambda: list(api.connection.network.ports(**where)))
    roles = ("network:router_interface", "network:ha_router_replicated_interface")
    return [port for port in ports if port.device_owner.startswith(roles)]
