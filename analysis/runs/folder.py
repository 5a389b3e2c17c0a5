"""Where things are in a run's folder. An arm or a calibration gets its place by one rename, when it is whole."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..schema import load_json
from ..text import read_text
from .file_formats import ArmSpec, Manifest, TryRecord
from .sweep_record import arm_name


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def manifest_file(self) -> Path:
        return self.path / "run.json"

    @property
    def provenance_file(self) -> Path:
        return self.path / "provenance.json"

    @property
    def logs(self) -> Path:
        return self.path / "logs"

    def manifest(self) -> Manifest:
        if not self.manifest_file.is_file():
            raise InputError(f"{self.path}: not a run's folder, as it has no run.json. Give the folder of `run --out`.")
        return load_json(Manifest, self.manifest_file)

    def provenance(self) -> dict[str, Any]:
        try:
            return json.loads(read_text(self.provenance_file))
        except json.JSONDecodeError as error:
            place = f"{self.provenance_file}, line {error.lineno}"
            raise InputError(f"{place}: not valid JSON. Restore it from a copy of the run.") from None

    def arm(self, name: str) -> Path:
        return self.path / "arms" / name

    def unstable(self, name: str) -> Path:
        """Holds the reason why this arm has no plan."""
        return self.path / "unstable" / f"{name}.txt"

    @property
    def full_sizes(self) -> Path:
        """Holds a scaled run's predictions for the full size."""
        return self.path / "full-size"

    def full_size(self, arm: ArmSpec) -> Path:
        """Repeats share one."""
        return self.full_sizes / f"{arm_name(arm.strategy, arm.point)}.json"

    def calibration(self, name: str) -> Path:
        return self.path / "calibration" / name

    @property
    def tries(self) -> Path:
        """Holds a numbered folder for each load that failed for the machine's faults."""
        return self.path / "tries"

    def failed_tries(self) -> dict[str, TryRecord]:
        """By folder, in the order in which they ran."""
        names = filter(str.isdecimal, (record.parent.name for record in self.tries.glob("*/try.json")))
        return {name: load_json(TryRecord, self.tries / name / "try.json") for name in sorted(names, key=int)}

    def calibration_names(self) -> list[str]:
        names = (record.parent.name for record in self.path.glob("calibration/*/calibration.json"))
        return sorted(filter(str.isdecimal, names), key=int)
