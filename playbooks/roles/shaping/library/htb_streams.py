"""Ansible module: replace the interface's queueing with an HTB class for each stream or open link.

Players share a class, so theirs has children, over which their connections are spread by port.
"""

import json
from itertools import count, product
from pathlib import Path
from typing import Any

from ansible.module_utils.basic import AnsibleModule

HANDLE = "fa57"  # tells our qdisc from one that the machine's owner made
# The bucket covers late timers and the pause between two requests. More would speed up each first segment.
BURST_S = 0.002
# HTB sends a whole offloaded packet on credit, so one may hold only this much of the slowest class.
OFFLOAD_S = 0.001
# A child borrows all that it sends from its parent, which serves the children in turn, by priority.
CHILD_RATE = "rate 800bit burst 1"
FIRST_CHILD = 0x1000
TABLE_SIZE = 256  # the most that a u32 hash table holds


def tc_batch(interface: str, mtu: int, classes: list[dict[str, Any]], packets: int = 1) -> str:
    # With no default class, SSH and the filling of caches pass unshaped.
    lines = [f"qdisc add dev {interface} root handle {HANDLE}: htb"]
    add_filter = f"filter add dev {interface} parent {HANDLE}: protocol ip prio 1"
    tables, children = count(1), count(FIRST_CHILD)
    for shaped in classes:
        class_id, rate = f"{HANDLE}:{shaped['number']:x}", shaped["bits_per_s"]
        burst = max(64, round(rate / 8 * BURST_S))
        lines.append(
            f"class add dev {interface} parent {HANDLE}: classid {class_id} htb"
            f" rate {rate}bit ceil {rate}bit burst {burst} cburst {burst} quantum {mtu + 14}"
        )
        if "marks" not in shaped:
            lines.append(f"{add_filter} u32 {_match(shaped, shaped['peer'])} flowid {class_id}")
            continue
        # Turns are fair in bytes only if the quantum holds the largest packet.
        child = f"{CHILD_RATE} ceil {2 * rate}bit cburst {4 * burst} quantum {packets * (mtu + 14)}"
        size = min(shaped["children"], TABLE_SIZE)
        for mark, part in product(shaped["marks"], range(shaped["children"] // size)):
            table = f"{next(tables):x}:"
            lines.append(f"{add_filter} handle {table} u32 divisor {size}")
            for bucket in range(size):
                child_id = f"{HANDLE}:{next(children):x}"
                lines += [
                    f"class add dev {interface} parent {class_id} classid {child_id} htb {child}"
                    f" prio {mark['priority']}",
                    f"{add_filter} u32 ht {table}{bucket:x}: match u32 0 0 flowid {child_id}",
                ]
            # Linux gives a new connection an even port, so the hash skips the lowest bit. Higher bits pick the table.
            table_bits = f"match ip dport {2 * size * part} {2 * (shaped['children'] - size):#x}"
            hashing = f"hashkey mask {2 * (size - 1):#x} at 20 link {table}"
            lines.append(f"{add_filter} u32 {_match(mark, shaped['peer'])} {table_bits} {hashing}")
    return "\n".join(lines)


def offloaded_packets(mtu: int, classes: list[dict[str, Any]]) -> int:
    slowest = min((shaped["bits_per_s"] for shaped in classes), default=0)
    return max(1, min(32, round(slowest / 8 * OFFLOAD_S / mtu)))


def _match(packets: dict[str, Any], peer: str | None) -> str:
    destination = f" match ip dst {peer}/32" if peer else ""
    dscp = f" match ip dsfield {4 * packets['dscp']:#x} 0xfc" if "dscp" in packets else ""
    return f"match ip sport {packets['port']} 0xffff{destination}{dscp}"


def main() -> None:
    module = AnsibleModule(
        {
            "towards": {"required": True},
            "classes": {"type": "list", "elements": "dict", "required": True},
            "state_folder": {"type": "path", "required": True},
        }
    )

    def run(*command: str, data: str | None = None) -> str:
        return module.run_command(list(command), data=data, check_rc=True)[1]

    def link() -> dict[str, Any]:
        return json.loads(run("ip", "-json", "-details", "link", "show", "dev", interface))[0]

    def in_force() -> str:
        rules = run("tc", "class", "show", "dev", interface) + run("tc", "filter", "show", "dev", interface)
        return f"{rules}gso_max_segs {link()['gso_max_segs']}\n"

    interface = json.loads(run("ip", "-json", "route", "get", module.params["towards"]))[0]["dev"]
    root = run("tc", "qdisc", "show", "dev", interface, "root").split()
    ours = f"{HANDLE}:" in root[2:3]
    if not ours and root[2:3] not in ([], ["0:"]):
        module.fail_json(
            f"{interface} has a {root[1]} qdisc that is not FastTrack's. "
            f"Remove it (tc qdisc del dev {interface} root), or use another machine."
        )

    folder = Path(module.params["state_folder"])
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "interface").exists():  # what `remove` puts back
        (folder / "interface").write_text(f"{interface} {link()['gso_max_segs']}\n")

    classes, mtu = module.params["classes"], link()["mtu"]
    packets = offloaded_packets(mtu, classes)
    batch = tc_batch(interface, mtu, classes, packets)
    applied = folder / "applied"
    if ours and applied.exists() and applied.read_text() == batch + in_force():
        module.exit_json(changed=False)

    if classes:
        run("ip", "link", "set", "dev", interface, "gso_max_segs", str(packets))
    if ours:
        run("tc", "qdisc", "del", "dev", interface, "root")
    run("tc", "-batch", "-", data=batch)
    applied.write_text(batch + in_force())
    module.exit_json(changed=True)


if __name__ == "__main__":
    main()
