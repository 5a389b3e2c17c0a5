"""The URLs of a block of requests, cut into host, folder, file name, query and CMCD."""

import re
from collections import defaultdict

import polars as pl

from .cells import filled
from .fields import CMCD, OTHER_ID

MAX_TOKENS, QUERIES_LOOKED_AT = 2, 500
_NO_TOKEN = re.compile(r"cmcd|range|byterange|bytes|_hls_\w+|", re.IGNORECASE)
# Only a playlist or a whole file may be named by its query. The others' are many, and may all differ.
_SEGMENT_OR_PAGE_PART = (
    r"(?i)\.(?:ts|m2ts|m4[sf]|cmf[vat]|aac|dash|vtt|jpe?g|png|gif|webp|js|css)$"
    r"|^fragments\(|(?:seg|chunk|frag).*[0-9]\.[a-z0-9]+$"
)


class Urls:
    """Remembers which of a query's parameters may be a viewer's token."""

    def __init__(self, keep_queries: bool) -> None:
        self._keep_queries, self._tokens = keep_queries, list[str]()

    def split(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The field `url` may be a whole request line."""
        url, found = rows["url"], {}
        if url.head(20).str.contains(r"^[A-Z]{3,7} \S").any():
            method, url = url.str.splitn(" ", 2).struct.unnest().fill_null("")
            found["method"] = rows.get_column("method", default=method)
            url = url.str.splitn(" HTTP/", 2).struct[0]
        path, query = url.str.splitn("?", 2).struct.unnest()
        query = query.fill_null(rows["query"].str.strip_prefix("?") if "query" in rows else "")
        found["name"] = name = path.str.extract(r"[^/]*$", 0)
        found["folder"] = path.str.strip_suffix(name).str.strip_suffix("/")
        if "host" not in rows and not path.str.starts_with("/").all():
            found["host"] = path.str.extract(r"^[a-z]+://(?:[^/@]*@)?([^/]*)")
        if (query.str.len_bytes() > 1).any():
            self._tokens = self._tokens or _tokens(pl.DataFrame({"path": path, "query": query}))
            for token in self._tokens:
                value = query.str.extract(f"(?:^|&){pl.escape_regex(token)}=([^&]*)")
                found[f"{OTHER_ID}the query's '{token:.30}'"] = value
            for mark in ("CMCD=", "cmcd=", "CMCD%3D"):
                if query.str.contains(mark, literal=True).any():
                    before, rest = query.str.splitn(mark, 2).struct.unnest()
                    found[CMCD + mark], after = rest.str.splitn("&", 2).struct.unnest()
                    query = (before + after.fill_null("")).str.strip_suffix("&")
            is_dropped = name.str.contains(_SEGMENT_OR_PAGE_PART)
            found["query"] = query if self._keep_queries else query.set(is_dropped, "")
        return filled({column.name: column for column in rows if column.name not in ("url", "query")} | found)


def _tokens(urls: pl.DataFrame) -> list[str]:
    queries = urls.head(10 * QUERIES_LOOKED_AT).unique(maintain_order=True)["query"].head(QUERIES_LOOKED_AT)
    values = defaultdict(set)
    for name, _, value in (pair.partition("=") for pair in queries.str.join("&").item().split("&")):
        values[name].add(value)
    # One with a new value for nearly every request is a signature, unless nothing else is there.
    varied = [name for name, own in values.items() if len(own) > 1 and not _NO_TOKEN.fullmatch(name)]
    return sorted(varied, key=lambda name: (len(values[name]) > 0.9 * len(queries), -len(values[name])))[:MAX_TOKENS]
