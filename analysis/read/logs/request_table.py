"""A table of requests or viewings, as a spreadsheet or a database exports it."""

import re

import polars as pl

from ...csv_files import unprotect
from ...errors import InputError
from ...units import bytes_in, seconds_in
from ..tables import cells
from ..tables.cells import Quantity, each_distinct
from ..tables.table import Sheet, Source, key, stem_and_unit
from .fields import (
    CMCD,
    CMCD_KEY,
    KEYS,
    OTHER_ID,
    LogBlock,
    LogBlocks,
    LogOptions,
    duration_unit_s,
    named_layout,
    roles_of,
)

# A table's `size` or `duration` may as well be a video's, and its `pop` is a site.
_COLUMNS = {role: KEYS[role] for role in ("url", "query", "method", "status", "client", "session", "video", "segment")}
_COLUMNS |= {"time": ("timestamp", "datetime", "time", "starttime", *KEYS["time"], *KEYS["start"])}
_COLUMNS |= {"site": ("site", "pop", "region", "location"), "agent": KEYS["agent"], "cache": ("cache",)}
_COLUMNS |= {"duration": ("timetaken", "requesttime", "timeelapsed"), "host": KEYS["host"]}
_COLUMNS |= {"bytes": tuple(name for name in KEYS["bytes"] if name != "size"), "cache_status": KEYS["cache_status"]}
_FLAGS = (f"{CMCD_KEY}bs", f"{CMCD_KEY}su")
_AMOUNTS = [CMCD_KEY + key for key in ("bl", "d", "br", "mtp", "msd", "bsda")]


def table_rows(source: Source, options: LogOptions) -> LogBlocks:
    sheet = Sheet.find(
        source, {*(name for names in _COLUMNS.values() for name in names), *map(key, options.fields.values())}
    )
    at = _places(sheet, options) if sheet else {}
    if not sheet or {"time", "start"}.isdisjoint(at) or {"video", "url"}.isdisjoint(at):
        raise InputError(
            f"{source.path}: neither an access log in the common, combined, Squid, W3C or JSON-lines format, nor a "
            "table with the columns 'time' and 'video' or 'url'. Give a log's own format with --log-format. Traffic "
            "Server's binary logs need traffic_logcat first."
        )
    time_name = sheet.names[at.get("time", at.get("start", 0))]
    units = {"duration": seconds_in, "bytes": bytes_in}
    quantities = {at[role]: sheet.quantity(at[role], unit, 1) for role, unit in units.items() if role in at}
    if not re.search(r"\(\d", source.head):  # CMCD's lists stay texts
        quantities |= {at[role]: Quantity(whole=role in _AMOUNTS) for role in {*_AMOUNTS, f"{CMCD_KEY}pr"} & set(at)}
    # Read whole, since any row may show which way round the dates are.
    rows = sheet.read(quantities, set(at.values()) - set(quantities))
    columns = {"line": pl.Series(rows.index.to_numpy(int))}
    for role, column in at.items():
        if column in quantities or role in _FLAGS:
            columns[role] = pl.Series(rows[column].to_numpy() if column in quantities else cells.truths(rows[column]))
        else:
            columns[role] = pl.Series(
                each_distinct(cells.names(rows[column]), unprotect, object).tolist(), dtype=pl.String
            )
    unit_s = 1.0
    if "duration" in at and not sheet.quantity(at["duration"], seconds_in).scale:
        unit_s = duration_unit_s(sheet.names[at["duration"]], [0.5] * bool((rows[at["duration"]] % 1).any()))
    layout = named_layout("a table", unit_s, sheet.names, {"time": time_name})
    is_end = "duration" in at and layout.time_is_end
    layout = layout._replace(
        time_unit=stem_and_unit(time_name)[1], delimiter=sheet.delimiter, time_is_end=is_end or None
    )
    yield LogBlock(layout, pl.DataFrame(columns))


def _places(sheet: Sheet, options: LogOptions) -> dict[str, int]:
    usual = {role: keys for role, keys in _COLUMNS.items() if role not in options.fields}
    at = {role: column for role, keys in usual.items() if (column := sheet.column(*keys)) is not None}
    at = {role: column for role, column in at.items() if sheet.names[column] not in options.fields.values()}
    date = sheet.column("date")
    if date is not None and "time" in at and key(sheet.names[at["time"]]) == "time":
        at["date"] = date
    roles = roles_of(sheet.names, options, sheet.source.path)
    are_requests = any(role.startswith((CMCD, CMCD_KEY)) for role in roles)
    for role, name in roles.items():
        if (
            role in options.fields
            or (are_requests and role in ("duration", "bytes"))
            or role.startswith((OTHER_ID, CMCD, CMCD_KEY))
        ):
            at[role] = sheet.names.index(name)
    if "start" in at:
        at.pop("time", None)
    return at
