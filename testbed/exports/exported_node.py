"""One machine's folder of an export."""

from dataclasses import asdict, dataclass, field

from fasttrack.analysis.files import json_text

from ..servers.node.program import Program
from ..servers.node.release import FORMAT, NODE_FILE
from ..servers.shipped_files import node_package


@dataclass(frozen=True)
class ExportedNode:
    name: str  # of its folder
    role: str
    place: str  # in words
    ssh: str | None  # None: the deployment file does not say where it is
    config_folder: str
    files: dict[str, str]
    program: Program | None = None
    needs: list[tuple[str, int]] = field(default_factory=list)

    @property
    def all_files(self) -> dict[str, str]:
        """With the program that brings them into force."""
        described = {"format": FORMAT, "role": self.role, "config_folder": self.config_folder, "needs": self.needs}
        described["program"] = self.program and asdict(self.program)
        return self.files | node_package() | {NODE_FILE: json_text(described)}
