"""What is predicted for the CDN that a scaled run stands for. It is stored, so that a report needs no input files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ..files import write_json
from ..measure.intervals import Interval
from ..schema import Record, load_json


@dataclass(frozen=True)
class FullSize:
    """One strategy's figures at one point, as `what-if` gives them. Each is None where there is none."""

    status: Literal["ok", "overloaded", "undecided"]
    reason: str = ""  # for a status other than "ok"
    sdtp: Interval | None = None
    mean_bits_per_s: float | None = None  # only with a ladder
    byte_hit_ratio: float | None = None
    peak_viewers: float | None = None

    def summary(self) -> dict[str, Any]:
        sdtp = zip(("predicted", "predicted_low", "predicted_high"), self.sdtp or [None] * 3, strict=True)
        others = {key: getattr(self, key) for key in ("mean_bits_per_s", "byte_hit_ratio", "peak_viewers")}
        return {"status": self.status, "reason": self.reason or None, **dict(sdtp), **others}


class _FullSizeFile(Record):
    format: Literal[1] = 1
    predicted: FullSize


def save_full_size(predicted: FullSize, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    write_json(path, _FullSizeFile(predicted=predicted).model_dump(mode="json"))


def load_full_size(path: Path) -> FullSize | None:
    return load_json(_FullSizeFile, path).predicted if path.exists() else None
