"""Ansible module: delay what this node sends to some addresses, and set how it starts to send segments to others.

It uses netem where the kernel has it, and otherwise delay_line.py. Each change writes down the command that undoes it.
"""

import json
import shlex
import time
from pathlib import Path
from typing import Any

from ansible.module_utils.basic import AnsibleModule

HOME = Path("/opt/fasttrack/delay")
DAEMON = "/opt/fasttrack/bin/daemon"
METRIC = PREFERENCE = "64086"  # tell our routes and filters from the owner's
QUEUE_PACKETS = "100000"
START_TIMEOUT_S = 60


class Changes:
    def __init__(self, module: AnsibleModule) -> None:
        self.module = module

    def run(self, *command: str) -> str:
        return self.module.run_command(list(command), check_rc=True)[1]

    def route(self, address: str) -> dict[str, Any]:
        return json.loads(self.run("ip", "-json", "route", "get", address))[0]

    def tried(self, command: str, undo: str = "") -> bool:
        if self.module.run_command(shlex.split(command))[0] != 0:
            return False
        with (HOME / "undo").open("a") as file:
            file.write(f"{undo}\n")
        return True

    def make(self, command: str, undo: str = "") -> None:
        if not self.tried(command, undo):
            self.run(*shlex.split(command))  # fails with its own words

    def undo(self) -> None:
        self.module.run_command(["sh", "-c", f"tac {HOME}/undo | sh"])
        (HOME / "undo").write_text("")


def with_netem(changes: Changes, interface: str, delays_ms: dict[str, float]) -> bool:
    """Through an ifb device for each address, so that the interface's own qdisc stays as it is."""
    changes.tried(f"tc qdisc add dev {interface} clsact", f"tc qdisc del dev {interface} clsact")
    on_egress = f"dev {interface} egress pref {PREFERENCE}"
    for number, (address, ms) in enumerate(delays_ms.items()):
        device = f"fasttrack{number}"
        if not (
            changes.tried(f"ip link add {device} up type ifb", f"ip link del {device}")
            and changes.tried(f"tc qdisc add dev {device} root netem delay {round(1000 * ms)}us limit {QUEUE_PACKETS}")
            and changes.tried(
                f"tc filter add {on_egress} protocol ip u32 match ip dst {address}/32"
                f" action mirred egress redirect dev {device}",
                f"tc filter del {on_egress}",
            )
        ):
            changes.undo()
            return False
    return True


def with_delay_line(changes: Changes, interface: str, delays_ms: dict[str, float]) -> None:
    filters = (Path(f"/proc/sys/net/ipv4/conf/{name}/rp_filter") for name in ("all", interface))
    if max(int(path.read_text()) for path in filters) == 1:  # it would drop the answers, which skip the delay
        key = f"/proc/sys/net/ipv4/conf/{interface}/rp_filter"
        changes.make(f"sh -c 'echo 2 > {key}'", f"echo {Path(key).read_text().strip()} > {key}")
    links, said = " ".join(f"{address}={ms}" for address, ms in delays_ms.items()), HOME / "log/output.log"
    said.unlink(missing_ok=True)
    changes.make(
        f"{DAEMON} ensure delay - python3 {HOME}/etc/delay_line.py {interface} {links}", f"{DAEMON} stop delay"
    )
    deadline = time.monotonic() + START_TIMEOUT_S
    while (text := said.read_text().strip() if said.exists() else "") != "ready":
        if time.monotonic() > deadline or changes.run(DAEMON, "runs", "delay").strip() == "no":
            changes.module.fail_json(
                "This kernel has no netem, and packets cannot be delayed through /dev/net/tun either "
                f"({text.splitlines()[-1] if text else 'no answer'}). Load sch_netem or tun, or remove the delay."
            )
        time.sleep(0.05)


def start_as_a_cdn_does(changes: Changes, first_windows: dict[str, int]) -> None:
    """A connection keeps its window while the player pauses, so only its first segment meets slow start."""
    key = "/proc/sys/net/ipv4/tcp_slow_start_after_idle"
    changes.make(f"sh -c 'echo 0 > {key}'", f"echo {Path(key).read_text().strip()} > {key}")
    for address, packets in first_windows.items():
        route = changes.route(address)
        gateway = f"via {route['gateway']} onlink" if "gateway" in route else ""
        own = f"{address}/32 {gateway} dev {route['dev']} table {route.get('table', 'main')} metric {METRIC}"
        command = f"ip route replace {own} src {route['prefsrc']} initcwnd {packets}"
        if not changes.tried(f"{command} congctl cubic", f"ip route del {own}"):
            changes.make(command, f"ip route del {own}")


def main() -> None:
    module = AnsibleModule({name: {"type": "dict", "required": True} for name in ("delays_ms", "first_windows")})
    delays_ms, first_windows = module.params["delays_ms"], module.params["first_windows"]
    changes, applied = Changes(module), Path("/run/fasttrack/delay.applied")  # a reboot ends both
    wanted = json.dumps([delays_ms, first_windows]) if delays_ms or first_windows else ""

    def in_force() -> str:
        return wanted and wanted + changes.run(DAEMON, "runs", "delay")

    if (applied.read_text() if applied.exists() else "") == in_force():
        module.exit_json(changed=False)
    HOME.mkdir(parents=True, exist_ok=True)
    applied.parent.mkdir(exist_ok=True)
    applied.write_text("unfinished")
    changes.undo()
    if delays_ms:
        interface = changes.route(next(iter(delays_ms)))["dev"]
        if not with_netem(changes, interface, delays_ms):
            with_delay_line(changes, interface, delays_ms)
    if first_windows:
        start_as_a_cdn_does(changes, first_windows)
    applied.write_text(in_force())
    module.exit_json(changed=True)


if __name__ == "__main__":
    main()
