"""A trace in columns: a time and a rate on each line, or a table whose header names its columns and their units."""

import csv
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError
from ...units import parse_bitrate, seconds_in
from ..tables.cells import Numbers, Quantity
from .steps import Steps

# The first kind that has one of a column's words is its kind.
_WORDS = {
    "other": {"up", "ul", "upload", "uplink", "loss", "error", "jitter", "min", "max", "frame"},
    "latency": {"latency", "rtt", "delay", "ping"},
    "rate": {"rate", "bitrate", "bandwidth", "bw", "throughput", "tput", "goodput", "download", "downlink", "speed"},
    "duration": {"duration", "interval", "length"},
    "end": {"end", "until", "to"},
    "time": {"time", "timestamp", "t", "ts", "start", "at", "from", "elapsed", "offset"},
}
_STARTS_A_NUMBER = re.compile(r"[+-]?[.,]?\d")
_NUMBER = re.compile(r"[+-]?[\d.,]+")
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # and not a spreadsheet's #N/A or #DIV/0!
HEADER_EXAMPLE = "'time (s),rate (Mbit/s)'"
# Outside these, a file with no units is far likelier to be in others than Pensieve's seconds and Mbit/s.
USUAL_STEP_S, USUAL_BITS_PER_S = 60, (2e4, 1e9)


@dataclass(frozen=True)
class StatedUnits:
    """For columns that name none: seconds in a unit of time, and bits a second in a unit of rate."""

    time: float | None = None
    rate: float | None = None


def bits_per_s_in(unit: str) -> float | None:
    """Also as a column's name has it: "kbit_s", "bytes_per_sec"."""
    try:
        return parse_bitrate("1 " + re.sub(r"(?i)[_ ](per[_ ])?(s|sec|second)$", "/s", unit.strip()))
    except ValueError:
        return None


def column_steps(text: str, path: Path, stated: StatedUnits) -> Steps:
    delimiter, header, rows = _split(text, path)
    if rows.shape[1] != 2 and not header:
        raise InputError(
            f"{path}, line {rows.index[0]}: {rows.shape[1]} columns and no header. Keep only the time and the rate, "
            f"or name the columns and their units in a first line, as in {HEADER_EXAMPLE}."
        )
    found = _columns(header, path) if header else {"end": (0, None), "rate": (1, None)}
    numbers, values, assumed = Numbers("," if delimiter == " " else delimiter), {}, False
    for kind, (column, scale) in found.items():
        is_rate = kind == "rate"
        key, given = ("rate_unit", stated.rate) if is_rate else ("time_unit", stated.time)
        place = f"{path}, column '{header[column]}'" if header else f"{path}, column {column + 1}"
        if kind != "latency":
            if scale and given and scale != given:
                raise InputError(f"{place}: its unit is not the experiment's `{key}`. Correct or remove one of them.")
            scale = scale or given
        if not scale and not all(re.search(r"[^\W\d]$", cell) for cell in rows[column]):
            if header:
                example = "rate (Mbit/s)" if is_rate else f"{kind} (ms)"
                raise InputError(f"{place}: its unit is missing or unclear. Add it to the name, as in '{example}'.")
            scale, assumed = 1e6 if is_rate else 1.0, True
        scale_of: Callable[[str], float | None] = bits_per_s_in if is_rate else seconds_in
        values[kind] = numbers.read(rows[column], Quantity(scale, scale_of), place)
        for line in rows.index[np.isnan(values[kind])][:1]:
            cell = rows[column][line][:40]
            raise InputError(f"{path}, line {line}: {cell!r} is not a number. Correct or remove the line.")
    steps = Steps(_durations_s(values, rows.index, path), values["rate"], values.get("latency"), assumed)
    steps.check(f"{path}, line", rows.index.to_numpy())
    if assumed and steps.bits_per_s.any():
        _check_assumed_units(steps, path, stated)
    return steps


def _split(text: str, path: Path) -> tuple[str, list[str], pd.DataFrame]:
    """The delimiter, the columns' names if any, and the cells by line."""
    lines = {number: line for number, line in enumerate(text.split("\n"), start=1) if line.strip(" \t,;\x1a")}
    data = [number for number, line in lines.items() if re.search(r"(^|[,;\t|])[\s\"]*[+-]?[.,]?\d", line)]
    sample = lines[data[len(data) // 2]].strip() if data else ""
    spaced = re.fullmatch(r"\S*\d( +[+-]?\d\S*)+", sample)
    delimiter = next((mark for mark in ";\t|" if mark in sample), " " if spaced or "," not in sample else ",")

    def cells(line: str) -> list[str]:
        if delimiter == " ":
            return re.findall(r"\S+(?: +[(\[][^)\]]*[)\]])?", line)
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        while row and not row[-1].strip():
            row.pop()
        return [cell.strip() for cell in row]

    above: dict[int, list[str]] = {}
    rows: dict[int, list[str]] = {}
    for number, line in lines.items():
        is_comment = bool(_COMMENT.match(line))
        row = cells(line.lstrip("# ") if is_comment else line)
        if not is_comment and (rows or sum(bool(_STARTS_A_NUMBER.match(cell)) for cell in row) >= 2):
            rows[number] = row
        elif row and not rows and (not is_comment or any(_kind(cell)[1] for cell in row)):
            above[number] = row
    # A broken first step must not pass for a title or a header.
    for number, row in above.items():
        if any(map(_NUMBER.fullmatch, row if number == max(above) else row[:1])):
            raise InputError(
                f"{path}, line {number}: {lines[number][:40]!r} is no time and rate. Correct or remove it."
            )
    if not rows:
        raise InputError(
            f"{path}: not a bandwidth trace. Give Sabre's JSON, Mahimahi's milliseconds, two columns of time and "
            f"rate, or a table headed as in {HEADER_EXAMPLE}."
        )
    header = _header(list(above.values()))
    width = len(header) or len(next(iter(rows.values())))
    for number, row in rows.items():
        if len(row) > width or (len(row) < width and (delimiter == " " or not header)):
            others = "the header has" if header else "the first line has"
            raise InputError(f"{path}, line {number}: {len(row)} fields, where {others} {width}. Correct or remove it.")
        row += [""] * (width - len(row))
    return delimiter, header, pd.DataFrame(list(rows.values()), list(rows), dtype=object)


def _header(above: list[list[str]]) -> list[str]:
    """The last row above the steps, or the last two if that one has only units. A lone cell is a title."""
    if not above or len(above[-1]) == 1:
        return []
    last = [unicodedata.normalize("NFKC", cell) for cell in above[-1]]
    if len(above) == 1 or len(above[-2]) < len(last) or not all(_is_unit(cell) for cell in last if cell.strip("-")):
        return last
    named = zip_longest(above[-2], last, fillvalue="")
    return [name if _kind(name)[1] else f"{name} {unit.strip('-')}".strip() for name, unit in named]


def _is_unit(text: str) -> bool:
    return bool(seconds_in(unit := text.strip("()[] ")) or bits_per_s_in(unit))


def _kind(name: str) -> tuple[str, float | None]:
    """A column's kind, and its unit if the name ends with one."""
    name = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", name).rstrip(")] ")
    for start in (word.start() for word in re.finditer(r"[^\W_]+", name)):
        words, unit = set(re.findall(r"[^\W_]+", name[:start].lower())) - {"in"}, name[start:]
        kind = next((kind for kind, known in _WORDS.items() if words & known), "other" if words else "")
        if kind in ("rate", "") and (scale := bits_per_s_in(unit)):
            return "rate", scale
        if kind not in ("rate", "other") and (scale := seconds_in(unit)):
            return kind or "time", scale
    words = set(re.findall(r"[^\W_]+", name.lower()))
    return next((kind for kind, known in _WORDS.items() if words & known), "other"), None


def _columns(header: list[str], path: Path) -> dict[str, tuple[int, float | None]]:
    """By kind, each column's place and its unit."""
    found: dict[str, tuple[int, float | None]] = {}
    for column, name in enumerate(header):
        kind, scale = _kind(name)
        if kind in found:
            both = f"'{header[found[kind][0]]}' and '{name}'"
            raise InputError(f"{path}: the columns {both} could each be the {kind}. Rename or remove one.")
        if kind != "other":
            found[kind] = column, scale
    timing = [kind for kind in ("duration", "end", "time") if kind in found]
    if "rate" not in found or not timing:
        raise InputError(
            f"{path}: its header, {', '.join(header)[:100]!r}, names no {'time' if 'rate' in found else 'rate'}. "
            f"Write it as in {HEADER_EXAMPLE}."
        )
    return found


def _durations_s(values: dict[str, np.ndarray], lines: pd.Index, path: Path) -> np.ndarray:
    """A `time` begins its step and an `end` closes it. The one step that this leaves open is as long as most."""
    if "duration" in values:
        return values["duration"]
    if "time" in values and "end" in values:
        return values["end"] - values["time"]
    gaps_s = np.diff(values["end" if "end" in values else "time"])
    for line in lines[1:][gaps_s < 0][:1]:
        raise InputError(
            f"{path}, line {line}: its time is before that of the line above. The time comes first and rises; "
            "sort the lines, and keep one trace to a file."
        )
    if not gaps_s.any():
        raise InputError(
            f"{path}: every line has the same time. Give two times or more, the time first; or head that column "
            "'duration (s)'."
        )
    usual_s = np.median(gaps_s[gaps_s > 0])
    return np.append(usual_s, gaps_s) if "end" in values else np.append(gaps_s, usual_s)


def _check_assumed_units(steps: Steps, path: Path, stated: StatedUnits) -> None:
    step_s, (slowest, fastest) = np.median(steps.durations_s), USUAL_BITS_PER_S
    if not stated.time and step_s > USUAL_STEP_S:
        found, fix = f"in seconds its steps would last {step_s:,.0f} s", "time_unit: ms"
    elif not stated.rate and not slowest <= steps.mean_bits_per_s <= fastest:
        found, fix = f"in Mbit/s its mean rate would be {steps.mean_bits_per_s / 1e6:,.6g}", "rate_unit: kbit/s"
    else:
        return
    raise InputError(f"{path}: it names no units, and {found}. State the unit beside `traces`, as in `{fix}`.")
