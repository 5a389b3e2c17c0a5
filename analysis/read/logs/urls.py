"""The URLs of a block of requests, cut into folder, file name and query."""

import re
from collections import defaultdict
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from .columns import texts_of

MAX_TOKENS, QUERIES_LOOKED_AT = 2, 500
_NO_TOKEN = re.compile(r"cmcd|range|byterange|bytes|_hls_\w+|", re.IGNORECASE)
_HOST = re.compile(r"\w+://(?:[^/@]*@)?([^/]*)")
_SEGMENT_OR_PAGE_PART = re.compile(
    r"\.(?:ts|m2ts|m4[sf]|cmf[vat]|aac|dash|vtt|jpe?g|png|gif|webp|js|css)$|^fragments\(|(?:seg|chunk|frag).*\d\.\w+$",
    re.IGNORECASE,
)


class SplitUrls(NamedTuple):
    codes: np.ndarray  # each row's place in `folders` and `names`
    folders: list[str]
    names: list[str]
    query_codes: np.ndarray
    queries: list[str]
    hosts: list[str]  # as `folders`
    methods: np.ndarray | None  # by row, if the field was a whole request line


def split_urls(column: np.ndarray, query_column: np.ndarray | None) -> SplitUrls:
    all_differ = "CMCD=" in str(column[0])
    codes, urls = (np.arange(len(column)), column.tolist()) if all_differ else texts_of(column)
    methods = None
    if any(re.match(r"[A-Z]{3,7} \S", url) for url in urls[:20]):
        lines = [url.rsplit(" HTTP/", 1)[0].partition(" ") for url in urls]
        methods, urls = np.array([line[0] for line in lines], object)[codes], [line[2] for line in lines]
    parts = list(chain.from_iterable(map(str.partition, urls, repeat("?"))))
    paths, query_codes, own = parts[::3], codes, parts[2::3]
    if any(own):
        of_url, distinct = texts_of(np.fromiter(paths, object, len(paths)))
        codes, urls = of_url[codes], distinct
    else:
        urls = paths
    parts = list(chain.from_iterable(map(str.rpartition, urls, repeat("/"))))
    if query_column is not None and not any(own):
        query_codes, own = texts_of(query_column)
        own = [query.removeprefix("?") for query in own]
    hosts = {folder: found[1] if (found := _HOST.match(folder)) else "" for folder in set(parts[::3])}
    return SplitUrls(codes, parts[::3], parts[2::3], query_codes, own, [hosts[one] for one in parts[::3]], methods)


def may_be_named_by_query(name: str) -> bool:
    """A playlist or a whole file may. Segments' queries are many, and may all differ."""
    return not _SEGMENT_OR_PAGE_PART.search(name)


def without_cmcd(query: str) -> str:
    return "&".join(pair for pair in query.split("&") if not pair.startswith("CMCD="))


class Queries:
    """Remembers which parameters may be a viewer's token."""

    def __init__(self) -> None:
        self._tokens: list[str] = []

    def tokens(self, queries: list[str]) -> dict[str, list[str]]:
        if not self._tokens:
            values = defaultdict(set)
            for query in filter(None, queries[:QUERIES_LOOKED_AT]):
                for name, _, value in (pair.partition("=") for pair in query.split("&")):
                    if not _NO_TOKEN.fullmatch(name):
                        values[name].add(value)
            # One with a new value for nearly every request is a signature, unless nothing else is there.
            varied = [name for name, own in values.items() if len(own) > 1]
            most = 0.9 * min(len(queries), QUERIES_LOOKED_AT)
            self._tokens = sorted(varied, key=lambda name: (len(values[name]) > most, -len(values[name])))[:MAX_TOKENS]
        return {name: _values(queries, name) for name in self._tokens}

    def cmcd(self, queries: list[str]) -> list[str]:
        """Empty if none has any."""
        found = [query.partition("CMCD=")[2].partition("&")[0] for query in queries] if any(queries) else []
        return found if any(found) else []


def _values(queries: list[str], name: str) -> list[str]:
    mark = f"&{name}="
    return [f"&{query}".partition(mark)[2].partition("&")[0] for query in queries]
