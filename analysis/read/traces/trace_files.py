"""Bandwidth traces from a file or a folder. Each file's content shows its format."""

import logging
import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...text import read_text
from .columns import StatedUnits, column_steps
from .mahimahi import mahimahi_steps
from .sabre import sabre_steps
from .steps import Steps

log = logging.getLogger(__name__)

MAX_STEPS = 1_000_000  # of one file or folder
_NO_TRACE = re.compile(r"(?i)[.~].*|__macosx|(readme|licen[cs]e|copying)(\..*)?|thumbs\.db|desktop\.ini|.*(\.md|~)")


def trace_files(path: Path) -> list[Path]:
    """Those of a folder and of the folders in it, but for hidden files and notes."""
    if not path.is_dir():
        return [path]
    found = [one for one in path.rglob("*") if not any(map(_NO_TRACE.fullmatch, one.relative_to(path).parts))]
    return sorted(one for one in found if not one.is_dir())


def read_traces(path: Path, units: StatedUnits) -> list[Steps]:
    traces, count = [], 0
    for file in trace_files(path):
        traces.append(read_trace(file, units))
        if (count := count + len(traces[-1].durations_s)) > MAX_STEPS:
            raise InputError(f"{path}: over {MAX_STEPS:,} steps, the limit. Use fewer traces, or longer steps.")
    if not traces:
        raise InputError(f"{path}: this folder holds no trace. Put one in it, or name another.")
    if assumed := [trace.mean_bits_per_s for trace in traces if trace.units_assumed]:
        log.warning(
            "%s: two columns with no units are read as Pensieve's: a time in %s, and the rate up to then in %s. That "
            "gives a mean of %.3g Mbit/s. To confirm or correct it, add `time_unit: s` and `rate_unit: Mbit/s`.",
            path,
            "`time_unit`" if units.time else "seconds",
            "`rate_unit`" if units.rate else "Mbit/s",
            np.mean(assumed) / 1e6,
        )
    return traces


def read_trace(path: Path, units: StatedUnits) -> Steps:
    text = read_text(path).replace("\0", "")
    if not (head := text.lstrip()[:1000]):
        raise InputError(f"{path}: this trace is empty. Remove it.")
    is_json = re.match(r"\{|\[\s*[^A-Za-z\s]|\[\s*$", head) or '"bandwidth_kbps":' in head
    if is_json or re.fullmatch(r"[\d.]+", head.split("\n")[0].strip()):
        if units != StatedUnits():
            whose = "Sabre's" if is_json else "Mahimahi's"
            raise InputError(f"{path}: {whose} format has its own units. Remove `time_unit` and `rate_unit`.")
        steps = sabre_steps(text, path) if is_json else mahimahi_steps(text, path)
    else:
        steps = column_steps(text, path, units)
    if steps.durations_s @ steps.bits_per_s <= steps.durations_s.sum():
        raise InputError(f"{path}: this trace carries nothing, so its viewers would wait for ever. Remove it.")
    return steps.merged()
