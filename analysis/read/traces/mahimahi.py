"""Mahimahi's trace: each line is a millisecond at which one packet can be delivered. It repeats after the last."""

import io
import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from .steps import LONGEST_STEP_S, Steps

PACKET_BITS = 8 * 1500
STEP_MS = 500  # short against a segment, and long enough that one packet more or less is little
_NO_TIME = re.compile(r"(?m)^(?![ \t]*\d{0,15}[ \t]*$).*")
_FORMAT = "A file of one column is Mahimahi's: the millisecond of each packet. For rates, add a column of times."


def mahimahi_steps(text: str, path: Path) -> Steps:
    if other := _NO_TIME.search(text):
        line = text.count("\n", 0, other.start()) + 1
        raise InputError(f"{path}, line {line}: {other[0][:40]!r} is not a whole number. {_FORMAT}")
    times_ms = np.loadtxt(io.StringIO(text), np.int64, ndmin=1)
    for at in np.flatnonzero(np.diff(times_ms) < 0)[:1]:
        lines = [number for number, line in enumerate(text.split("\n"), start=1) if line.strip()]
        raise InputError(f"{path}, line {lines[at + 1]}: {times_ms[at + 1]} is less than the line before. {_FORMAT}")
    end_ms = int(times_ms[-1])
    if not 0 < end_ms <= LONGEST_STEP_S * 1000:
        raise InputError(f"{path}: its last time, {end_ms:,} ms, must be above 0 and within a day. {_FORMAT}")
    if len(times_ms) * PACKET_BITS / end_ms < 16:
        raise InputError(f"{path}: {len(times_ms):,} packets in {end_ms:,} ms are under 16 kbit/s. {_FORMAT}")
    edges_ms = np.append(np.arange(0, end_ms, STEP_MS)[: max(round(end_ms / STEP_MS), 1)], end_ms)
    packets = np.diff(np.searchsorted(times_ms, edges_ms[1:], side="right"), prepend=0)
    durations_s = np.diff(edges_ms) / 1000
    return Steps(durations_s, packets * PACKET_BITS / durations_s)
