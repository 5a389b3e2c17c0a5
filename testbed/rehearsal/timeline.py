"""The program that plays one node's part in a rehearsal, from the controller's side."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fasttrack.analysis.runs.rehearsal.node_records import node_record_file

from ..nodes import on_node
from ..nodes.daemon import NodeDaemon
from ..nodes.on_node.clock import RECORD
from ..nodes.on_node.failures import TABLE
from ..servers import node

TESTBED = Path(on_node.__file__).parents[2]


class NodeTimeline(NodeDaemon):
    daemon, program = "timeline", "The program that shapes the links"

    def prepare(
        self, plan: dict[str, Any], classes: list[str], changes: Iterable[tuple[int, str]], limit_s: float
    ) -> None:
        """`changes` are commands, each after its time in ms."""
        sources = [path for package in (on_node, node) for path in Path(package.__path__[0]).glob("*.py")]
        files = {str(path.relative_to(TESTBED.parent)): path.read_text(encoding="utf-8") for path in sources}
        files["plan.json"], files["classes"] = json.dumps(plan), "".join(f"{line}\n" for line in classes)
        in_order = sorted(changes, key=lambda change: change[0])
        files["changes.tsv"] = "".join(f"{at_ms}\t{command}\n" for at_ms, command in in_order)
        self._run_until_ready(["python3", "-B", "-m", f"{TESTBED.name}.nodes.on_node.timeline"], files, limit_s)

    def stop(self) -> None:
        """A cache that is down is open again, and the next configuration starts its server."""
        super().stop()
        self.shell.run_as_root(f"nft delete table {TABLE} 2>/dev/null || :")

    def collect(self, folder: Path) -> None:
        self.stop()
        self.shell.download(f"{self.work}/{RECORD}", node_record_file(folder, self.name))


def port_table(address: str, ports: range, port: int) -> str:
    """For nft. Every viewer's port leads to the server's one, whose answers get the viewer's again before tc."""
    viewers = f"ip daddr {address} tcp dport {ports[0]}-{ports[-1]} dnat to {address}:{port}"
    return (
        f"table {TABLE} {{\n"
        f"chain viewers {{ type nat hook prerouting priority dstnat; {viewers}; }}\n"
        "chain arriving { type filter hook input priority filter; }\n"
        "chain refusing { tcp flags & rst == 0 reject with tcp reset; }\n"  # loads its kernel module in good time
        "chain leaving { type filter hook output priority filter; }\n"
        "}"
    )
