"""Deleting a testbed's resources in an order that the cloud accepts, and confirming that they are gone."""

import logging
from collections.abc import Callable
from functools import partial

from fasttrack.analysis.errors import TestbedError

from .api import Api, RefusedError, polling
from .resources import (
    DELETION_ORDER,
    FLOATING_IP,
    PORT,
    ROUTER,
    SERVER,
    SUBNET,
    VOLUME,
    Kind,
    Owner,
    Resource,
    hidden_servers,
    hidden_text,
    owned,
    router_interfaces,
)

log = logging.getLogger(__name__)

# A port or an address may be released a moment after its server. What stays in use longer is someone else's doing.
REFUSALS_TO_GIVE_UP = 6
BUSY_VOLUME = {"creating", "downloading", "attaching", "detaching", "deleting"}


def remove(
    api: Api,
    owner: Owner,
    kinds: tuple[Kind, ...] = DELETION_ORDER,
    chosen: Callable[[Resource], bool] = lambda resource: True,
) -> None:
    """What cannot be deleted does not keep the rest, which costs money, from going."""
    left = []
    for kind in kinds:
        left += _remove_kind(api, owner, kind, chosen)
        if kind is SERVER and (hidden := hidden_servers(api, owned(api, owner, PORT))):
            # The ports stay, as the only way to tell later whose those servers are.
            left += [
                hidden_text(hidden),
                *(_remove_kind(api, owner, FLOATING_IP, chosen) if FLOATING_IP in kinds else []),
            ]
            break
    if left:
        raise TestbedError(
            f"Parts of the testbed '{owner.name}' are still in the cloud:\n"
            + "".join(f"  - {problem}\n" for problem in left)
            + "Remove whatever else uses them, or wait."
        )


def _remove_kind(api: Api, owner: Owner, kind: Kind, chosen: Callable[[Resource], bool]) -> list[str]:
    accepted: set[str] = set()
    refusals: dict[str, list[str]] = {}
    for _ in polling(api.access.delete_timeout_s):
        left = list(filter(chosen, owned(api, owner, kind)))
        waiting = [resource for resource in left if resource.record.id not in accepted]
        for resource in waiting:
            if kind is VOLUME and resource.record.status in BUSY_VOLUME:
                continue
            try:
                _delete(api, resource)
                accepted.add(resource.record.id)
            except RefusedError as refusal:
                refusals.setdefault(resource.record.id, []).append(str(refusal))
        if waiting:
            left = list(filter(chosen, owned(api, owner, kind)))
        if all(len(refusals.get(resource.record.id, ())) >= REFUSALS_TO_GIVE_UP for resource in left):
            break
    late = f"was not gone after {api.access.delete_timeout_s:g} s (delete_timeout_s)."
    return [refusals.get(resource.record.id, [f"The {resource} {late}"])[-1] for resource in left]


def _delete(api: Api, resource: Resource) -> None:
    if resource.kind is ROUTER:
        _detach_subnets(api, resource)
    api.call(f"delete the {resource}", lambda: resource.kind.delete(api.connection, resource.record))
    log.info("Deleted the %s", resource)


def _detach_subnets(api: Api, router: Resource) -> None:
    subnets = {subnet.record.id for subnet in owned(api, router.owner, SUBNET)}
    for port in router_interfaces(api, device_id=router.record.id):
        if port.fixed_ips[0]["subnet_id"] in subnets:
            # By position, since the SDK renamed these arguments in 4.14.
            detach = partial(api.connection.network.remove_interface_from_router, router.record, None, port.id)
            api.call(f"detach the {router}", detach)
