"""The requests of access logs in any format, as columns of numbers in order of time."""

import gc
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..tables.dropped_rows import Dropped
from ..tables.table import Source
from .cache_status import are_statuses, hit_or_miss
from .columns import GrowingColumn, TextCodes, fingerprints, paired, taken, texts_of
from .fields import CMCD, CMCD_KEY, OTHER_ID, LogBlock, LogBlocks, LogLayout, LogOptions
from .format_strings import pattern_of
from .json_lines import is_json_lines, json_rows
from .line_limit import refuse_long_lines
from .request_table import table_rows
from .site_names import sites_of_files
from .start_or_end import are_ends
from .text_lines import known_pattern, line_rows
from .times import logged_times, numbers
from .urls import Queries, SplitUrls, may_be_named_by_query, split_urls, without_cmcd
from .w3c import is_w3c, w3c_rows

log = logging.getLogger(__name__)

NAMED = ("folder", "name", "site", "cache", "video", "session", "segment", "sid", "cid", "host", "query")
ROWS_LOOKED_AT = 100_000
MAX_USUAL_S = 120  # if most requests seem to take longer, the field is something else or has another unit
CLIENT, AGENT = f"{OTHER_ID}the address", f"{OTHER_ID}the user agent"
_FLAGS_AND_TOKENS: dict[str, type[np.signedinteger]] = {"bs": np.int8, "su": np.int8, "ot": np.int16, "sta": np.int8}
_FIRST_VALUE = re.compile(r'(?:\w+=)?"?([\da-fA-F.:\[\]]+(?=,)|[^"]*)')
_LAST_NUMBER = re.compile(r"\d+(?=\D*(?:\.\w+)?$)")
_PORT = re.compile(r"^(\d+\.\d+\.\d+\.\d+|\[.*\]):\d+$")


@dataclass
class RequestLog:
    """Only GETs that were served. Each of `NAMED` is a column of codes, where 0 is the empty text.

    `time_s` is when a request began, since 1970, and `took_s` is NaN if it is not logged. `hit` is 1 for a hit, -1
    for a miss and 0 if not stated. `query` is without CMCD. Columns from `OTHER_ID` hold fingerprints, and from
    `CMCD` its keys.
    """

    columns: dict[str, np.ndarray] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)  # of each field that may tell viewers apart
    formats: list[str] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    dropped: list[Dropped] = field(default_factory=list)
    first_s: float = np.inf
    last_s: float = -np.inf
    zone_s: float = 0.0
    has_whole_seconds: bool = True
    may_be_ends: bool = False  # the times may be those at which the answers ended

    def __len__(self) -> int:
        return len(self.columns["time_s"])

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def drop(self, *starts: str) -> None:
        """Frees the columns whose names start so."""
        self.columns = {name: column for name, column in self.columns.items() if not name.startswith(starts)}


def is_access_log(source: Source) -> bool:
    """And so no JTL, though one may hold CMCD too."""
    is_table = "CMCD" in source.head[:20_000].upper() and not re.search(
        r"(?i)elapsed|<testResults|^\d{10,13}\W\d+\W", source.head[:20_000]
    )
    return is_w3c(source) or is_json_lines(source) or known_pattern(source) is not None or is_table


def read_logs(
    paths: Sequence[Path], options: LogOptions, sites: Sequence[str] = (), first: Source | None = None
) -> RequestLog:
    """`sites` names the site of all files, or of each. `first` is the first file, if it is open already."""
    reader = _LogReader(options)
    heads: dict[tuple[str, int], Path] = {}
    given = [sites[at % len(sites)] if sites else "" for at in range(len(paths))]
    for path, site, unnamed in zip(paths, given, sites_of_files(paths), strict=True):
        source = first if first and first.path == path else Source(path)
        earlier = heads.setdefault((site or unnamed, hash(source.head)), path)
        if earlier != path and source.head.count("\n") > 2:
            log.warning("%s repeats %s, and is left out.", path, earlier)
            continue
        with _without_collection():
            reader.read(source, site, unnamed)
    return reader.finish(paths)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Rows make no cycles, and looking for them takes a third of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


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


class _LogReader:
    def __init__(self, options: LogOptions) -> None:
        self._options, self._log, self._length, self._queries = options, RequestLog(), 0, Queries()
        self._codes: dict[str, TextCodes] = defaultdict(TextCodes)
        self._columns = {name: GrowingColumn(np.int32) for name in NAMED}
        self._columns |= {"time_s": GrowingColumn(np.float64), "bytes": GrowingColumn(np.float32, np.nan)}
        self._columns |= {"took_s": GrowingColumn(np.float32, np.nan), "hit": GrowingColumn(np.int8)}
        self._unsure: dict[LogLayout, list[slice]] = defaultdict(list)  # rows whose times may be starts or ends

    def read(self, source: Source, site: str, unnamed_site: str) -> None:
        timed = 0
        for block in _blocks(source, self._options):
            if len(block.lines):
                timed += self._add(source, block, site, unnamed_site)
        if not timed:
            source.dropped_rows.refuse()
        source.dropped_rows.warn()
        self._log.dropped += source.dropped_rows.dropped

    def finish(self, paths: Sequence[Path]) -> RequestLog:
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
            self._move_to_starts(layout, parts)
        if (found["time_s"][1:] < found["time_s"][:-1]).any():
            order = np.argsort(found["time_s"], kind="stable").astype(np.int32)
            for name in found.columns:
                found.columns[name] = taken(found[name], order)
        return found

    def _move_to_starts(self, layout: LogLayout, parts: list[slice]) -> None:
        found = self._log
        enough = np.searchsorted(np.cumsum([part.stop - part.start for part in parts]), ROWS_LOOKED_AT) + 1
        rows = np.r_[tuple(parts[:enough])][:ROWS_LOOKED_AT]
        names, places = np.unique(found["name"][rows], return_inverse=True)
        stream = TextCodes().of([_LAST_NUMBER.sub("", found.texts["name"][name]) for name in names])[places]
        for name in {"folder", "sid", "session", CLIENT, AGENT} & set(found.columns):
            stream = paired(stream, found[name][rows].view(np.uint32))[0]
        tick_s = 1.0 if found.has_whole_seconds else 0.01
        shown = are_ends(found["time_s"][rows], np.nan_to_num(found["took_s"][rows]), stream, tick_s)
        is_end = shown[0] if shown else layout.time_is_end
        why = f"by {shown[1]}" if shown else "as is usual for it"
        if layout.name in found.formats:
            what = "answers ended" if is_end else "requests began"
            found.formats[found.formats.index(layout.name)] += f" (its times are when {what}, {why})"
        if is_end:
            found.columns["time_s"] = time_s = np.require(found["time_s"], requirements="WC")
            for part in parts:
                time_s[part] -= np.nan_to_num(found["took_s"][part]).astype(float).round(6)
            found.first_s = min(found.first_s, float(time_s.min()))

    def _add(self, source: Source, block: LogBlock, site: str, unnamed_site: str) -> int:
        time_s, took_s = self._times_s(source, block)
        if not (timed := ~np.isnan(time_s)).all():
            source.dropped_rows.add("its time is not a date and time", block.lines[~timed][0], (~timed).sum())
        columns = dict(block.columns)
        if "url" in columns:
            urls = split_urls(columns.pop("url"), columns.pop("query", None))
            columns = {"method": urls.methods} | columns if urls.methods is not None else columns
        served = self._served(columns, timed)
        if served.any():
            self._put("time_s", time_s[served])
            if took_s is not None:
                self._put("took_s", took_s[served])
                if "start" not in columns:
                    self._unsure[block.layout].append(slice(self._length, self._length + int(served.sum())))
            columns = columns if served.all() else {role: column[served] for role, column in columns.items()}
            self._put_texts(columns, site, unnamed_site)
            payloads = [column for role, column in columns.items() if role.startswith(CMCD)]
            payloads += [_as_pairs(role, column) for role, column in columns.items() if role.startswith(CMCD_KEY)]
            if "url" in block.columns:
                self._put_hosts_and_queries(urls, served, "host" in columns)
                self._put("folder", self._codes["folder"].of(urls.folders)[urls.codes[served]])
                self._put("name", self._codes["name"].of(urls.names)[urls.codes[served]])
                for name, values in self._queries.tokens(urls.queries).items():
                    self._put_id(f"{OTHER_ID}the query's '{name:.30}'", urls.query_codes[served], values)
                if in_query := self._queries.cmcd(urls.queries):
                    payloads.append(np.array(in_query, object)[urls.query_codes[served]])
            self._put_cmcd(payloads)
            self._length += int(served.sum())
        return int(timed.sum())

    def _times_s(self, source: Source, block: LogBlock) -> tuple[np.ndarray, np.ndarray | None]:
        """The logged times, and the times taken if the log has them."""
        found, layout, columns, place = self._log, block.layout, block.columns, f"{source.path}, the times"
        epoch_ms, zone_s = logged_times(
            block, "start" if "start" in columns else "time", place, self._options.day_first
        )
        time_s, took_s = epoch_ms / 1000, None
        if np.isnan(time_s).all():
            return time_s, None
        found.zone_s = found.zone_s if found.formats else zone_s
        found.formats += [layout.name] * (layout.name not in found.formats)
        found.has_whole_seconds &= not np.nansum(epoch_ms % 1000)
        found.first_s = min(found.first_s, float(np.nanmin(time_s)))
        found.last_s = max(found.last_s, float(np.nanmax(time_s)))
        if "duration" in columns:
            waited = np.nan_to_num(numbers(columns["wait"])) if "wait" in columns else 0
            took_s = (numbers(columns["duration"]) + waited) * layout.duration_unit_s
        elif "end" in columns:
            took_s = (logged_times(block, "end", place, self._options.day_first).epoch_ms - epoch_ms) / 1000
        if took_s is not None and np.median(np.nan_to_num(took_s, posinf=0)) <= MAX_USUAL_S:
            return time_s, np.where(np.isfinite(took_s), np.clip(took_s, 0, 86_400), np.nan)
        found.may_be_ends |= "start" not in columns and layout.time_is_end is not False
        return time_s, None

    def _put_hosts_and_queries(self, urls: SplitUrls, served: np.ndarray, has_host: bool) -> None:
        if not has_host and any(urls.hosts):
            self._put("host", self._codes["host"].of(urls.hosts)[urls.codes[served]])
        if any(urls.queries):
            kept = np.array([self._options.keep_queries or may_be_named_by_query(name) for name in urls.names])
            codes = np.where(kept[urls.codes], urls.query_codes, -1)[served]
            distinct, places = np.unique(codes, return_inverse=True)
            texts = [without_cmcd(urls.queries[code]) if code >= 0 else "" for code in distinct.tolist()]
            self._put("query", self._codes["query"].of(texts)[places])

    def _served(self, columns: dict[str, np.ndarray], served: np.ndarray) -> np.ndarray:
        for role in [role for role in ("method", "status") if role in columns]:
            codes, texts = texts_of(columns[role])
            reasons = np.array([_why_not_served(role, text) for text in texts], object)
            unwanted = (reasons != "")[codes] & served
            self._log.left_out.update(reasons[codes[unwanted]])
            served = served & ~unwanted
        return served

    def _put_texts(self, columns: dict[str, np.ndarray], site: str, unnamed_site: str) -> None:
        count = len(columns["start" if "start" in columns else "time"])
        if site or "site" not in columns:
            self._put("site", np.full(count, self._codes["site"][site or unnamed_site]))
        for role, column in columns.items():
            if role == "bytes":
                self._put(role, numbers(column))
            elif role == "cache_status" or (role == "cache" and are_statuses(texts_of(column)[1][:20])):
                if role == "cache_status" or "cache_status" not in columns:
                    codes, texts = texts_of(column)
                    self._put("hit", np.array([hit_or_miss(text) for text in texts])[codes])
            elif role in NAMED and role != "query" and not (role == "site" and site):
                codes, texts = texts_of(column)
                self._put(
                    role, self._codes[role].of([text or unnamed_site * (role == "site") for text in texts])[codes]
                )
            elif role == "agent":
                self._put_id(AGENT, *texts_of(column))
            elif role == "client" or role.startswith(OTHER_ID):
                codes, texts = texts_of(column)
                self._put_id(CLIENT if role == "client" else role, codes, [_first_value(text) for text in texts])

    def _put_id(self, name: str, codes: np.ndarray, texts: list[str]) -> None:
        if example := self._log.examples.get(name) or next(filter(None, texts), ""):
            self._log.examples[name] = example
            self._columns.setdefault(name, GrowingColumn(np.uint32))
            self._put(name, fingerprints(texts)[codes])

    def _put_cmcd(self, payloads: list[np.ndarray]) -> None:
        if not payloads:
            return
        from .cmcd import read_cmcd  # its compiled loop is slow to load

        texts = [column.astype(str).tolist() if column.dtype.kind != "O" else column.tolist() for column in payloads]
        values = read_cmcd(texts[0] if len(texts) == 1 else list(map("\t".join, zip(*texts, strict=True))))
        self._put("sid", self._codes["sid"].of(values.sid))
        self._put("cid", self._codes["cid"].of(values.cid))
        for key, column in values.numbers.items():
            small = _FLAGS_AND_TOKENS.get(key)
            self._columns.setdefault(CMCD + key, GrowingColumn(small) if small else GrowingColumn(np.float32, np.nan))
            self._put(CMCD + key, np.where(column <= np.iinfo(small).max, column, 0) if small else column)

    def _put(self, name: str, values: np.ndarray) -> None:
        if name not in self._options.unused:
            self._columns[name].put(self._length, values)


def _as_pairs(role: str, column: np.ndarray) -> np.ndarray:
    """A CMCD key's own column, as it would stand in a payload."""
    codes, texts = texts_of(column)
    name, values = role.removeprefix(CMCD_KEY), (re.sub(r'^(%22|")|(%22|")$', "", text) for text in texts)
    return np.array([value and f'{name}="{value}"' for value in values], object)[codes]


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
