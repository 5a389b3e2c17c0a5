"""Gathering the blocks of logs, in any format, into the columns of a `RequestLog`."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import reduce
from pathlib import Path

import numpy as np
import polars as pl

from ...errors import InputError
from ..tables.table import Source
from .cache_status import are_statuses, hit_or_miss
from .cells import filled, numbers, texts_of
from .columns import GrowingColumn, TextCodes, fingerprints, taken
from .fields import CMCD, CMCD_KEY, OTHER_ID, LogBlock, LogBlocks, LogLayout, LogOptions
from .format_strings import pattern_of
from .json_lines import json_rows
from .known_formats import is_json_lines, is_w3c, known_pattern
from .line_limit import refuse_long_lines
from .lines import line_rows
from .request_log import AGENT, CLIENT, NAMED, RequestLog
from .request_table import table_rows
from .start_or_end import move_to_starts
from .times import logged_times
from .urls import Urls
from .w3c import w3c_rows

FEWEST_ROWS = 10_000  # that are worth storing at once
MAX_USUAL_S = 120  # if most requests seem to take longer, the field is something else or has another unit
_FLAGS_AND_TOKENS: dict[str, type[np.signedinteger]] = {"bs": np.int8, "su": np.int8, "ot": np.int16, "sta": np.int8}
_OBJECT_TYPES = {"video": "v", "audio": "a", "muxed": "av", "init": "i", "manifest": "m"}  # where they are spelt out
_FIRST_VALUE = re.compile(r'(?:\w+=)?"?([\da-fA-F.:\[\]]+(?=,)|[^"]*)')
_PORT = re.compile(r"^(\d+\.\d+\.\d+\.\d+|\[.*\]):\d+$")


class LogStore:
    def __init__(self, options: LogOptions) -> None:
        self._options, self._log, self._length, self._urls = options, RequestLog(), 0, Urls(options.keep_queries)
        self._codes: dict[str, TextCodes] = defaultdict(TextCodes)
        self._columns = {name: GrowingColumn(np.int32 if name == "sid" else np.int8) for name in NAMED}
        self._columns |= {name: GrowingColumn(np.float32, np.nan) for name in ("bytes", "took_s")}
        self._columns |= {"time_s": GrowingColumn(np.float64), "hit": GrowingColumn(np.int8)}
        self._unsure: dict[LogLayout, list[slice]] = defaultdict(list)  # rows whose times may be starts or ends
        self._waiting: list[pl.DataFrame] = []
        self._kind = (LogLayout(""), "", "")  # of the rows that wait: their layout, and the two names for their site

    def read(self, source: Source, site: str, unnamed_site: str) -> None:
        blocks = (
            LogBlock(layout, filled(rows.to_dict())) for layout, rows in _blocks(source, self._options) if len(rows)
        )
        if not sum(self._add(source, block, site, unnamed_site) for block in blocks):
            source.dropped_rows.refuse()
        source.dropped_rows.warn()
        self._log.dropped += source.dropped_rows.dropped

    def finish(self, paths: Sequence[Path]) -> RequestLog:
        if self._waiting:
            self._store()
        found = self._log
        if not found.formats:
            raise InputError(f"{paths[0]}: the log has no requests.")
        if not self._length:
            reasons = ", ".join(f"{reason}: {count:,}" for reason, count in found.left_out.items())
            raise InputError(f"{paths[0]}: no request is a GET that was served ({reasons}). Give a log that has some.")
        if not 0 <= found.first_s <= found.last_s < 1e11:
            raise InputError(
                "Some of the logs' times are before 1970 or thousands of years on. Correct or remove them."
            )
        found.columns = {name: self._columns.pop(name).values(self._length) for name in list(self._columns)}
        found.texts = {name: list(self._codes.pop(name, [""])) for name in NAMED}
        for layout, parts in self._unsure.items():
            move_to_starts(found, layout, parts)
        if (found["time_s"][1:] < found["time_s"][:-1]).any():
            order = np.argsort(found["time_s"], kind="stable").astype(np.int32)
            for name in found.columns:
                found.columns[name] = taken(found[name], order)
        return found

    def _add(self, source: Source, block: LogBlock, site: str, unnamed_site: str) -> int:
        """How many rows had a time."""
        time_s, took_s = self._times_s(source, block)
        if not (timed := ~np.isnan(time_s)).all():
            source.dropped_rows.add(
                "its time is not a date and time", block.rows["line"].filter(~timed)[0], sum(~timed)
            )
        times = [pl.Series("time_s", time_s), *([] if took_s is None else [pl.Series("took_s", took_s)])]
        rows = pl.DataFrame([*(own for own in block.rows if own.name != "text"), *times])
        kind = block.layout, site, unnamed_site
        # Each step takes a while however few the rows, and a CDN writes thousands of small files.
        if self._waiting and (kind, rows.schema) != (self._kind, self._waiting[0].schema):
            self._store()
        self._kind = kind
        self._waiting.append(rows if timed.all() else rows.filter(timed))
        if sum(map(len, self._waiting)) >= FEWEST_ROWS:
            self._store()
        return int(timed.sum())

    def _store(self) -> None:
        rows, (layout, site, unnamed_site), self._waiting = pl.concat(self._waiting, rechunk=True), self._kind, []
        if not len(rows) or not len(rows := self._served(self._urls.split(rows) if "url" in rows else rows)):
            return
        if "took_s" in rows and "start" not in rows:
            self._unsure[layout].append(slice(self._length, self._length + len(rows)))
        sites = rows["site"] if "site" in rows and not site else pl.repeat(site, len(rows), eager=True)
        self._put_coded("site", sites, lambda texts: self._codes["site"].of([one or unnamed_site for one in texts]))
        if "cache" in rows and are_statuses(texts_of(rows["cache"])[1][:20]):  # the name may mean either
            rows = rows.drop("cache") if "cache_status" in rows else rows.rename({"cache": "cache_status"})
        for column in rows:
            self._put_column(column)
        self._put_cmcd(rows)
        self._length += len(rows)

    def _times_s(self, source: Source, block: LogBlock) -> tuple[np.ndarray, np.ndarray | None]:
        """The logged times, and the times taken if the log has them."""
        found, (layout, rows), place = self._log, block, f"{source.path}, the times"
        epoch_ms, zone_s = logged_times(block, "start" if "start" in rows else "time", place, self._options.day_first)
        time_s, took_s = epoch_ms / 1000, None
        if np.isnan(time_s).all():
            return time_s, None
        found.zone_s = found.zone_s if found.formats else zone_s
        found.formats += [layout.name] * (layout.name not in found.formats)
        found.has_whole_seconds = found.has_whole_seconds and not np.nansum(epoch_ms % 1000)
        found.first_s = min(found.first_s, float(np.nanmin(time_s)))
        found.last_s = max(found.last_s, float(np.nanmax(time_s)))
        if "duration" in rows:
            waited = np.nan_to_num(numbers(rows["wait"])) if "wait" in rows else 0
            took_s = (numbers(rows["duration"]) + waited) * layout.duration_unit_s
        elif "end" in rows:
            took_s = (logged_times(block, "end", place, self._options.day_first).epoch_ms - epoch_ms) / 1000
        if took_s is not None and np.median(np.nan_to_num(took_s, posinf=0)) <= MAX_USUAL_S:
            return time_s, np.where(np.isfinite(took_s), np.clip(took_s, 0, 86_400), np.nan)
        found.may_be_ends |= "start" not in rows and layout.time_is_end is not False
        return time_s, None

    def _served(self, rows: pl.DataFrame) -> pl.DataFrame:
        for role in [role for role in ("method", "status") if role in rows]:
            codes, texts = texts_of(rows[role])
            reasons = np.array([_why_not_served(role, text) for text in texts], object)
            if (unwanted := (reasons != "")[codes]).any():
                self._log.left_out.update(reasons[codes[unwanted]])
                rows = rows.filter(~unwanted)
        return rows

    def _put_column(self, column: pl.Series) -> None:
        role = column.name
        if role in ("time_s", "took_s", "bytes"):
            self._put(role, numbers(column))
        elif role == "cache_status":
            self._put_coded("hit", column, lambda texts: np.array([hit_or_miss(text) for text in texts]))
        elif role in NAMED and role != "site":
            self._put_coded(role, column, self._codes[role].of)
        elif role in ("agent", "client") or role.startswith(OTHER_ID):
            name, (codes, texts) = {"agent": AGENT, "client": CLIENT}.get(role, role), texts_of(column)
            texts = texts if role == "agent" else [_first_value(text) for text in texts]
            if example := self._log.examples.get(name) or next(filter(None, texts), ""):
                self._log.examples[name] = example
                self._columns.setdefault(name, GrowingColumn(np.uint32))
                self._put(name, fingerprints(texts)[codes])

    def _put_cmcd(self, rows: pl.DataFrame) -> None:
        payloads = [column for column in rows if column.name.startswith(CMCD)]
        for column in [column for column in rows if column.name.startswith(CMCD_KEY)]:
            value = column.cast(pl.String).str.strip_chars('"').str.strip_prefix("%22").str.strip_suffix("%22")
            value = value.str.to_lowercase().replace(_OBJECT_TYPES) if column.name == f"{CMCD_KEY}ot" else value
            payloads.append((f'{column.name.removeprefix(CMCD_KEY)}="' + value + '"').set(value.is_in(["", "-"]), ""))
        if not (payloads := [payload for payload in payloads if (payload.str.len_bytes() > 1).any()]):
            return
        from .cmcd import read_cmcd  # its compiled loop is slow to load

        values = read_cmcd(reduce(lambda one, other: one + "\t" + other, payloads).to_list())
        self._put("sid", self._codes["sid"].of(values.sid))
        self._put("cid", self._codes["cid"].of(values.cid))
        for key, own in values.numbers.items():
            small = _FLAGS_AND_TOKENS.get(key)
            real = np.float16 if key == "pr" else np.float32  # which holds a speed to a thousandth
            self._columns.setdefault(CMCD + key, GrowingColumn(small) if small else GrowingColumn(real, np.nan))
            self._put(CMCD + key, np.where(own <= np.iinfo(small).max, own, 0) if small else own)

    def _put_coded(self, name: str, column: pl.Series, values_of: Callable[[list[str]], np.ndarray]) -> None:
        if name not in self._options.unused:
            codes, texts = texts_of(column)
            self._put(name, values_of(texts)[codes])

    def _put(self, name: str, values: np.ndarray) -> None:
        if name not in self._options.unused:
            self._columns[name].put(self._length, values)


def _blocks(source: Source, options: LogOptions) -> LogBlocks:
    refuse_long_lines(source, source.head)
    if is_json_lines(source):
        return json_rows(source, options)
    if options.log_format:
        return line_rows(source, pattern_of(options, source.path))
    if is_w3c(source):
        return w3c_rows(source, options)
    if pattern := known_pattern(source):
        if options.fields:
            raise InputError(f"{source.path}: its fields have no names for --field. Give --log-format too.")
        return line_rows(source, pattern)
    return table_rows(source, options) if source.head.strip() else iter([])


def _why_not_served(role: str, text: str) -> str:
    if role == "method":
        return "" if text.partition(" ")[0].upper() in ("", "GET") else "not a GET"
    return "" if not text or text.startswith(("2", "304")) else "redirected" if text.startswith("3") else "failed"


def _first_value(text: str) -> str:
    """Of a list of forwarded addresses, the viewer's own, without a port."""
    if not ("," in text or '"' in text or "=" in text or "[" in text or text.count(":") == 1):
        return text
    found = _FIRST_VALUE.match(text)
    return _PORT.sub(r"\1", found[1].strip()) if found and found[1] != "-" else ""
