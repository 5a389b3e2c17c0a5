"""The settings, looked up in the cloud: what a testbed will be made of, or all that stands in its way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from openstack.exceptions import DuplicateResource

from fasttrack.analysis.schema import suggest

from ..base import NodeSpec
from .api import Api
from .resources import (
    FLOATING_IP,
    KEY_PAIR,
    NETWORK,
    PORT,
    ROUTER,
    SECURITY_GROUP,
    SERVER,
    SERVER_GROUP,
    SUBNET,
    VOLUME,
    Kind,
    router_interfaces,
)
from .settings import OpenStackSettings

SHARED = "shared"  # the part that is no single node's
MAX_NAMES_SHOWN = 20
RESERVED_ADDRESSES = 6  # network, broadcast, router and up to three DHCP servers


@dataclass(frozen=True)
class ServerPlan:
    name: str
    image: Any  # None where it was not found; the quota can be checked all the same
    flavor: Any
    zone: str | None
    volume_gb: int  # 0: the flavor's own disk
    group: str | None  # the part that is its server group

    @property
    def make(self) -> str:
        """Stored with the server, to tell later whether the settings still describe it."""
        return f"{self.image and self.image.name} / {self.flavor.name} / {self.zone or 'any zone'}"[:255]


@dataclass(frozen=True)
class Blueprint:
    settings: OpenStackSettings
    servers: list[ServerPlan]  # those whose flavor was found
    network: Any | None  # one that exists already
    external_network: Any  # None without a floating IP
    problems: list[str]

    def groups(self) -> dict[str, list[str]]:
        groups = dict.fromkeys(server.group for server in self.servers if server.group)
        return {group: [server.name for server in self.servers if server.group == group] for group in groups}

    def parts(self) -> dict[tuple[Kind, str], str]:
        """Every resource of the whole testbed, with a line that describes it."""
        settings = self.settings
        outside = self.external_network.name if self.external_network else "an external network"
        parts = {(KEY_PAIR, SHARED): "key pair"}
        if settings.security_group:
            sources = ", ".join(map(str, settings.ssh_from))
            parts[SECURITY_GROUP, SHARED] = f"security group, open only to SSH from {sources}"
        if settings.network is None:
            parts[NETWORK, SHARED] = "network"
            parts[SUBNET, SHARED] = f"subnet {settings.subnet_range}"
            parts[ROUTER, SHARED] = f"router to {outside}"
        if settings.floating_ip:
            parts[FLOATING_IP, SHARED] = f"floating IP from {outside}"
        for group, members in self.groups().items():
            parts[SERVER_GROUP, group] = f"server group with {settings.server_groups} for {', '.join(members)}"
        for server in self.servers:
            parts[PORT, server.name] = f"port for {server.name}"
            if server.volume_gb:
                parts[VOLUME, server.name] = f"volume of {server.volume_gb} GB for {server.name}"
            size = f"{server.flavor.vcpus} vCPU, {server.flavor.ram} MB"
            parts[SERVER, server.name] = f"server {server.name}: {server.make} ({size})"
        return parts


def draw_up(api: Api, settings: OpenStackSettings, specs: Sequence[NodeSpec]) -> Blueprint:
    survey = _Survey(api, settings)
    sites = dict.fromkeys(spec.site for spec in specs if spec.site and settings.server_groups)
    groups: dict[str | None, str] = {site: f"site-{number}" for number, site in enumerate(sites, start=1)}
    servers = [server for spec in specs if (server := survey.server(spec, groups.get(spec.site)))]
    survey.check_zones(specs)
    if any(server.volume_gb for server in servers):
        survey.check_volumes()
    network = survey.network(len(specs))
    external_network = survey.external_network(network) if settings.floating_ip else None
    return Blueprint(settings, servers, network, external_network, list(dict.fromkeys(survey.problems)))


class _Survey:
    def __init__(self, api: Api, settings: OpenStackSettings) -> None:
        self.api = api
        self.cloud = api.connection
        self.settings = settings
        self.problems: list[str] = []
        self.find = cache(self._find)

    def _find(self, key: str, service: str, noun: str, wanted: str) -> Any | None:
        def look_up() -> Any | None:
            proxy = getattr(self.cloud, service)
            try:
                if found := getattr(proxy, f"find_{noun}")(wanted):
                    return found
            except DuplicateResource:
                self.problems.append(f"{key}: several {noun}s are named '{wanted}'. Give the id of one.")
                return None
            names = [record.name for record in getattr(proxy, f"{noun}s")() if record.name]
            self.problems.append(f"{key}: the cloud has no {noun} '{wanted}'. {_choices(names)}")
            return None

        return self.api.call(f"look up the {noun} '{wanted}'", look_up)

    def server(self, spec: NodeSpec, group: str | None) -> ServerPlan | None:
        image = self.find("image", "image", "image", getattr(self.settings.image, spec.role))
        flavor = self.find("flavor", "compute", "flavor", getattr(self.settings.flavor, spec.role))
        if flavor is None:
            return None
        zone = self.settings.zones.get(spec.site or "", self.settings.zone)
        if image is not None:
            self._check_fit(image, flavor)
        volume_gb = 0 if flavor.disk or not is_sized_by(flavor, "DISK_GB") else self.settings.volume_gb
        return ServerPlan(spec.name, image, flavor, zone, volume_gb, group)

    def _check_fit(self, image: Any, flavor: Any) -> None:
        if image.status != "active":
            self.problems.append(f"image: '{image.name}' is {image.status}, not active. Choose another.")
        if is_sized_by(flavor, "MEMORY_MB") and flavor.ram < (image.min_ram or 0):
            self.problems.append(
                f"flavor: '{flavor.name}' has {flavor.ram} MB; '{image.name}' needs {image.min_ram}. Choose more."
            )
        needed_gb = max(image.min_disk or 0, math.ceil((image.virtual_size or image.size or 0) / 2**30))
        disk_gb = flavor.disk or self.settings.volume_gb
        if is_sized_by(flavor, "DISK_GB") and disk_gb < needed_gb:
            disk = f"flavor: '{flavor.name}' has a disk of" if flavor.disk else "volume_gb: the volumes would have"
            self.problems.append(f"{disk} {disk_gb} GB; '{image.name}' needs {needed_gb}. Choose more.")

    def check_zones(self, specs: Sequence[NodeSpec]) -> None:
        sites = sorted({spec.site for spec in specs if spec.site})
        for site in self.settings.zones:
            if site not in sites:
                self.problems.append(f"zones: the experiment has no site '{site}'. {suggest(site, sites)}")
        wanted = [zone for zone in (self.settings.zone, *self.settings.zones.values()) if zone]
        if wanted:
            zones = self.api.call("list the availability zones", lambda: list(self.cloud.compute.availability_zones()))
            names = [zone.name for zone in zones if zone.state["available"]]
            self.problems += [
                f"zones: the cloud has no availability zone '{zone}'. {_choices(names)}"
                for zone in wanted
                if zone not in names
            ]

    def check_volumes(self) -> None:
        if not self.api.has_volumes():
            self.problems.append("flavor: it has no disk, and the cloud has no volumes. Choose one with a disk.")
        elif self.settings.volume_type:
            self.find("volume_type", "block_storage", "type", self.settings.volume_type)

    def network(self, nodes: int) -> Any | None:
        if self.settings.network is None:
            if self.settings.subnet_range.num_addresses < nodes + RESERVED_ADDRESSES:
                self.problems.append(
                    f"subnet_range: {self.settings.subnet_range} is too small for {nodes} servers. Widen it."
                )
            return None
        network = self.find("network", "network", "network", self.settings.network)
        if network is None:
            return None
        subnets = self.api.call("list the subnets", lambda: list(self.cloud.network.subnets(network_id=network.id)))
        if not any(subnet.ip_version == 4 for subnet in subnets):
            self.problems.append(
                f"network: '{network.name}' has no IPv4 subnet that this project may use. Choose another."
            )
        self._check_port_security(network)
        if network.is_router_external and self.settings.floating_ip:
            self.problems.append(f"network: '{network.name}' is external, so set floating_ip: false.")
        return network

    def _check_port_security(self, network: Any) -> None:
        extensions = self.api.call("list Neutron's extensions", lambda: list(self.cloud.network.extensions()))
        # Without the extension, port security cannot be turned off, though the SDK then reports it as off.
        is_filtered = network.is_port_security_enabled or all(each.alias != "port-security" for each in extensions)
        if self.settings.security_group and not is_filtered:
            self.problems.append(
                f"network: '{network.name}' has port security off, so no security group can guard the servers. "
                "Choose another, or set security_group: false."
            )
        if not self.settings.security_group and is_filtered and (blocked := self._blocked_by_default_group()):
            self.problems.append(
                f"security_group: '{network.name}' has port security on, so the servers would get the project's "
                f"default security group, which does not admit {blocked}. Remove `security_group: false`."
            )

    def _blocked_by_default_group(self) -> str | None:
        """Neutron gives that group to a port that names none."""
        scope = {"name": "default", "project_id": self.api.account.project_id}
        groups = self.api.call("list the security groups", lambda: list(self.cloud.network.security_groups(**scope)))
        rules = [
            rule
            for group in groups
            for rule in group.security_group_rules
            if (rule["direction"], rule["ethertype"]) == ("ingress", "IPv4")
        ]
        if not any(_admits_tcp(rule, 22, 22) and not rule["remote_group_id"] for rule in rules):
            return "SSH"
        return None if any(_admits_tcp(rule, 1, 65535) for rule in rules) else "traffic between them"

    def external_network(self, inner: Any | None) -> Any | None:
        if inner is not None and inner.is_router_external:
            return None
        candidates = self.api.call(
            "list the external networks", lambda: list(self.cloud.network.networks(is_router_external=True))
        )
        # The routers of another project's network are hidden from us.
        if inner is not None and inner.project_id == self.api.account.project_id:
            gateways = self._gateways(inner)
            candidates = [network for network in candidates if network.id in gateways]
            if not candidates:
                self.problems.append(
                    f"network: no router leads from '{inner.name}' to an external network. "
                    "Add one, or set floating_ip: false if this machine reaches that network."
                )
                return None
        if wanted := self.settings.external_network:
            matches = [network for network in candidates if wanted in (network.id, network.name)]
        else:
            matches = [network for network in candidates if network.is_default] or candidates
        if len(matches) == 1:
            return matches[0]
        problem = f"'{wanted}' names no single external network." if wanted else "say which one to use."
        self.problems.append(f"external_network: {problem} {_choices([network.name for network in candidates])}")
        return None

    def _gateways(self, network: Any) -> set[str]:
        attached = {port.device_id for port in router_interfaces(self.api, network_id=network.id)}
        routers = self.api.call("list the routers", lambda: list(self.cloud.network.routers()))
        return {
            router.external_gateway_info["network_id"]
            for router in routers
            if router.id in attached and router.external_gateway_info
        }


def is_sized_by(flavor: Any, resource: str) -> bool:
    """A bare-metal flavor asks for a whole machine, and its own sizes mean nothing."""
    return (flavor.extra_specs or {}).get(f"resources:{resource}") != "0"


def _admits_tcp(rule: dict[str, Any], first_port: int, last_port: int) -> bool:
    lowest, highest = rule["port_range_min"] or 1, rule["port_range_max"] or 65535
    return rule["protocol"] in (None, "tcp", "6") and lowest <= first_port and last_port <= highest


def _choices(names: list[str]) -> str:
    names = sorted(set(names))
    more = f" and {len(names) - MAX_NAMES_SHOWN} more" if len(names) > MAX_NAMES_SHOWN else ""
    return f"It has: {', '.join(names[:MAX_NAMES_SHOWN]) or 'none'}{more}."
