"""JMeter's CSV results, with or without a header."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

import pandas as pd

from ..errors import InputError
from ..units import bytes_in, seconds_in
from .requests.kinds import TRANSACTION_MESSAGE, URL_CLUES
from .tables import cells
from .tables.cells import TRUTH, Quantity
from .tables.table import DELIMITERS, MAX_TITLE_LINES, Sheet, Source, key

log = logging.getLogger(__name__)

# JMeter's names, in the order in which it writes whichever are turned on.
COLUMNS = {
    "timeStamp": "start_ms",
    "elapsed": "elapsed_ms",
    "label": "label",
    "responseCode": "code",
    "responseMessage": "message",
    "threadName": "thread",
    "dataType": "data_type",
    "success": "success",
    "failureMessage": "failure",
    "bytes": "bytes",
    "sentBytes": "sent_bytes",
    "grpThreads": "group_threads",
    "allThreads": "all_threads",
    "URL": "url",
    "Filename": "filename",
    "Latency": "latency_ms",
    "Encoding": "encoding",
    "SampleCount": "sample_count",
    "ErrorCount": "error_count",
    "Hostname": "host",
    "IdleTime": "idle_ms",
    "Connect": "connect_ms",
}
NUMERIC = {name for name in COLUMNS.values() if name.endswith(("_ms", "bytes", "_threads", "_count"))}
BY_KEY = {key(theirs): ours for theirs, ours in COLUMNS.items()}
_CODE = re.compile(r"-?\d{1,4}|Non HTTP response code.*|")
_STAMP = re.compile(r"\d{10,13}(\.\d+)?|[\w/.-]*\d[ T:]?\d\d?:\d\d:\d\d.{0,16}")


def milliseconds_in(unit: str) -> float | None:
    return seconds * 1000 if (seconds := seconds_in(unit)) else None


def canonical_names(sheet: Sheet) -> list[str]:
    """Our name for each of JMeter's columns; a sample variable keeps its own unless that is taken."""
    names: list[str] = []
    for column, name in enumerate(sheet.names):
        ours = BY_KEY.get(key(name))
        if ours is None and key(name).startswith("elapsed") and column == sheet.column("elapsed"):
            ours = "elapsed_ms"
        if ours is None or ours in names:
            ours = name or f"column_{column + 1}"
            while ours in (*COLUMNS.values(), "kind", "file", *names):
                ours += "_variable"
        names.append(ours)
    return names


def headerless_sheet(source: Source, quietly: bool = False) -> Sheet | None:
    """JMeter's columns always keep their order, so the values around `success` tell which were saved."""
    for delimiter in DELIMITERS:
        rows = source.first_rows(delimiter, MAX_TITLE_LINES + 200)
        rows = [row for row in rows if len(row) > 2 and _STAMP.fullmatch(row[0]) and row[1].isdigit()]
        if rows:
            width = Counter(map(len, rows)).most_common(1)[0][0]
            names = _infer_names(list(zip(*(row for row in rows if len(row) == width), strict=True)))
            known = ", ".join(filter(None, names))
            if not quietly:
                log.warning("%s has no header. From their values, its columns are taken as: %s.", source.path, known)
            return Sheet(source, delimiter, names, 0)
    return None


def _infer_names(columns: list[tuple[str, ...]]) -> list[str]:
    def first(pattern: str, start: int, stop: int | None = None) -> int | None:
        candidates = range(len(columns))[start:stop]
        return next((at for at in candidates if all(re.fullmatch(pattern, cell) for cell in columns[at])), None)

    names = ["timeStamp", "elapsed"] + [""] * (len(columns) - 2)
    success = first("(?i)true|false", 2)
    if success == 7:
        names[2:8] = list(COLUMNS)[2:8]
    else:
        code = first(r"\d{3}|Non HTTP response code.*", 2, success or 4)
        thread = first(r".* \d+-\d+", 3, success)
        found = {"label": 2, "responseCode": code, "threadName": thread, "success": success}
        if code and code + 1 < (thread or success or 0) and first("text|bin|", code + 1, code + 2) is None:
            found["responseMessage"] = code + 1
        for name, at in found.items():
            if at:
                names[at] = name
    if success:
        size = first(r"\d+", success + 1, success + 3)
        if size == success + 2:
            names[success + 1] = "failureMessage"
        if size:
            names[size] = "bytes"
    if url := first(r"null|\w+:/.*", (success or 2) + 1):
        names[url] = "URL"
    return names


def csv_samples(sheet: Sheet, wanted: Collection[str] | None) -> Iterator[pd.DataFrame]:
    """Blocks of whole samples under our names. A formatted `start_ms` is still text."""
    names = canonical_names(sheet)
    if "elapsed_ms" not in names:
        raise InputError(
            f"{sheet.source.path}: no 'elapsed' column, so it holds no times. "
            "Run JMeter with jmeter.save.saveservice.time=true."
        )
    at = {name: column for column, name in enumerate(names)}
    chosen = {name for name in names if wanted is None or name in wanted}
    numeric = chosen & NUMERIC
    if "start_ms" in numeric and _has_formatted_stamps(sheet, at["start_ms"]):
        numeric.remove("start_ms")
    quantities = {
        at[name]: Quantity(scale_of=bytes_in if "bytes" in name else milliseconds_in, whole=True) for name in numeric
    }
    quantities[at["elapsed_ms"]] = replace(sheet.quantity(at["elapsed_ms"], milliseconds_in, 1.0), whole=True)

    def texts(block: bytes) -> list[int]:
        # These two are slow to parse, and matter to a sample's kind only in a block that has the clue.
        clued = {"url": URL_CLUES, "message": [TRANSACTION_MESSAGE]}
        extra = {name for name, clues in clued.items() if any(clue.encode() in block for clue in clues)}
        extra |= {"label", "success" if "success" in at else "code"}
        return [at[name] for name in chosen | extra if name in at]

    for frame in sheet.blocks(quantities, texts, lambda fields: _mend(fields, names, sheet.delimiter)):
        frame = frame.rename(columns=dict(enumerate(names)))
        frame = sheet.source.dropped_rows.keep(frame, frame["elapsed_ms"].to_numpy() >= 0, "'elapsed' is not a time")
        if "success" in frame:
            frame = frame.assign(success=cells.truths(frame["success"]))
            frame = sheet.source.dropped_rows.keep(
                frame, frame["success"].notna().to_numpy(), "'success' is neither true nor false"
            )
        yield frame


def _has_formatted_stamps(sheet: Sheet, column: int) -> bool:
    rows = sheet.source.first_rows(sheet.delimiter, MAX_TITLE_LINES + 200)
    stamps = [row[column] for row in rows if len(row) == len(sheet.names) and re.search(r"\d", row[column])]
    return 2 * sum(":" in stamp for stamp in stamps) >= len(stamps) > 0


def _mend(fields: list[str], names: list[str], delimiter: str) -> list[str] | None:
    """Other tools write JMeter's format without quotes; give surplus fields to the text in which they make sense."""
    surplus = len(fields) - len(names)
    readings = [fields[: len(names)]]
    for name in ("message", "failure", "url", "label"):
        if name in names and surplus:
            at = names.index(name)
            readings.append([*fields[:at], delimiter.join(fields[at : at + surplus + 1]), *fields[at + surplus + 1 :]])
    return next((reading for reading in readings if all(map(_suits, names, reading))), None)


def _suits(name: str, field: str) -> bool:
    if name == "start_ms":
        return bool(_STAMP.fullmatch(field))
    if name in NUMERIC:
        return bool(re.fullmatch(r"-?\d+(\.\d+)?", field))
    if name == "success":
        return field.lower() in TRUTH
    if name == "code":
        return bool(_CODE.fullmatch(field))
    # A row that was cut off, with the next run's first row written right after it.
    return not re.search(r"\d{13}\W\d+\W", field) and (name != "url" or not field.isdigit())
