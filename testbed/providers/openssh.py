"""The testbed's routes for OpenSSH, which Ansible and `fasttrack ssh` use."""

import shlex
import sys
from pathlib import Path

from .base import SshRoute, Testbed
from .ssh import CONNECT_TIMEOUT_S


def openssh_config(testbed: Testbed) -> str:
    """A node's name is its alias."""
    blocks = [block for node in testbed.nodes for block in _host_blocks(node.name, node.ssh, is_node=True)]
    shared = [
        "Host *",
        f"UserKnownHostsFile {_quoted(testbed.known_hosts)}",
        "GlobalKnownHostsFile /dev/null",
        "StrictHostKeyChecking yes",
        "UpdateHostKeys no",
        "BatchMode yes",
        f"ConnectTimeout {CONNECT_TIMEOUT_S}",
        "ServerAliveInterval 20",
        "ServerAliveCountMax 6",
    ]
    return "\n".join("\n  ".join(block) for block in [*blocks, shared]) + "\n"


def _host_blocks(alias: str, route: SshRoute, is_node: bool) -> list[list[str]]:
    block = [f"Host {alias}", f"HostName {_quoted(route.host)}", f"Port {route.port}", f'User "{route.user}"']
    if is_node:
        block.append(f"HostKeyAlias {alias}")
    if route.key_file:
        block += [f"IdentityFile {_quoted(route.key_file)}", "IdentitiesOnly yes"]
    if route.unix_socket:
        dial = [sys.executable, "-IS", str(Path(__file__).with_name("local") / "relay.py"), str(route.unix_socket)]
        block.append(f"ProxyCommand {shlex.join(dial).replace('%', '%%')}")
    if route.jump is None:
        return [block]
    return [[*block, f"ProxyJump jump.{alias}"], *_host_blocks(f"jump.{alias}", route.jump, is_node=False)]


def _quoted(value: object) -> str:
    return '"' + str(value).replace("%", "%%").replace('"', '\\"') + '"'
