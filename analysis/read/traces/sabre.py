"""Sabre's network file: a JSON list of steps."""

import json
from pathlib import Path

import numpy as np

from ...errors import InputError
from .steps import Steps

EXAMPLE = '{"duration_ms": 1000, "bandwidth_kbps": 5000, "latency_ms": 20}'


def sabre_steps(text: str, path: Path) -> Steps:
    try:
        content = json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}. Correct it.") from None
    except RecursionError:
        content = None
    if not (content and isinstance(content, list)):
        raise InputError(f"{path}: a trace in JSON is Sabre's list of steps. Write it as in [{EXAMPLE}].")
    rows = []
    for number, step in enumerate(content, start=1):
        given = {"latency_ms": 0.0} | (step if isinstance(step, dict) else {})
        keys = ("duration_ms", "bandwidth_kbps", "latency_ms")
        for key in keys:
            if not isinstance(given.get(key), float):
                raise InputError(f"{path}, step {number}: it has no number for {key}. Write it as in {EXAMPLE}.")
        for key in given.keys() - keys:
            if key.lower().startswith("latency"):
                raise InputError(f"{path}, step {number}: Sabre has no key {key[:40]!r}. Write it as in {EXAMPLE}.")
        rows.append([given[key] for key in keys])
    durations_ms, kbits_per_s, latencies_ms = np.array(rows).T
    steps = Steps(durations_ms / 1000, kbits_per_s * 1000, latencies_ms / 1000)
    steps.check(f"{path}, step", np.arange(len(rows)) + 1)
    return steps
