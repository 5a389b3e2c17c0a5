"""Ansible module: replace the interface's queueing with an HTB class for each stream or open link.

Players share a class, so theirs has children, over which their connections are spread by port.
"""

import json
import math
import subprocess
from pathlib import Path
from typing import Any

from ansible.module_utils.basic import AnsibleModule

HANDLE = "fa57"  # tells our qdisc from one that the machine's owner made
# The bucket covers late timers and the pause between two requests. More would speed up each first segment.
BURST_S = 0.002
# HTB sends a whole offloaded packet on credit, so one may hold only this much of the slowest class.
OFFLOAD_S = 0.001
OFFLOAD_BYTES, HEADER_BYTES = 65536, 52
# A child borrows all that it sends from its parent, which serves the children in turn, by priority.
CHILD_RATE = "rate 800bit burst 1"
FIRST_CHILD = 0x1000
TABLE_SIZE = 256  # the most that a u32 hash table holds

# Shell, so that an exported script can hold these very loops. They print commands for `tc -batch`.
FUNCTIONS = f"""\
add_filter="filter add dev $interface parent {HANDLE}: protocol ip prio 1"

# class NUMBER RATE BURST QUANTUM
class() {{
  parent={HANDLE}:$1 ceiling="ceil $((2 * $2))bit cburst $((4 * $3))"
  echo "class add dev $interface parent {HANDLE}: classid $parent htb" \\
    "rate $2bit ceil $2bit burst $3 cburst $3 quantum $4"
}}

# spread CHILDREN QUANTUM PRIORITY MATCH: these packets' connections take turns in the last class.
spread() {{
  size=$(($1 < {TABLE_SIZE} ? $1 : {TABLE_SIZE})) part=0
  while [ "$part" -lt $(($1 / size)) ]; do
    table=$((table + 1)) bucket=0
    printf '%s handle %x: u32 divisor %d\\n' "$add_filter" "$table" "$size"
    while [ "$bucket" -lt "$size" ]; do
      printf 'class add dev %s parent %s classid {HANDLE}:%x htb {CHILD_RATE} %s quantum %d prio %d\\n' \\
        "$interface" "$parent" "$child" "$ceiling" "$2" "$3"
      printf '%s u32 ht %x:%x: match u32 0 0 flowid {HANDLE}:%x\\n' "$add_filter" "$table" "$bucket" "$child"
      bucket=$((bucket + 1)) child=$((child + 1))
    done
    # Linux gives a new connection an even port, so the hash skips the lowest bit. Higher bits pick the table.
    printf '%s u32 %s match ip dport %d 0x%x hashkey mask 0x%x at 20 link %x:\\n' \\
      "$add_filter" "$4" $((2 * size * part)) $((2 * ($1 - size))) $((2 * (size - 1))) "$table"
    part=$((part + 1))
  done
}}
"""


def shell_rules(mtu: int, classes: list[dict[str, Any]], packets: int) -> str:
    """Defines the shell function `rules`, which prints the batch for `$interface`."""
    # With no default class, SSH and the filling of caches pass unshaped.
    lines = [f"table=0 child={FIRST_CHILD}", f'echo "qdisc add dev $interface root handle {HANDLE}: htb"']
    for shaped in classes:
        rate, peer = shaped["bits_per_s"], shaped["peer"]
        lines.append(f"class {shaped['number']:x} {rate} {max(64, round(rate / 8 * BURST_S))} {mtu + 14}")
        if "marks" not in shaped:
            lines.append(f'echo "$add_filter u32 {_match(shaped, peer)} flowid $parent"')
        # Turns are fair in bytes only if the quantum holds the largest packet.
        lines += [
            f"spread {shaped['children']} {packets * (mtu + 14)} {mark['priority']} '{_match(mark, peer)}'"
            for mark in shaped.get("marks", [])
        ]
    return FUNCTIONS + "\nrules() {\n" + "".join(f"  {line}\n" for line in lines) + "}"


def tc_batch(interface: str, mtu: int, classes: list[dict[str, Any]], packets: int = 1) -> str:
    script = f"interface=$1\n{shell_rules(mtu, classes, packets)}\nrules"
    return subprocess.check_output(["sh", "-eus", interface], input=script, text=True)


def most_packets(mtu: int) -> int:
    """In one offloaded packet, if nothing limits their number."""
    return math.ceil(OFFLOAD_BYTES / (mtu - HEADER_BYTES))


def offloaded_packets(mtu: int, classes: list[dict[str, Any]]) -> int:
    slowest = min((shaped["bits_per_s"] for shaped in classes), default=0)
    return max(1, min(most_packets(mtu), round(slowest / 8 * OFFLOAD_S / mtu)))


def _match(packets: dict[str, Any], peer: str | None) -> str:
    destination = f" match ip dst {peer}/32" if peer else ""
    dscp = f" match ip dsfield {4 * packets['dscp']:#x} 0xfc" if "dscp" in packets else ""
    return f"match ip sport {packets['port']} 0xffff{destination}{dscp}"


def main() -> None:
    module = AnsibleModule(
        {
            "towards": {"required": True},
            "classes": {"type": "list", "elements": "dict", "required": True},
            "slowest_bits_per_s": {"type": "float"},  # of classes that are added later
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
    later = [{"bits_per_s": rate} for rate in [module.params["slowest_bits_per_s"]] if rate]
    packets = offloaded_packets(mtu, classes + later)
    batch = tc_batch(interface, mtu, classes, packets)
    applied = folder / "applied"
    if ours and not later and applied.exists() and applied.read_text() == batch + in_force():
        module.exit_json(changed=False)

    if classes or later:
        run("ip", "link", "set", "dev", interface, "gso_max_segs", str(packets))
    if ours:
        run("tc", "qdisc", "del", "dev", interface, "root")
    run("tc", "-batch", "-", data=batch)
    applied.write_text(batch + in_force())
    module.exit_json(changed=True)


if __name__ == "__main__":
    main()
