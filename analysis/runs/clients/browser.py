"""The record of hls.js in a browser: a JSON line for each viewing, and some for the page. Times are ms after zero."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..check import Check
from ..file_formats import ClientRecord
from ..json_lines import read_json_lines
from .base import FETCH_COLUMNS, STALL_COLUMNS, ClientOutput, Pace
from .jmeter import MAX_LATENESS
from .served import with_what_was_served

REQUEST_FIELDS = {"url": str, "asked_ms": float, "done_ms": float, "bytes": float, "outcome": str, "served": str}
MAX_TIMER_LATENESS = 0.1  # of a segment's duration, for all but one in a hundred of the page's timers


def record_file(folder: Path, client: str) -> Path:
    return folder / f"{client}.browser.jsonl"


def browser_versions(folder: Path) -> dict[str, str]:
    """Of the programs that played in one load, if any did."""
    versions: dict[str, str] = {}
    for path in folder.glob(record_file(Path(), "*").name):
        versions |= {
            name: text for entry in _entries(path, "versions") for name, text in entry.items() if name != "kind"
        }
        if not all(entry["sandbox"] for entry in _entries(path, "browser")):
            versions["Chromium"] += ", without its sandbox"
    return versions


def read_entries(folder: Path, client: ClientRecord, kind: str) -> list[dict[str, Any]]:
    return _entries(record_file(folder, client.name), kind)


def _entries(path: Path, kind: str) -> list[dict[str, Any]]:
    return [entry for entry in read_json_lines(path) if entry["kind"] == kind]


class BrowserOutput(ClientOutput):
    def read_fetches(self, folder: Path, client: ClientRecord) -> pd.DataFrame:
        rows = [
            request | {"job": entry["job"], "viewing": entry["viewing"]}
            for entry in read_entries(folder, client, "viewing")
            for request in entry["requests"]
        ]
        types = REQUEST_FIELDS | {"job": np.int64, "viewing": np.int64}
        fetches = with_what_was_served(pd.DataFrame(rows, columns=list(types)).astype(types))
        fetches = fetches.sort_values(["job", "asked_ms"], kind="stable", ignore_index=True)
        replaced = fetches.duplicated(["job", "segment"], keep="last") & (fetches["segment"] > 0)
        abandoned = fetches["outcome"].eq("aborted") | (replaced & fetches["outcome"].eq("loaded"))
        return fetches.assign(success=fetches["outcome"].eq("loaded").astype(float), abandoned=abandoned)[FETCH_COLUMNS]

    def read_stalls(self, folder: Path, client: ClientRecord) -> tuple[pd.DataFrame, list[int]]:
        entries = read_entries(folder, client, "viewing")
        rows = [(entry["viewing"], *stall) for entry in entries for stall in stalls_in(entry["events"])]
        ended = [entry["viewing"] for entry in entries if entry["outcome"] in ("ended", "gave up")]
        return pd.DataFrame(rows, columns=STALL_COLUMNS, dtype=float).astype({"viewing": np.int64}), ended

    def check_completion(self, clients: Sequence[ClientRecord]) -> Check:
        if early := [client.name for client in clients if not client.finished]:
            return Check(
                "browser", "failed", f"The browser did not reach the end of its schedule on {', '.join(early)}."
            )
        return Check("browser", "passed", "The browser reached the end of its schedule on every client.")

    def check_timing(self, jobs: pd.DataFrame, fetches: pd.DataFrame, pace: Pace) -> Check:
        """Only its arrivals are ours to time. When it asks for a segment is the player's own business."""
        began_ms = fetches.groupby("job")["asked_ms"].min()
        if began_ms.empty:
            return Check("browser lateness", "not measured", "The browser began no viewing.")
        late_ms = float((began_ms - jobs.set_index("job")["at_ms"][began_ms.index]).abs().quantile(0.95))
        limit_ms = MAX_LATENESS * pace.segment_ms
        detail = (
            f"The browser began 95% of its viewings within {late_ms:.0f} ms of their arrival (limit {limit_ms:.3g} ms)."
        )
        return Check.of("browser lateness", late_ms <= limit_ms, detail)

    def check_health(self, folder: Path, clients: Sequence[ClientRecord], pace: Pace) -> list[Check]:
        timers = {
            client.name: [late for entry in read_entries(folder, client, "timers") for late in entry["late_ms"]]
            for client in clients
        }
        if silent := [name for name, late_ms in timers.items() if not late_ms]:
            return [Check("page CPU", "not measured", f"The page on {', '.join(silent)} did not report its timers.")]
        late_ms, name = max((float(np.quantile(own, 0.99)), name) for name, own in timers.items())
        limit_ms = MAX_TIMER_LATENESS * pace.segment_ms
        detail = f"On {name}, 99% of the page's timers were at most {late_ms:.0f} ms late (limit {limit_ms:.3g} ms)."
        advice = " The page was starved of CPU: use fewer `browsers`, more `clients` or a lower `speed_up`."
        return [Check.of("page CPU", late_ms <= limit_ms, detail + advice * (late_ms > limit_ms))]


def stalls_in(events: list[list[Any]]) -> Iterator[tuple[float, float]]:
    """Position and duration, from a video element's events. Each is its name, its time and the position."""
    since, has_played = None, False
    for name, at_ms, position_ms in events:
        if name == "waiting" and since is None:
            since = (max(position_ms, 1) if has_played else 0, at_ms)
        elif name in ("playing", "gave up"):
            if since:
                yield since[0], at_ms - since[1]
            since, has_played = None, True
