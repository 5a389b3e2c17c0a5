"""A viewing as the input of ITU-T P.1203's standalone implementation."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

SEGMENT_COLUMNS = ["rung", "position_s", "duration_s", "bytes"]


def p1203_input(
    session: int, startup_s: float, later_stalls: Iterable[Iterable[float]], segments: pd.DataFrame | None = None
) -> dict[str, Any]:
    """I.23 is the stalls, as pairs of media time and duration. The whole wait for the first picture is one, at 0.

    With a ladder, I.13 has each of `segments`, a table with `SEGMENT_COLUMNS`.
    """
    # Even a wait of 0 is listed: without it, the standalone implementation moves the first stall to 0.
    stalling = [[0.0, startup_s]] + [list(stall) for stall in later_stalls]
    content: dict[str, Any] = {"I23": {"streamId": session, "stalling": stalling}}
    if segments is not None:
        played = [
            {"representation": int(rung), "start": start_s, "duration": length_s}
            | {"bitrate": round(8 * size / length_s / 1000, 3)}
            for rung, start_s, length_s, size in segments[SEGMENT_COLUMNS].to_numpy(float).tolist()
        ]
        content["I13"] = {"streamId": session, "segments": played}
    return content
