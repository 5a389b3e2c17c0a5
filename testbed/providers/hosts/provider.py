"""A testbed on machines that the user already has. A mark on each says whose it is for now."""

import getpass
import re
import shlex
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from ipaddress import ip_address
from pathlib import Path
from typing import TypeVar

from fasttrack.analysis.errors import FastTrackError, InputError, TestbedError
from fasttrack.analysis.files import write_text
from fasttrack.analysis.model.cache_servers import CACHE_SERVERS
from fasttrack.analysis.schema import validate

from ..base import Leftover, Node, NodeSpec, Provider, Testbed
from ..node_check import require_fit
from ..ssh import Shell
from .routes import assign, known_hosts_text, known_name, route_to
from .settings import HostsSettings, Machine

T = TypeVar("T")

HOME = "/opt/fasttrack"
MARK_FILE = f"{HOME}/testbed"
MARK = re.compile(r"fasttrack/1 testbed=(\S+) id=(\S+) user=(.+)")
CHANGES = {
    "origin": "install Apache if missing, serve on ports 8080 and 9001 up, and replace the interface's queueing rules",
    "cache": "install {server} if missing, serve on ports 8001 up and 8501 up, "
    "and replace the interface's queueing rules; for a rehearsal, also add a table to nftables for ports 20480 up",
    "client": "install Java if missing, and run JMeter; for a rehearsal, also HAProxy on ports 7999 and 20480 up",
}


class HostsProvider(Provider):
    checks_nodes_beforehand = True

    @cached_property
    def _settings(self) -> HostsSettings:
        return validate(HostsSettings, self.settings, "hosts")

    def check(self, specs: Sequence[NodeSpec], existing: Testbed | None = None) -> list[str]:
        machines = assign(self._settings.machines, specs)
        if existing:
            before = assign(validate(HostsSettings, existing.settings, existing.folder).machines, specs)
            if [(old.host, old.port) for old in before] != [(new.host, new.port) for new in machines]:
                raise InputError(
                    f"The testbed '{existing.name}' is on other machines. Run `fasttrack down {existing.name}` first."
                )
        own_mark = _mark(existing.name, existing.id) if existing else None

        def inspect(machine: Machine, shell: Shell) -> str:
            _require_sudo(shell)
            require_fit(shell, "hosts", self._settings.open_firewall)
            return _address_if_free(machine, shell, own_mark)

        addresses = self._on_each(machines, inspect, "These machines cannot be used")
        if shared := [address for address, count in Counter(addresses).items() if count > 1]:
            raise InputError(
                f"hosts.machines: several have the address {shared[0]}. Each node needs a machine of its own; "
                "if they are different machines, give each its `address`."
            )
        routes = (
            "; add routes with cubic to the other nodes" + " and open firewalld to them" * self._settings.open_firewall
        )
        return [
            f"{machine.host} becomes {spec.name} at {address}: write to {HOME}, "
            + CHANGES[spec.role].format(server=CACHE_SERVERS[spec.server].title)
            + routes * (spec.role != "client")
            + "; for players, narrow ip_local_port_range and lower tcp_max_tw_buckets" * (spec.role != "origin")
            for spec, machine, address in zip(specs, machines, addresses, strict=True)
        ]

    def up(self, testbed: Testbed) -> list[Node]:
        machines = assign(self._settings.machines, testbed.specs)
        routes = {
            spec.name: route_to(machine, self._settings) for spec, machine in zip(testbed.specs, machines, strict=True)
        }
        write_text(testbed.known_hosts, known_hosts_text(routes, self._settings.known_hosts))
        claim = partial(_claim, mark=_mark(testbed.name, testbed.id))
        addresses = self._on_each(machines, claim, "These machines cannot be used")
        return [
            Node(**spec.model_dump(), address=address, ssh=routes[spec.name])
            for spec, address in zip(testbed.specs, addresses, strict=True)
        ]

    def down(self, testbed: Testbed) -> None:
        self._release(self._settings.machines, _mark(testbed.name, testbed.id))

    def what_stays(self, testbed: Testbed) -> str:
        return "Those machines stay claimed, and may still run its servers and shaping."

    def find_leftovers(self, saved: Sequence[Testbed] = ()) -> list[Leftover]:
        machines = self._settings.machines
        marks = self._on_each(machines, lambda machine, shell: _read_mark(shell), "These machines were not searched")
        found = defaultdict(list)
        for machine, mark in zip(machines, marks, strict=True):
            if (parsed := MARK.fullmatch(mark)) and parsed[3] == getpass.getuser():
                found[parsed[1], parsed[2]].append(machine)
        return [
            Leftover(
                testbed_id,
                name,
                [f"{HOME} on {machine.host}" for machine in held],
                partial(self._release, held, _mark(name, testbed_id)),
            )
            for (name, testbed_id), held in found.items()
        ]

    def _release(self, machines: Sequence[Machine], mark: str) -> None:
        def clean(machine: Machine, shell: Shell) -> None:
            if _read_mark(shell) == mark:
                shell.run_as_root(f"set -e; [ ! -e {HOME}/bin/remove ] || {HOME}/bin/remove; rm -rf {HOME}")

        self._on_each(machines, clean, "These machines were not cleaned")

    def _on_each(self, machines: Sequence[Machine], work: Callable[[Machine, Shell], T], failure: str) -> list[T]:
        """One machine's failure stops no other, and all are reported together."""

        def visit(machine: Machine) -> T:
            route = route_to(machine, self._settings)
            for login in (route, route.jump):
                if login and login.key_file and not login.key_file.is_file():
                    raise InputError(f"key_file: there is no file {login.key_file}.")
            name = known_name(route)
            node = Node(name=name, role=machine.role, label=machine.host, address=machine.host, ssh=route)
            with tempfile.TemporaryDirectory() as folder:
                known_hosts = Path(folder) / "known_hosts"
                known_hosts.write_text(known_hosts_text({name: route}, self._settings.known_hosts))
                with Shell(node, known_hosts) as shell:
                    return work(machine, shell)

        with ThreadPoolExecutor(len(machines)) as pool:
            visits = [pool.submit(visit, machine) for machine in machines]
        if errors := [error for each in visits if isinstance(error := each.exception(), FastTrackError)]:
            kind = InputError if all(isinstance(error, InputError) for error in errors) else TestbedError
            raise kind(f"{failure}:" + "".join(dict.fromkeys(f"\n  - {error}" for error in errors)))
        return [each.result() for each in visits]


def _mark(name: str, testbed_id: str) -> str:
    return f"fasttrack/1 testbed={name} id={testbed_id} user={getpass.getuser()}"


def _read_mark(shell: Shell) -> str:
    return shell.run_as_root(f"[ ! -f {MARK_FILE} ] || cat {MARK_FILE}").strip()


def _require_sudo(shell: Shell) -> None:
    shell.run("true")
    try:
        shell.run_as_root("true")
    except TestbedError:
        raise TestbedError(f"{shell.node.name}: {shell.node.ssh.user} needs sudo without a password.") from None


def _address_if_free(machine: Machine, shell: Shell, own_mark: str | None) -> str:
    name = shell.node.name
    mark = _read_mark(shell)
    if (parsed := MARK.fullmatch(mark)) and mark != own_mark:
        raise TestbedError(
            f"{name} is in use by {parsed[3]}'s testbed '{parsed[1]}'. "
            "Its owner frees it with `fasttrack down --all --experiment FILE`."
        )
    if mark != own_mark and shell.run_as_root(f"[ ! -e {HOME} ] || ls -A {HOME}"):
        raise TestbedError(f"{name} has files of its own in {HOME}, which `down` would delete. Move them away.")

    # The server's end of the connection is the machine's own address, even behind NAT.
    address = str(machine.address or shell.run("echo $SSH_CONNECTION").split()[-2])
    listed = re.findall(r"inet ([\d.]+)", shell.run_as_root("ip -o -4 address"))
    usable = [candidate for candidate in listed if not ip_address(candidate).is_loopback]
    if address not in usable:
        raise InputError(
            f"{name}: the others cannot reach it at {address}. Set its `address` to one of: {', '.join(usable)}."
        )
    return address


def _claim(machine: Machine, shell: Shell, mark: str) -> str:
    address = _address_if_free(machine, shell, mark)
    # With -C, of two testbeds that claim a machine at once only one writes its mark.
    shell.run_as_root(
        f"umask 022; mkdir -p {HOME}; set -C; [ -f {MARK_FILE} ] || echo {shlex.quote(mark)} >{MARK_FILE}"
    )
    if _read_mark(shell) != mark:
        raise TestbedError(f"{shell.node.name} has just been taken by another testbed.")
    return address
