"""What the results of `predict`, `simulate` and `optimize` show."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..model.prediction import Prediction
from ..players.text import scale_sentence


class SmallTable(NamedTuple):
    title: str
    source: str
    rows: Sequence[Mapping[str, Any]]
    sdtp_ends: tuple[str, str] = ("ci_low", "ci_high")
    note: str = ""
    is_undecided: bool = False

    @classmethod
    def predicted(cls, title: str, found: Prediction, rows: Sequence[Mapping[str, Any]]) -> "SmallTable":
        band, ends = (
            ("95% interval", ("ci_low", "ci_high")) if found.interval else ("proved bounds", ("lower", "upper"))
        )
        note = found.undecided or scale_sentence({"scale": found.scale})
        return cls(title, f"Predicted, not measured. Ranges: {band}.", rows, ends, note, bool(found.undecided))
