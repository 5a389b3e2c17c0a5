"""An arm's system and plan, as the text of their files. A long sweep's would not fit in memory as objects."""

import zlib
from dataclasses import dataclass
from pathlib import Path

from ..files import write_text
from ..model.plan import Plan
from ..model.system import System

PLAN_FILES = ("system.json", "plan.json")


def packed(text: str) -> bytes:
    return zlib.compress(text.encode(), level=1)


@dataclass(frozen=True)
class StoredPlan:
    packed_system: bytes  # shared by a point's arms
    packed_plan: bytes

    def load(self) -> Plan:
        return Plan.model_validate_json(zlib.decompress(self.packed_plan))

    def load_system(self) -> System:
        return System.model_validate_json(zlib.decompress(self.packed_system))

    def write(self, folder: Path) -> None:
        for name, content in zip(PLAN_FILES, (self.packed_system, self.packed_plan), strict=True):
            write_text(folder / name, zlib.decompress(content).decode())
