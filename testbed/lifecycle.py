"""A testbed's life, whatever its provider: saved state, its key, up and down."""

import logging
import re
import secrets
import shutil
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from fasttrack.analysis.errors import FastTrackError, InputError, TestbedError
from fasttrack.analysis.files import write_json, write_text
from fasttrack.analysis.folders import locked, state_folder
from fasttrack.analysis.schema import load_json

from .providers.base import Node, NodeSpec, Provider, ProviderName, Testbed
from .providers.node_check import require_fit
from .providers.openssh import openssh_config
from .providers.ssh import Shell, make_key

log = logging.getLogger(__name__)

STATE_FILE = "testbed.json"
SSH_TIMEOUT_S = 30


def provider_for(name: ProviderName, settings: dict[str, Any]) -> Provider:
    if name == "openstack":
        from .providers.openstack.provider import OpenStackProvider

        return OpenStackProvider(settings)
    if name == "hosts":
        from .providers.hosts.provider import HostsProvider

        return HostsProvider(settings)
    from .providers.local.provider import LocalProvider

    return LocalProvider(settings)


def _folder(name: str) -> Path:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", name):
        raise InputError(f"{name!r} cannot name a testbed: use up to 40 letters, digits, '-' and '_'.")
    return state_folder() / "testbeds" / name


def in_use(name: str) -> AbstractContextManager[None]:
    """Keep other commands from changing this testbed meanwhile."""
    refusal = f"Another fasttrack command is using the testbed '{name}'. Wait for it, or stop it."
    return locked(state_folder() / "locks" / _folder(name).name, refusal)


def find_testbed(name: str) -> Testbed | None:
    path = _folder(name) / STATE_FILE
    return load_json(Testbed, path) if path.exists() else None


def load_testbed(name: str) -> Testbed:
    testbed = find_testbed(name)
    if testbed is None:
        known = ", ".join(saved_names()) or "none"
        raise InputError(f"There is no testbed '{name}' (known: {known}). Start one with `fasttrack up EXPERIMENT`.")
    return testbed


def saved_names() -> list[str]:
    return sorted(path.parent.name for path in (state_folder() / "testbeds").glob(f"*/{STATE_FILE}"))


def check_testbed(name: str, provider: ProviderName, settings: dict[str, Any], specs: Sequence[NodeSpec]) -> list[str]:
    """Refuse what cannot work, before anything is made; otherwise list what `bring_up` would make."""
    existing = find_testbed(name)
    if existing and (existing.provider, existing.specs) != (provider, tuple(specs)):
        raise InputError(
            f"The testbed '{name}' was made with another provider or other sites and caches. "
            f"Use another name, or run `fasttrack down {name}` first."
        )
    return provider_for(provider, settings).check(specs, existing)


def bring_up(name: str, provider: ProviderName, settings: dict[str, Any], specs: Sequence[NodeSpec]) -> Testbed:
    """Build the testbed, or finish a half-built one, and wait until every node answers."""
    for change in check_testbed(name, provider, settings, specs):
        log.info("  %s", change)
    testbed = find_testbed(name) or _new_testbed(name, provider, settings, specs)
    testbed = _save(testbed.model_copy(update={"settings": settings}))
    maker = provider_for(provider, settings)
    nodes = maker.up(testbed)
    testbed = _save(testbed.model_copy(update={"nodes": tuple(nodes)}))
    write_text(testbed.ssh_config, openssh_config(testbed), mode=0o600)
    _await_nodes(testbed, settings.get("ssh_timeout_s", SSH_TIMEOUT_S), not maker.checks_nodes_beforehand)
    return testbed


def _await_nodes(testbed: Testbed, timeout_s: float, check: bool) -> None:
    """Nodes of one role have one image and size, so the first to answer is checked for all."""
    if timeout_s > SSH_TIMEOUT_S:
        log.info("Waiting up to %g s for SSH", timeout_s)
    first_of_role: dict[str, Node] = {}
    given_up, shells = threading.Event(), []

    def visit(node: Node) -> None:
        with Shell(node, testbed.known_hosts, timeout_s, given_up) as shell:
            shells.append(shell)
            if check and not given_up.is_set() and first_of_role.setdefault(node.role, node) is node:
                require_fit(shell, testbed.provider)

    pool = ThreadPoolExecutor(len(testbed.nodes))
    try:
        for visited in as_completed([pool.submit(visit, node) for node in testbed.nodes]):
            visited.result()
    finally:
        given_up.set()
        for shell in shells:  # ends a check that is still waiting, which would keep the command from exiting
            shell.close()
        pool.shutdown(wait=False)


def take_down(testbed: Testbed) -> None:
    """The saved state goes only once the provider has confirmed that all else is gone."""
    provider = provider_for(testbed.provider, testbed.settings)
    try:
        provider.down(testbed)
    except FastTrackError as error:
        raise (InputError if isinstance(error, InputError) else TestbedError)(
            f"{error}\nThe testbed '{testbed.name}' is not gone. {provider.what_stays(testbed)} "
            f"Run `fasttrack down {testbed.name}` to try again."
        ) from None
    folder = _folder(testbed.name)
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        log.warning("%s could not be removed, and may hold the testbed's private key. Delete it by hand.", folder)


def _new_testbed(name: str, provider: ProviderName, settings: dict[str, Any], specs: Sequence[NodeSpec]) -> Testbed:
    folder = _folder(name)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(mode=0o700, parents=True)
    testbed = Testbed(
        name=name, id=secrets.token_hex(6), folder=folder, provider=provider, settings=settings, specs=tuple(specs)
    )
    make_key(testbed.key_file)
    return testbed


def _save(testbed: Testbed) -> Testbed:
    write_json(testbed.folder / STATE_FILE, testbed.model_dump(mode="json"), mode=0o600)
    return testbed
