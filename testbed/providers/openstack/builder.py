"""Making the parts of a blueprint that the cloud does not have yet."""

import logging
from collections.abc import Callable
from functools import partial
from ipaddress import ip_address
from typing import Any

from fasttrack.analysis.errors import TestbedError

from ..base import Testbed
from . import guest
from .api import Api, polling
from .blueprint import SHARED, Blueprint, ServerPlan
from .removal import remove
from .resources import (
    FLOATING_IP,
    KEY_PAIR,
    METADATA_KEY,
    NETWORK,
    PORT,
    ROUTER,
    SECURITY_GROUP,
    SERVER,
    SERVER_GROUP,
    SUBNET,
    VOLUME,
    Kind,
    Owner,
    Resource,
    owned,
    router_interfaces,
)

log = logging.getLogger(__name__)

MAKE_KEY = "fasttrack-make"
FAULT_TIMEOUT_S = 10


def has_failed(resource: Resource) -> bool:
    return resource.kind in (SERVER, VOLUME) and resource.record.status.lower().startswith("error")


class Builder:
    def __init__(self, api: Api, blueprint: Blueprint, testbed: Testbed, owner: Owner) -> None:
        self.api = api
        self.neutron = api.connection.network
        self.nova = api.connection.compute
        self.blueprint = blueprint
        self.settings = blueprint.settings
        self.testbed = testbed
        self.owner = owner
        self.found: list[Resource] = []
        self.used: dict[tuple[Kind, str], Any] = {}

    def build(self, gateway: str) -> None:
        """`gateway` is the node that gets the floating IP. Servers, which cost most, come last."""
        self._take_stock()
        self._key_pair()
        guard = {"security_group_ids": [self._security_group().id]} if self.settings.security_group else {}
        network = self.blueprint.network or self._own_network()
        for plan in self.blueprint.servers:
            self._neutron(PORT, self.neutron.create_port, plan.name, network_id=network.id, **guard)
        if self.settings.floating_ip:
            self._floating_ip(self.used[PORT, gateway])
        for group in self.blueprint.groups():
            policy = {"name": self.owner.mark(group), "policies": [self.settings.server_groups]}
            self._ensure(SERVER_GROUP, group, partial(self.nova.create_server_group, **policy))

        self._volumes()
        for plan in self.blueprint.servers:
            self._server(plan)
        self._await(SERVER, {"ACTIVE"})
        self._read_again(SERVER, PORT)  # on a routed network, a port gets its address with its host
        if self.settings.floating_ip:
            self._attach_floating_ip(self.used[PORT, gateway])
        # A request that timed out can be carried out even after it was looked for and sent again.
        in_use = {record.id for record in self.used.values()}
        remove(self.api, self.owner, chosen=lambda resource: resource.record.id not in in_use)

    def address(self, node: str) -> str:
        if address := _ipv4_address(self.used[PORT, node]):
            return address
        raise TestbedError(f"The cloud gave {node} no IPv4 address. Set `network` to one that has free addresses.")

    def hypervisor(self, node: str) -> str | None:
        """Nova's digest of the host's name, which is the same for this project's servers on one host."""
        return self.used[SERVER, node].host_id or None

    def floating_address(self) -> str:
        return self.used[FLOATING_IP, SHARED].floating_ip_address

    def _take_stock(self) -> None:
        self.found = owned(self.api, self.owner)
        broken = {
            resource.part
            for resource in self.found
            if has_failed(resource) or (resource.kind is SERVER and resource.record.task_state == "deleting")
        }
        if broken:
            remove(self.api, self.owner, (SERVER, VOLUME), lambda resource: resource.part in broken)
            self.found = owned(self.api, self.owner)

    def _read_again(self, *kinds: Kind) -> None:
        fresh = {resource.record.id: resource.record for resource in owned(self.api, self.owner, *kinds)}
        self.used = {key: fresh.get(record.id, record) for key, record in self.used.items()}

    def _ensure(self, kind: Kind, part: str, request: Callable[[], Any]) -> Any:
        def among(resources: list[Resource]) -> Any | None:
            return next((each.record for each in resources if (each.kind, each.part) == (kind, part)), None)

        record = among(self.found)
        if record is None:
            what = f"the {kind.noun}" if part == SHARED else f"the {kind.noun} for {part}"
            record = self.api.create(f"create {what}", request, lambda: among(owned(self.api, self.owner, kind)))
        self.used[kind, part] = record
        return record

    def _neutron(self, kind: Kind, create: Callable[..., Any], part: str = SHARED, **fields: Any) -> Any:
        if kind is not FLOATING_IP:
            fields["name"] = self.owner.title(part)
        return self._ensure(kind, part, partial(create, description=self.owner.mark(part), **fields))

    def _key_pair(self) -> None:
        mark = f"{self.owner.mark(SHARED)} project={self.api.account.project_id}"
        key = " ".join([*self.testbed.public_key.split()[:2], mark])
        self._ensure(KEY_PAIR, SHARED, partial(self.nova.create_keypair, name=self.owner.title(SHARED), public_key=key))

    def _security_group(self) -> Any:
        group = self._neutron(SECURITY_GROUP, self.neutron.create_security_group)
        ssh = {"protocol": "tcp", "port_range_min": 22, "port_range_max": 22}
        wanted: list[dict[str, Any]] = [{"remote_group_id": group.id}]
        wanted += [{**ssh, "remote_ip_prefix": str(source)} for source in dict.fromkeys(self.settings.ssh_from)]
        scope = {"security_group_id": group.id, "direction": "ingress"}

        def rules() -> list[Any]:
            return [rule for rule in self.neutron.security_group_rules(**scope) if rule.security_group_id == group.id]

        def matching(fields: dict[str, Any]) -> Any | None:
            return next((rule for rule in rules() if _fits(rule, fields)), None)

        present = self.api.call("list the security group's rules", rules)
        for rule in present:
            if not any(_fits(rule, fields) for fields in wanted):
                self.api.call("close a port", partial(self.neutron.delete_security_group_rule, rule.id))
        for fields in wanted:
            if not any(_fits(rule, fields) for rule in present):
                request = partial(self.neutron.create_security_group_rule, ether_type="IPv4", **scope, **fields)
                self.api.create("add a rule to the security group", request, partial(matching, fields))
        return group

    def _own_network(self) -> Any:
        network = self._neutron(NETWORK, self.neutron.create_network)
        dns_servers = [str(server) for server in self.settings.dns_servers]
        subnet = self._neutron(
            SUBNET,
            self.neutron.create_subnet,
            network_id=network.id,
            ip_version=4,
            cidr=str(self.settings.subnet_range),
            dns_nameservers=dns_servers,
        )
        gateway = {"network_id": self.blueprint.external_network.id}
        router = self._neutron(ROUTER, self.neutron.create_router, external_gateway_info=gateway)

        def interface() -> Any | None:
            return next(iter(router_interfaces(self.api, device_id=router.id, network_id=network.id)), None)

        if interface() is None:
            attach = partial(self.neutron.add_interface_to_router, router, subnet.id)
            self.api.create("attach the router", attach, interface)
        return network

    def _floating_ip(self, port: Any) -> None:
        pool = self.blueprint.external_network.id
        place = {"port_id": port.id} if _ipv4_address(port) else {}
        self._neutron(FLOATING_IP, self.neutron.create_ip, floating_network_id=pool, **place)

    def _attach_floating_ip(self, port: Any) -> None:
        address = self.used[FLOATING_IP, SHARED]
        if address.port_id != port.id:
            self.api.call("attach the floating IP", partial(self.neutron.update_ip, address.id, port_id=port.id))

    def _volumes(self) -> None:
        """Nova could make them itself, but without our mark."""
        plans = [plan for plan in self.blueprint.servers if plan.volume_gb]
        if not plans:
            return
        cinder = self.api.connection.block_storage
        zones = self.api.call("list the volume zones", lambda: {zone.name for zone in cinder.availability_zones()})
        for plan in plans:
            options = {"volume_type": self.settings.volume_type, "availability_zone": plan.zone in zones and plan.zone}
            request = partial(
                cinder.create_volume,
                name=self.owner.title(plan.name),
                metadata={METADATA_KEY: self.owner.mark(plan.name)},
                size=plan.volume_gb,
                image_id=plan.image.id,
                **{option: value for option, value in options.items() if value},
            )
            self._ensure(VOLUME, plan.name, request)
        self._await(VOLUME, {"available", "reserved", "attaching", "in-use"})

    def _server(self, plan: ServerPlan) -> None:
        fields: dict[str, Any] = {"availability_zone": plan.zone} if plan.zone else {}
        group = {"group": self.used[SERVER_GROUP, plan.group].id} if plan.group else {}
        if hints := self.settings.scheduler_hints | group:
            fields["scheduler_hints"] = hints
        if plan.volume_gb:
            disk = {"uuid": self.used[VOLUME, plan.name].id, "source_type": "volume", "destination_type": "volume"}
            fields["block_device_mapping"] = [{**disk, "boot_index": 0, "delete_on_termination": True}]
        else:
            fields["image_id"] = plan.image.id
        request = partial(
            self.nova.create_server,
            name=self.owner.title(plan.name),
            metadata={METADATA_KEY: self.owner.mark(plan.name), MAKE_KEY: plan.make},
            flavor_id=plan.flavor.id,
            networks=[{"port": self.used[PORT, plan.name].id}],
            key_name=self.used[KEY_PAIR, SHARED].name,
            config_drive=True,
            user_data=guest.user_data(self.testbed, plan.name),
            **fields,
        )
        server = self._ensure(SERVER, plan.name, request)
        if server.status == "SHUTOFF" and server.task_state is None:
            self.api.call(f"start {plan.name}", partial(self.nova.start_server, server.id))

    def _await(self, kind: Kind, ready: set[str]) -> None:
        parts = {record.id: part for (its_kind, part), record in self.used.items() if its_kind is kind}
        log.info("Waiting for %d %ss", len(parts), kind.noun)
        for _ in polling(self.settings.boot_timeout_s):
            current = [resource for resource in owned(self.api, self.owner, kind) if resource.record.id in parts]
            if failed := sorted(f"  - {each.part}: {self._reason(each)}\n" for each in current if has_failed(each)):
                raise TestbedError(
                    f"The cloud could not make every {kind.noun}:\n{''.join(failed)}"
                    "Running the command again replaces those that failed; `fasttrack down` removes the testbed."
                )
            status = dict.fromkeys(parts.values(), "missing") | {each.part: each.record.status for each in current}
            if set(status.values()) <= ready:
                return
        late = ", ".join(f"{part} is {state}" for part, state in status.items() if state not in ready)
        raise TestbedError(
            f"Not every {kind.noun} was ready after {self.settings.boot_timeout_s:g} s: {late}. "
            "Run the command again to wait longer, or raise boot_timeout_s."
        )

    def _reason(self, failed: Resource) -> str:
        if failed.kind is VOLUME:
            return f"`openstack volume message list` gives the reason for volume {failed.record.id}."
        # Nova records the fault a moment after the status, and a listing may leave it out.
        for _ in polling(FAULT_TIMEOUT_S):
            if fault := self.api.call("read the server", partial(self.nova.get_server, failed.record.id)).fault:
                break
        reason = (fault or {}).get("message", "The cloud gave no reason.").strip()
        if reason.startswith("No valid host"):
            reason += f" {self._no_host_advice()}"
        return reason

    def _no_host_advice(self) -> str:
        if self.settings.server_groups == "anti-affinity":
            return "A site needs a host for each of its nodes; try server_groups: soft-anti-affinity."
        if self.settings.scheduler_hints:
            return "Check scheduler_hints: a reservation must have begun, and have room for every node."
        return "The cloud has no room for this flavor; try another flavor or zone, or a reservation in scheduler_hints."


def _ipv4_address(port: Any) -> str | None:
    addresses = [fixed["ip_address"] for fixed in port.fixed_ips or ()]
    return next((address for address in addresses if ip_address(address).version == 4), None)


def _fits(rule: Any, fields: dict[str, Any]) -> bool:
    # Some releases store "from anywhere" as no prefix at all.
    anywhere = None if rule.remote_group_id else "0.0.0.0/0"
    actual = {
        "protocol": rule.protocol,
        "port_range_min": rule.port_range_min,
        "port_range_max": rule.port_range_max,
        "remote_group_id": rule.remote_group_id,
        "remote_ip_prefix": rule.remote_ip_prefix or anywhere,
    }
    return rule.ether_type == "IPv4" and {key: value for key, value in actual.items() if value} == fields
