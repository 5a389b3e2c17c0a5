"""A testbed of virtual machines in an OpenStack project."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal

from fasttrack.analysis.errors import InputError, TestbedError
from fasttrack.analysis.files import write_json, write_text
from fasttrack.analysis.schema import Record, load_json, validate

from ..base import Leftover, Node, NodeSpec, Provider, SshRoute, Testbed
from . import guest
from .api import Account, Api
from .blueprint import Blueprint, draw_up
from .builder import MAKE_KEY, Builder, has_failed
from .quota import shortages
from .removal import remove
from .resources import DELETION_ORDER, PORT, SERVER, Owner, Resource, hidden_servers, hidden_text, marked, owned
from .settings import Access, OpenStackSettings

log = logging.getLogger(__name__)

FIXED_ONCE_BUILT = ("network", "external_network", "subnet_range", "dns_servers", "server_groups", "security_group")


class _Home(Record):
    """Where a testbed was built. With other credentials, `down` would find nothing and call that success."""

    format: Literal[1] = 1
    account: Account


class OpenStackProvider(Provider):
    @cached_property
    def _api(self) -> Api:
        return Api(_access(self.settings))

    @cached_property
    def _settings(self) -> OpenStackSettings:
        return validate(OpenStackSettings, self.settings, "openstack")

    def check(self, specs: Sequence[NodeSpec], existing: Testbed | None = None) -> list[str]:
        present = owned(self._api, self._owner(existing)) if existing else []
        if existing and (hidden := hidden_servers(self._api, [each for each in present if each.kind is PORT])):
            raise TestbedError(f"{hidden_text(hidden)} They may be this testbed's, so try again later.")
        self._tell_where_and_how_long()
        blueprint = draw_up(self._api, self._settings, specs)
        mistakes = blueprint.problems or (self._changes_since(existing, present, blueprint) if existing else [])
        parts = blueprint.parts()
        # A failed server is replaced, and gives back its share of the quota first.
        missing = parts.keys() - {(resource.kind, resource.part) for resource in present}
        failed = {(resource.kind, resource.part) for resource in present if has_failed(resource)}
        if problems := mistakes + shortages(self._api, blueprint, missing):
            error = InputError if mistakes else TestbedError
            raise error("The testbed cannot be built on OpenStack:\n" + "\n".join(f"  - {each}" for each in problems))
        return [
            f"{'replace' if part in failed else 'create'} {line}"
            for part, line in parts.items()
            if part in missing | failed
        ]

    def _tell_where_and_how_long(self) -> None:
        if len(self._api.regions()[0]) > 1:
            log.info("Using the region %s; `region` chooses another.", self._api.account.region)
        if until := self._api.signed_in_until:
            log.warning(
                "The token expires at %s. After that the testbed cannot be taken down without a new one. "
                "For a longer run, use an application credential.",
                f"{until.astimezone():%Y-%m-%d %H:%M %Z}",
            )

    def up(self, testbed: Testbed) -> list[Node]:
        owner = self._owner(testbed)
        blueprint = draw_up(self._api, self._settings, testbed.specs)
        if blueprint.problems:
            raise InputError("\n".join(blueprint.problems))
        write_json(_home_file(testbed), _Home(account=self._api.account).model_dump())
        gateway = testbed.specs[0].name
        builder = Builder(self._api, blueprint, testbed, owner)
        builder.build(gateway)

        route = partial(SshRoute, user=guest.USER, key_file=testbed.key_file)
        known_as = {spec.name: spec.name for spec in testbed.specs}
        jump = route(host=builder.floating_address()) if self._settings.floating_ip else None
        if jump:
            known_as[jump.host] = gateway
        lines = [f"{alias} {guest.public_host_key(testbed, node)}\n" for alias, node in known_as.items()]
        write_text(testbed.known_hosts, "".join(lines))

        nodes = []
        for spec in testbed.specs:
            address = builder.address(spec.name)
            ssh = jump if jump and spec.name == gateway else route(host=address, jump=jump)
            nodes.append(Node(**spec.model_dump(), address=address, ssh=ssh, hypervisor=builder.hypervisor(spec.name)))
        return nodes

    def down(self, testbed: Testbed) -> None:
        home = _home(testbed)
        if home and home.region and not self.settings.get("region"):  # clouds.yaml may list another one first by now
            OpenStackProvider(self.settings | {"region": home.region}).down(testbed)
        else:
            remove(self._api, self._owner(testbed))

    def parts_to_search(self) -> tuple[list[dict[str, Any]], list[str]]:
        ours, others = self._api.regions()
        remedy = "leave `region` out" if self._api.access.region else "list it under `regions` in clouds.yaml"
        left_out = [f"the region {region} at {self._api.account.auth_url} ({remedy})" for region in others]
        return [self.settings | {"region": region} for region in ours] or [self.settings], left_out

    def blind_spots(self) -> list[str]:
        hidden = hidden_servers(self._api, marked(self._api, PORT))
        return [f"{hidden_text(hidden)} They may cost money; try again later."] if hidden else []

    def what_stays(self, testbed: Testbed) -> str:
        return f"Its {len(testbed.specs)} servers, and any volumes and floating IP, may still cost money."

    def find_leftovers(self, saved: Sequence[Testbed] = ()) -> list[Leftover]:
        found = defaultdict(list)
        for kind in DELETION_ORDER:
            for resource in marked(self._api, kind):
                found[resource.owner].append(resource)
        homes = {testbed.id: home for testbed in saved if (home := _home(testbed))}
        leftovers = []
        for owner, resources in found.items():
            home = homes.get(owner.id)
            if any(resource.project_id for resource in resources) or (home and self._is_signed_in_at(home)):
                listed = [f"{resource} in {self._api.account.region}".removesuffix(" in ") for resource in resources]
                leftovers.append(Leftover(owner.id, owner.name, listed, partial(remove, self._api, owner)))
            elif home is None:
                log.warning(
                    "The %s stays, as it may serve a testbed in another of your projects. "
                    "If it does not, delete it with `openstack keypair delete`.",
                    resources[0],
                )
        return leftovers

    def _is_signed_in_at(self, home: Account) -> bool:
        account = self._api.account
        same_region = home.region == account.region or not (home.region and account.region)
        return (home.project_id, home.user_id) == (account.project_id, account.user_id) and same_region

    def _owner(self, testbed: Testbed) -> Owner:
        account, home = self._api.account, _home(testbed)
        if home and not self._is_signed_in_at(home):
            raise InputError(
                f"The testbed '{testbed.name}' was built by {home}, but the credentials now in use are those of "
                f"{account}. Switch back to the first."
            )
        return Owner(testbed.name, testbed.id, account.user_id)

    def _changes_since(self, existing: Testbed, present: list[Resource], blueprint: Blueprint) -> list[str]:
        """A kept testbed that differs from its settings would be reported as something that it is not."""
        before = validate(OpenStackSettings, existing.settings, existing.folder)
        advice = f"Change it back, or run `fasttrack down {existing.name}` first."
        problems = [
            f"{key}: the testbed was built with another value. {advice}"
            for key in FIXED_ONCE_BUILT
            if present and getattr(before, key) != getattr(self._settings, key)
        ]
        wanted = {server.name: server.make for server in blueprint.servers}
        for server in present:
            if server.kind is SERVER and not has_failed(server):
                make = server.record.metadata.get(MAKE_KEY)
                if make != wanted.get(server.part):
                    problems.append(f"{server.part} runs as {make}, not as {wanted.get(server.part)}. {advice}")
        return problems


def _access(settings: dict[str, Any]) -> Access:
    return validate(Access, {key: value for key, value in settings.items() if key in Access.model_fields}, "openstack")


def _home_file(testbed: Testbed) -> Path:
    return testbed.folder / "openstack.json"


def _home(testbed: Testbed) -> Account | None:
    return load_json(_Home, _home_file(testbed)).account if _home_file(testbed).exists() else None
