"""What the exported HTB rules cost against mq, for parallel senders on a multi-queue veth in a namespace.

The class's rate is far above what the machine can send, so only the CPU limits it. The cases alternate within one run.
A veth has no driver and does the receiver's work too, and a lock costs more with more cores: this is no real NIC.
"""

import os
import resource
import shlex
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).parents[1]))

SENDERS, SECONDS, ROUNDS = 8, 1.5, 7
PORT, CHUNK = 7999, 1 << 20
CASES = {
    "mq": "./shaping.sh remove",
    "HTB": "./shaping.sh apply",
    "HTB, gso_max_segs 2": "ip link set eth0 gso_max_segs 2",  # as for a class of 25 Mbit/s
}


def in_threads(work, arguments):
    threads = [threading.Thread(target=work, args=[argument]) for argument in arguments]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


def receive(_):
    with socket.create_connection(("192.0.2.2", PORT)) as connection:
        buffer = bytearray(CHUNK)
        while connection.recv_into(buffer, CHUNK, socket.MSG_TRUNC):
            pass


def cpu_s():
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def send_for_a_while(video):
    """Gbit a second, and Gbit for each CPU second of the senders and receivers."""
    with socket.create_server(("192.0.2.2", PORT)) as listener:
        before_s = cpu_s()
        viewers = subprocess.Popen(["ip", "netns", "exec", "far", sys.executable, "-S", __file__, "receive"])
        connections = [listener.accept()[0] for _ in range(SENDERS)]
    sent, started_s = dict.fromkeys(connections, 0), time.monotonic()

    def send(connection):
        with connection:
            while time.monotonic() < started_s + SECONDS:
                sent[connection] += os.sendfile(connection.fileno(), video.fileno(), 0, CHUNK)

    in_threads(send, connections)
    viewers.wait()
    gigabits = 8 * sum(sent.values()) / 1e9
    return gigabits / (time.monotonic() - started_s), gigabits / (cpu_s() - before_s)


def measure():
    found = {name: [] for name in CASES}
    with tempfile.TemporaryFile() as video:
        video.write(bytes(CHUNK))
        video.flush()
        for _ in range(ROUNDS):
            for name, command in CASES.items():
                subprocess.run(f"ip link set eth0 gso_max_segs 65535; {command}", shell=True, check=True)
                found[name].append(send_for_a_while(video))
    print(f"{SENDERS} senders on {os.cpu_count()} cores at a load of {os.getloadavg()[0]:.1f}; {ROUNDS} rounds.")
    for name, rounds in found.items():
        for at, figure in enumerate(("Gbit/s", "Gbit per CPU second")):
            ratios = [own[at] / base[at] for own, base in zip(rounds, found["mq"], strict=True)]
            spread = f"{median(ratios):.2f} of mq's ({min(ratios):.2f} to {max(ratios):.2f})"
            print(f"{name}: {median(own[at] for own in rounds):.1f} {figure}, {spread}")


def main():
    from export.shaping_case import deployed, in_namespace, open_plan
    from player_cases import zipf_system

    from fasttrack.testbed.exports.shaping import plan_shaping

    system = zipf_system([20], 0.01, [(20, 0.001, 0.002)])
    shaping = plan_shaping(system, open_plan(system, 1), deployed((400_000, 400_000), shaping="always"))
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder) / "shaping.sh"
        script.write_text(shaping.scripts["cache-1"])
        script.chmod(0o755)
        command = shlex.join([sys.executable, str(Path(__file__).resolve()), "measure"])
        print(in_namespace(folder, f"tc qdisc add dev eth0 root mq; FASTTRACK_REPLACE_QUEUES=1 {command}"), end="")


if __name__ == "__main__":
    roles = {"receive": lambda: in_threads(receive, range(SENDERS)), "measure": measure}
    roles[sys.argv[1]]() if sys.argv[1:] else main()
