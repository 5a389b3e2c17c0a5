"""The parts of `--json` that `fit`, `stalls` and `demand` share."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import pandas as pd

from ..read.requests.reading import Reading
from ..read.tables.dropped_rows import Dropped


def plain_value(value: Any) -> Any:
    """JSON has no NaN or infinity, so a figure that does not exist is null."""
    return None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return [{str(key): plain_value(value) for key, value in row.items()} for row in frame.to_dict("records")]


def how_read(dropped: Iterable[Dropped], reading: Reading | None) -> dict[str, Any]:
    return {"dropped": [asdict(lost) for lost in dropped], "reading": reading and asdict(reading)}
