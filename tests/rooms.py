"""Machines "that the user already has": namespaces with sshd, of which only the first can be reached from here."""

import contextlib
import queue
import re
import socket
import threading
import time

import pytest
from real_runs import cache, processes_naming

from fasttrack.testbed import lifecycle
from fasttrack.testbed.providers.base import NodeSpec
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
ip route replace 10.77.0.0/16 dev eth0 congctl reno # anything but cubic
"""


def sites_of(nodes):
    """One site that makes a testbed of so many nodes, with more clients than caches."""
    caches = [cache(f"edge-{number}") for number in range(nodes // 3)]
    return [{"name": "site", "arrival_rate": "0.15 /s", "clients": nodes - 1 - len(caches), "caches": caches}]


class Room:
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
        return lifecycle.check_testbed(name, "hosts", self.settings(**changes), self.machines.specs)

    def up(self, name="trial", **changes):
        return lifecycle.bring_up(name, "hosts", self.settings(**changes), self.machines.specs)

    def run(self, role, command):
        """As the machine's owner, at its console."""
        node = next(node for node in self.machines.nodes if node.role == role)
        with Shell(node, self.machines.known_hosts) as shell:
            return shell.run(command, timeout_s=600)

    def condition(self):
        """All that FastTrack may change while a testbed is up."""
        look = "ls -A /opt; ls -d /run/fasttrack; tc qdisc; ip -details link; ip route; ss -Hltn"
        look += "; cat /proc/sys/net/ipv4/ip_local_port_range /proc/sys/net/ipv4/tcp_max_tw_buckets"
        look += "; nft list tables; pgrep -l 'apache|TS_|java|haproxy|python'; :"
        traffic = re.compile(r"direct_packets_stat \d+")
        return {node.role: traffic.sub("", self.run(node.role, look)) for node in self.machines.nodes}


def forward(listener, unix_socket, delay_s):
    with contextlib.suppress(OSError):
        while True:
            threading.Thread(target=join, args=(listener.accept()[0], unix_socket, delay_s), daemon=True).start()


def join(outside, unix_socket, delay_s):
    with outside, socket.socket(socket.AF_UNIX) as inside:
        outside.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        inside.connect(str(unix_socket))
        inward = threading.Thread(target=carry, args=(outside, inside, delay_s), daemon=True)
        inward.start()
        carry(inside, outside, delay_s)
        inward.join()


def carry(source, sink, delay_s):
    under_way = queue.SimpleQueue()

    def receive():
        with contextlib.suppress(OSError):
            while block := source.recv(1 << 18):
                under_way.put((time.monotonic() + delay_s, block))
        under_way.put(None)

    threading.Thread(target=receive, daemon=True).start()
    with contextlib.suppress(OSError):
        for due, block in iter(under_way.get, None):
            time.sleep(max(0, due - time.monotonic()))
            sink.sendall(block)
        sink.shutdown(socket.SHUT_WR)


@contextlib.contextmanager
def open_room(folder, specs=SPECS, round_trip_s=0.0):
    """`folder` must be short, for the socket's sake."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(folder))
        patch.setattr(lifecycle, "require_fit", lambda *_: None)  # that is for the test to find out
        machines = lifecycle.bring_up("m", "local", {}, specs)
        patch.undo()
        # FastTrack must not know the machines as a testbed of its own.
        patch.setenv("XDG_STATE_HOME", str(folder / "user"))
        try:
            with socket.create_server(("127.0.0.1", 0), backlog=128) as listener:
                way_in = (listener, machines.nodes[0].ssh.unix_socket, round_trip_s / 2)
                threading.Thread(target=forward, args=way_in, daemon=True).start()
                yield Room(machines, listener.getsockname()[1], folder)
                listener.shutdown(socket.SHUT_RDWR)
        finally:
            patch.setenv("XDG_STATE_HOME", str(folder))  # `down` ends only the nodes of its own state folder
            lifecycle.take_down(machines)
    assert processes_naming(machines.id) == []
