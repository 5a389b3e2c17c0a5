"""Time on a node, in ms after the schedule's zero, and the record of what happened when."""

from __future__ import annotations

import json
import threading
import time
from pathlib import Path

RECORD = "record.jsonl"


class ScheduleClock:
    def __init__(self) -> None:
        """Says that the program is ready, and waits until the file `start` has the zero."""
        Path(RECORD).touch()
        Path("ready").touch()
        while not Path("start").exists():
            time.sleep(0.02)
        self._zero_ms, self._writing = int(Path("start").read_text()), threading.Lock()

    @property
    def now_ms(self) -> float:
        return 1000 * time.time() - self._zero_ms

    def wait_until(self, at_ms: float) -> None:
        time.sleep(max(at_ms - self.now_ms, 0) / 1000)

    def note(self, kind: str, **content: object) -> None:
        with self._writing, Path(RECORD).open("a") as record:
            record.write(json.dumps({"kind": kind, "at_ms": round(self.now_ms, 1), **content}) + "\n")
