"""Machines "that the user already has": namespaces with sshd, of which only the first can be reached from here."""

import contextlib
import re
import socket
import threading

import pytest
from real_runs import processes_naming

from fasttrack.testbed import lifecycle
from fasttrack.testbed.providers.base import NodeSpec
from fasttrack.testbed.providers.local.relay import pump_then_hang_up
from fasttrack.testbed.providers.ssh import Shell, make_key

SPECS = [
    NodeSpec(name="origin", role="origin", label="origin"),
    NodeSpec(name="cache-1", role="cache", label="near", site="lab"),
    NodeSpec(name="client-1", role="client", label="lab", site="lab"),
]
ADD_USER = """set -e
useradd --create-home --password '*' ada
mkdir /home/ada/.ssh
cat >/home/ada/.ssh/authorized_keys
echo 'ada ALL=(ALL) NOPASSWD:ALL' >/etc/sudoers.d/ada
"""


class Room:
    specs = SPECS

    def __init__(self, machines, port, folder):
        self.machines, self.port = machines, port
        self.key_file, self.known_hosts = folder / "ada's key", folder / "known hosts"
        make_key(self.key_file)
        for node in machines.nodes:
            with Shell(node, machines.known_hosts) as shell:
                shell.run(ADD_USER, (folder / "ada's key.pub").read_bytes())
        keys = dict(line.split(" ", 1) for line in machines.known_hosts.read_text().splitlines())
        names = [f"[127.0.0.1]:{port}", *(node.address for node in machines.nodes[1:])]
        self.known_hosts.write_text("".join(f"{name} {key}\n" for name, key in zip(names, keys.values(), strict=True)))

    def settings(self, **changes):
        gate = {"host": "127.0.0.1", "port": self.port}
        inner = [{"host": node.address, "role": node.role} for node in self.machines.nodes[1:]]
        return {
            "machines": [{**gate, "role": "origin"}, *inner],
            "jump": gate,
            "user": "ada",
            "key_file": str(self.key_file),
            "known_hosts": str(self.known_hosts),
            **changes,
        }

    def check(self, name="trial", **changes):
        return lifecycle.check_testbed(name, "hosts", self.settings(**changes), SPECS)

    def up(self, name="trial", **changes):
        return lifecycle.bring_up(name, "hosts", self.settings(**changes), SPECS)

    def run(self, role, command):
        """As the machine's owner, at its console."""
        (node,) = [node for node in self.machines.nodes if node.role == role]
        with Shell(node, self.machines.known_hosts) as shell:
            return shell.run(command)

    def condition(self):
        """All that FastTrack may change while a testbed is up."""
        look = "ls -A /opt; ls -d /run/fasttrack; tc qdisc; ip -details link; ss -Hltn; pgrep -l 'apache|TS_|java'; :"
        traffic = re.compile(r"direct_packets_stat \d+")
        return {node.role: traffic.sub("", self.run(node.role, look)) for node in self.machines.nodes}


def forward(listener, unix_socket):
    with contextlib.suppress(OSError):
        while True:
            threading.Thread(target=join, args=(listener.accept()[0], unix_socket), daemon=True).start()


def join(outside, unix_socket):
    with outside, socket.socket(socket.AF_UNIX) as inside:
        outside.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        inside.connect(str(unix_socket))
        inward = threading.Thread(target=pump_then_hang_up, args=(outside.fileno(), inside), daemon=True)
        inward.start()
        pump_then_hang_up(inside.fileno(), outside)
        inward.join()


@pytest.fixture
def room(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("room")  # short, for the socket's sake
    monkeypatch.setenv("XDG_STATE_HOME", str(folder))
    machines = lifecycle.bring_up("m", "local", {}, SPECS)
    # FastTrack must not know the machines as a testbed of its own.
    monkeypatch.setenv("XDG_STATE_HOME", str(folder / "user"))
    try:
        with socket.create_server(("127.0.0.1", 0)) as listener:
            threading.Thread(target=forward, args=(listener, machines.nodes[0].ssh.unix_socket), daemon=True).start()
            yield Room(machines, listener.getsockname()[1], folder)
            listener.shutdown(socket.SHUT_RDWR)
    finally:
        monkeypatch.setenv("XDG_STATE_HOME", str(folder))  # `down` ends only the nodes of its own state folder
        lifecycle.take_down(machines)
    assert processes_naming(machines.id) == []
