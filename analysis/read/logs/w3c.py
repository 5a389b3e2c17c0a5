"""W3C extended logs, as CloudFront and IIS write them. A line `#Fields:` names the fields of the lines below it."""

from itertools import pairwise

import numpy as np
import polars as pl

from ..tables.table import Source
from .fields import LogBlock, LogBlocks, LogOptions, duration_unit_s, named_layout, require_time_and_url, roles_of
from .lines import TEXT, kept, line_blocks

KIND = "a W3C extended log"


def w3c_rows(source: Source, options: LogOptions) -> LogBlocks:
    names, roles, unit_s = list[str](), dict[str, str](), None
    for block in line_blocks(source):
        directives = np.flatnonzero(block["text"].str.starts_with("#").to_numpy()).tolist()
        for at, end in pairwise([-1, *directives, len(block)]):
            if at >= 0 and (header := block["text"][at]).lower().startswith("#fields:"):
                names, unit_s = header[len("#fields:") :].split(), None
                roles = roles_of(names, options, source.path)
                require_time_and_url(roles, names, source.path, KIND)
            if not len(lines := block.slice(at + 1, end - at - 1)):
                continue
            if not names:
                kept(source, lines, lines["text"] == "", "it stands above the line #Fields")
            elif len(rows := _rows(source, lines, names, roles)):
                if unit_s is None and "duration" in rows:
                    unit_s = duration_unit_s(roles["duration"], rows["duration"].head(1000).to_list())
                yield LogBlock(named_layout(KIND, unit_s or 1.0, names, roles), rows)


def _rows(source: Source, lines: pl.DataFrame, names: list[str], roles: dict[str, str]) -> pl.DataFrame:
    text = TEXT.str.strip_chars("\0")
    if "\t" in "".join(lines["text"].head(100).to_list()):
        split = text.str.split("\t")
    elif lines["text"].str.contains(' "', literal=True).any():
        unquoted = pl.element().str.replace(r'^"(.*)"$', "$1").str.replace_all('""', '"', literal=True)
        split = text.str.extract_all(r'(?:"[^"]*")+|[^ ]+').list.eval(unquoted)
    else:
        split = text.str.split(" ")
    fields = lines.select(split).to_series().list
    if not (fits := fields.len() == len(names)).all():
        fits = (fields.len() >= len(names)) & (fields.slice(len(names)).list.join("") == "")
    columns = [fields.get(names.index(name), null_on_oob=True).alias(role) for role, name in roles.items()]
    return kept(source, lines.hstack(columns), fits, f"not the {len(names)} fields that #Fields names")
