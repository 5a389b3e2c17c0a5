"""What `what_if` returns."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ..files import require_writable_folder, sparing
from ..progress import working_on
from ..report.what_if import write_what_if
from ..what_if.compare import WhatIf
from ..what_if.folder import refuse_other_files


class WhatIfResult:
    def __init__(self, found: WhatIf, input_files: Sequence[Path]) -> None:
        self._found, self._input_files = found, input_files
        self.report: Path | None = None  # once it is saved

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self._found.summary() | ({"report": str(self.report)} if self.report else {})

    def save(self, folder: PathLike[str] | str, *, captions: bool = True) -> Path:
        """Write the `what-if` folder, and return its report's path."""
        require_writable_folder(Path(folder))
        refuse_other_files(Path(folder), [arm.name for arm in self._found.arms])
        with sparing(self._input_files), working_on("writing the report"):
            self.report = write_what_if(self._found, Path(folder)).absolute()
        return self.report
