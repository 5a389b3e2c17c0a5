"""Logs with a JSON object on each line, as nginx, Caddy, Cloudflare, Akamai and Fastly write them."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from itertools import accumulate
from typing import Any

import polars as pl

from ...errors import InputError
from ..tables.table import Source
from .fields import LogBlock, LogBlocks, LogOptions, duration_unit_s, named_layout, require_time_and_url, roles_of
from .lines import TEXT, kept, line_blocks

KIND = "a log of JSON lines"
MAX_DEPTH = 32
RECORDS_LOOKED_AT = 100  # in each block
_NOT_A_BRACKET = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?|[^\[\]{}"]++')
_VALUE = r':\s*(?:"(?:[^"\\]|\\.)*"|[^,{]*)'
Keys = tuple[str, ...]


def json_rows(source: Source, options: LogOptions) -> LogBlocks:
    paths: dict[str, Keys] = {}
    roles: dict[str, str] = {}
    unit_s = None
    for block in line_blocks(source):
        _refuse_deep_lines(source, block)
        are_objects = (block["text"].str.starts_with("{") & block["text"].str.ends_with("}")).all()
        lines = block if are_objects else _mended(source, block)
        found = dict(leaf for record in _records(lines["text"]) for leaf in _leaves(record))
        if not found.keys() <= set(paths.values()):
            paths |= {".".join(path): path for path in found}
            roles = _roles(source, paths, options)
        if not roles or not len(lines):
            continue
        wanted = {role: paths[name] for role, name in roles.items()}
        try:
            rows = _rows(lines, wanted)
        except pl.exceptions.ComputeError:
            rows = _rows(_mended(source, lines), wanted)
        if unit_s is None and (name := roles.get("duration")):
            unit_s = duration_unit_s(name, [*rows["duration"].head(1000), found.get(paths[name])])
        yield LogBlock(named_layout(KIND, unit_s or 1.0, paths, roles), rows)
    if not paths:
        raise InputError(f"{source.path}: this is JSON, but not one object on each line. Convert it with jq -c '.[]'.")


def _refuse_deep_lines(source: Source, lines: pl.DataFrame) -> None:
    brackets = TEXT.str.count_matches("{", literal=True) + TEXT.str.count_matches("[", literal=True)
    for line, text in lines.filter(brackets > MAX_DEPTH).iter_rows():
        if max(accumulate((1 if one in "[{" else -1 for one in _NOT_A_BRACKET.sub("", text)), initial=0)) > MAX_DEPTH:
            raise InputError(f"{source.path}, line {line}: JSON nested over {MAX_DEPTH} deep, the limit. Remove it.")


def _mended(source: Source, lines: pl.DataFrame) -> pl.DataFrame:
    """Without escape=json, nginx writes \\x22 for a quote. Python writes NaN."""
    text = lines["text"].str.replace_many(["\\\\", "\\x"], ["\\\\", "\\u00"]).str.replace_all(r"[\x00-\x1f]", " ")
    text = text.str.strip_chars(" ,").str.replace_all(r'": ?-?(?:NaN|Infinity)', '":null').str.replace(r", *\}$", "}")
    text = text.str.json_path_match("$")  # null if it is no JSON
    is_object = text.str.starts_with('{"').fill_null(False)
    return kept(source, lines, is_object, "not a JSON object").with_columns(text.filter(is_object))


def _records(texts: pl.Series) -> Iterator[dict[str, Any]]:
    """Enough to show the fields. A CMCD key such as bs may come only with a stall, so every set of keys is sought."""
    chosen = texts.gather_every(len(texts) // RECORDS_LOOKED_AT + 1)
    if chosen.str.contains(r'(?i)cmcd[^"]*"\s*:|"sid"').any():
        chosen = texts.filter(texts.str.replace_all(_VALUE, "").is_first_distinct()).head(10 * RECORDS_LOOKED_AT)
    for text in chosen:
        with suppress(ValueError):
            yield json.loads(re.sub(r"\\\\|\\(?=x|u[dD])", "", text), strict=False)


def _leaves(record: dict[str, Any], above: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    for name, value in record.items():
        yield from _leaves(value, (*above, name)) if isinstance(value, dict) else [((*above, name), value)]


def _roles(source: Source, paths: dict[str, Keys], options: LogOptions) -> dict[str, str]:
    objects = {path[:depth] for path in paths.values() for depth in range(len(path))}
    names = [name for name, path in paths.items() if path not in objects]
    roles = roles_of(names, options, source.path)
    require_time_and_url(roles, names, source.path, KIND)
    if "method" not in roles and "request" in names and roles.get("url") != "request":
        roles["method"] = "request"  # Fastly's name for it, and nginx's for the whole request line
    return roles


def _rows(lines: pl.DataFrame, paths: dict[str, Keys]) -> pl.DataFrame:
    content = lines["text"].str.join("\n").cast(pl.Binary).item()
    records = pl.read_ndjson(content or b"{}", schema=_schema(list(paths.values())), ignore_errors=True)
    rows = [lines["line"]]
    for role, (first, *inner) in paths.items():
        column = reduce(lambda outer, name: outer.struct[name], inner, records[first]).head(len(lines))
        if column.str.starts_with("[").any():  # Caddy gives each header as a list
            column = column.str.replace_all(r'^\["|"\]$|^\[\]$', "").str.replace_all('", "', ",", literal=True)
        rows.append(column.alias(role))
    return pl.DataFrame(rows)


def _schema(paths: list[Keys]) -> dict[str, Any]:
    inner = {path[0]: [other[1:] for other in paths if other[0] == path[0] and other[1:]] for path in paths}
    return {name: pl.Struct(_schema(own)) if own else pl.String for name, own in inner.items()}
