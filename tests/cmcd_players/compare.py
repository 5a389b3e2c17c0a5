"""Sets what `stalls` finds in a recording's log beside the browser's own events."""

import gzip
import json
import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from fasttrack.analysis.api import stalls

RECORDED = Path(__file__).with_name("recorded")


def saved(name):
    """The log's lines, and each sid's events."""
    lines = gzip.decompress((RECORDED / f"{name}.log.gz").read_bytes()).decode().splitlines(keepends=True)
    return lines, json.loads((RECORDED / f"{name}.json").read_text())


def save(name, lines, events):
    RECORDED.mkdir(exist_ok=True)
    (RECORDED / f"{name}.log.gz").write_bytes(gzip.compress("".join(lines).encode(), mtime=0))
    rows = ",\n".join(f"{json.dumps(sid)}: {json.dumps(own)}" for sid, own in events.items())
    (RECORDED / f"{name}.json").write_text(f"{{\n{rows}\n}}\n")


def sid_of(line):
    return re.search("sid%3D%22([^%]*)", line)[1]


def compared(path, lines, events):
    """The result, and its viewings by sid with the browser's figures up to their last request."""
    path.write_text("".join(lines))
    result = stalls(path)
    table = result.sessions.set_index("sid")
    truths = [stalls_of(events[sid], last_s) for sid, last_s in table["last_s"].items()]
    table["true_startup_s"] = [startup_s for startup_s, _ in truths]
    table["true_s"] = true_s = np.array([sum(stalls_s) for _, stalls_s in truths])
    table["true_stall_s"] = true_s + (table["true_startup_s"] - result.startup_delay_s).clip(0)
    table["is_near"] = (table["rebuffering_s"] - true_s).abs() <= np.maximum(1, true_s / 10)
    table["is_in_range"] = (table["rebuffering_low_s"] - 1 <= true_s) & (true_s <= table["rebuffering_high_s"] + 1)
    return result, table


def with_lost(lines, share, seed):
    rng = np.random.default_rng(seed)
    return [line for line in lines if rng.random() >= share]


def with_repeated(lines, share, seed):
    """Half of them as a second tier of caches logs them, a little later."""
    rng = np.random.default_rng(seed)
    again = [line for line in lines if rng.random() < share]
    return lines + again[::2] + with_times(again[1::2], lambda took_s, end_s: (took_s, end_s + 0.02))


def with_times(lines, change):
    parts = (line.rsplit(" ", 2) for line in lines)
    return ["{} {:.3f} {:.3f}\n".format(head, *change(float(took), float(end))) for head, took, end in parts]


def stalls_of(events, until_s):
    """The browser's start-up time, and the length of each stall up to then. A wait after a seek is none."""
    startup_s, stalls_s, since_s, is_seeking = None, [], None, False
    asked_s = next(at_s for name, at_s in events if name == "play")
    is_paused = False
    for (name, at_s), (_, next_s) in pairwise([*events, ("", until_s)]):
        if name == "playing" and startup_s is None:
            startup_s = at_s - asked_s
        is_seeking = name == "seeking" or (is_seeking and name not in ("seeked", "playing"))
        is_paused = name == "pause" or (is_paused and name != "play")
        if name == "waiting" and startup_s is not None and not is_seeking and since_s is None:
            since_s = at_s
            stalls_s.append(0.0)
        elif name in ("playing", "seeking", "left"):
            since_s = None
        if since_s is not None and not is_paused:
            stalls_s[-1] += max(min(next_s, until_s) - at_s, 0)
    return startup_s, [length_s for length_s in stalls_s if length_s]
