"""Whether the project has room for the parts that are still missing."""

import logging
from collections import Counter
from collections.abc import Collection
from functools import partial

from .api import Api, RefusedError
from .blueprint import Blueprint, is_sized_by
from .resources import SECURITY_GROUP, SERVER, VOLUME, Kind

log = logging.getLogger(__name__)

Usage = dict[str, tuple[int, int]]  # what is counted: (in use, limit); a negative limit is none
RULES_BESIDE_SSH = 3  # Neutron's two for egress, and ours between the nodes
NEUTRON_QUOTAS = {
    "networks": "networks",
    "subnets": "subnets",
    "routers": "routers",
    "ports": "ports",
    "floating IPs": "floating_ips",
    "security groups": "security_groups",
    "security group rules": "security_group_rules",
}
REMEDY = (
    "Free some, use fewer or smaller nodes, or ask for more. If the cloud's figures are wrong, set check_quota: false."
)


def shortages(api: Api, blueprint: Blueprint, missing: Collection[tuple[Kind, str]]) -> list[str]:
    if not blueprint.settings.check_quota:
        return []
    needed = _needed(blueprint, missing)
    readers = {"compute": _compute_usage, "network": _network_usage}
    if needed["volumes"] and api.has_volumes():
        readers["volume"] = _volume_usage
    usage: Usage = {}
    for service, read in readers.items():
        try:
            usage |= api.call(f"read the {service} quota", partial(read, api))
        except RefusedError as refusal:
            log.warning("%s Going on without that check.", refusal)
    short = [
        f"quota: {what}: {needed[what]} needed, but {used} of {limit} are in use."
        for what, (used, limit) in usage.items()
        if needed[what] and 0 <= limit < used + needed[what]
    ]
    return [*short, f"quota: {REMEDY}"] if short else []


def _needed(blueprint: Blueprint, missing: Collection[tuple[Kind, str]]) -> Counter[str]:
    needed = Counter(f"{kind.noun}s" for kind, _ in missing)
    if needed[f"{SECURITY_GROUP.noun}s"]:
        needed["security group rules"] = RULES_BESIDE_SSH + len(blueprint.settings.ssh_from)
    if needed["routers"]:
        needed["ports"] += 2  # the router's and a DHCP server's
    if needed["server groups"]:
        needed["servers in a group"] = max(map(len, blueprint.groups().values()))
    for server in blueprint.servers:
        if (SERVER, server.name) in missing:
            needed["vCPUs"] += server.flavor.vcpus * is_sized_by(server.flavor, "VCPU")
            needed["MB of RAM"] += server.flavor.ram * is_sized_by(server.flavor, "MEMORY_MB")
        if (VOLUME, server.name) in missing:
            needed["GB of volumes"] += server.volume_gb
    return needed


def _compute_usage(api: Api) -> Usage:
    limits = api.connection.compute.get_limits().absolute
    usage = {
        "servers": (limits.instances_used, limits.instances),
        "vCPUs": (limits.total_cores_used, limits.total_cores),
        "MB of RAM": (limits.total_ram_used, limits.total_ram),
        "key pairs": (len(list(api.connection.compute.keypairs())), limits.keypairs),
        "server groups": (limits.server_groups_used, limits.server_groups),
        "servers in a group": (0, limits.server_group_members),
    }
    # With unified limits, Nova reports 0 for a limit that was never registered, and may not enforce it.
    if unset := [what for what, (_, limit) in usage.items() if limit == 0]:
        log.warning("The cloud reports a quota of 0 for %s, which may mean none. Going on.", ", ".join(unset))
    return {what: figures for what, figures in usage.items() if what not in unset}


def _network_usage(api: Api) -> Usage:
    quota = api.connection.network.get_quota(api.account.project_id, details=True)
    details = {what: getattr(quota, field) for what, field in NEUTRON_QUOTAS.items()}
    return {what: (entry["used"] + entry["reserved"], entry["limit"]) for what, entry in details.items() if entry}


def _volume_usage(api: Api) -> Usage:
    limits = api.connection.block_storage.get_limits().absolute
    return {
        "volumes": (limits.total_volumes_used, limits.max_total_volumes),
        "GB of volumes": (limits.total_gigabytes_used, limits.max_total_volume_gigabytes),
    }
