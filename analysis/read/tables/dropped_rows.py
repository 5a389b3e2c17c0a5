"""What a reader left out, and why."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Dropped:
    file: str
    reason: str
    count: int
    first_line: int

    def __str__(self) -> str:
        rows = f"line {self.first_line}" if self.count == 1 else f"{self.count:,} rows, from line {self.first_line}"
        return f"{self.file}: dropped {rows}: {self.reason}."


class DroppedRows:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._by_reason: dict[str, Dropped] = {}

    def add(self, reason: str, first_line: int, count: int = 1) -> None:
        known = self._by_reason.get(reason, Dropped(str(self._path), reason, 0, int(first_line)))
        self._by_reason[reason] = replace(known, count=known.count + int(count))

    def keep(self, frame: pd.DataFrame, usable: np.ndarray, reason: str) -> pd.DataFrame:
        """The usable rows of a frame that is indexed by line."""
        if usable.all():
            return frame
        self.add(reason, frame.index[int(np.argmin(usable))], int(np.count_nonzero(~usable)))
        return frame[usable]

    @property
    def dropped(self) -> list[Dropped]:
        return list(self._by_reason.values())

    def warn(self) -> None:
        for dropped in self.dropped:
            log.warning("%s", dropped)

    def refuse(self) -> None:
        """For tables in which every row counts."""
        for lost in self.dropped:
            raise InputError(f"{lost.file}, line {lost.first_line}: {lost.reason}. Correct or remove the row.")
