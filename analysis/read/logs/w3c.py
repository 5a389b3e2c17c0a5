"""W3C extended logs, as CloudFront and IIS write them. A line `#Fields:` names the fields of the lines below it."""

import polars as pl

from ..tables.table import Source
from .fields import (
    LogBlock,
    LogBlocks,
    LogLayout,
    LogOptions,
    duration_unit_s,
    logs_ends,
    require_time_and_url,
    roles_of,
)
from .lines import TEXT, kept, line_blocks

KIND = "a W3C extended log"
FIELDS = pl.col("fields").list


def w3c_rows(source: Source, options: LogOptions) -> LogBlocks:
    header, names, roles, unit_s = "", [""], dict[str, str](), None
    for block in line_blocks(source):
        is_header = block["text"].str.contains("^(?i)#fields:")
        # Files that were joined repeat their header.
        headers = block.filter(is_header).filter(TEXT.ne(TEXT.shift(fill_value=header)))
        parts = headers["line"].search_sorted(block["line"], "right")
        for at, lines in enumerate(block.filter(parts == part) for part in range(len(headers) + 1)):
            if at:
                header, unit_s = headers["text"][at - 1], None
                names = header[len("#fields:") :].split()
                roles = roles_of(names, options, source.path)
                require_time_and_url(roles, names, source.path, KIND)
            if not header:
                kept(source, lines, lines["text"] == "", "it stands above the line #Fields")
            elif len(rows := _rows(source, lines.filter(~TEXT.str.starts_with("#")), names, roles)):
                took = rows.get_column("duration", default=pl.Series([""]))
                unit_s = unit_s or duration_unit_s(roles.get("duration", ""), took.head(1000))
                yield LogBlock(LogLayout(KIND, unit_s, time_is_end=logs_ends(names, roles)), rows)


def _rows(source: Source, lines: pl.DataFrame, names: list[str], roles: dict[str, str]) -> pl.DataFrame:
    first, text = "".join(lines["text"].head(100)), TEXT.str.strip_chars("\0")
    if "\t" in first:
        fields = text.str.split("\t")
    elif lines["text"].str.contains(' "', literal=True).any():
        unquoted = pl.element().str.replace(r'^"(.*)"$', "$1").str.replace_all('""', '"', literal=True)
        fields = text.str.extract_all(r'(?:"[^"]*")+|[^ ]+').list.eval(unquoted)
    else:
        fields = text.str.split(" ")
    lines = lines.with_columns(fields=fields)
    fits = lines["fields"].list.len() == len(names)
    if not fits.all():
        fits = (lines["fields"].list.len() >= len(names)) & (lines["fields"].list.slice(len(names)).list.join("") == "")
    lines = kept(source, lines, fits, f"not the {len(names)} fields that #Fields names")
    return lines.select("line", *(FIELDS.get(names.index(name)).alias(role) for role, name in roles.items()))
