"""What the nodes wrote down during a rehearsal: a JSON line for each entry. Times are ms after the schedule's zero."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...csv_files import read_csv
from ...model.distributions import Floats
from ...text import read_text
from ..json_lines import read_json_lines

WARM_FILE, CROWDS_FILE = "warm.csv", "crowds.log"
_SUFFIX = ".timeline.jsonl"
_RATE_UNITS = {"": 1, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}


def node_record_file(folder: Path, node: str) -> Path:
    return folder / f"{node}{_SUFFIX}"


def bits_per_s_of(tc_rate: str) -> float:
    number, unit = re.findall(r"([\d.]+)([KMGT]?)bit", tc_rate)[0]
    return float(number) * _RATE_UNITS[unit]


@dataclass(frozen=True, eq=False)
class NodeRecords:
    entries: dict[str, list[dict[str, Any]]]  # by node
    warm: pd.DataFrame  # the requests that filled the stores, each with the cache that got it
    crowds: Counter[str]  # how often the origin was asked for each path of a test with a crowd

    def of_kind(self, kind: str) -> list[tuple[str, dict[str, Any]]]:
        return [(node, entry) for node, own in self.entries.items() for entry in own if entry["kind"] == kind]

    def times_ms(self, cache: int, kind: str) -> list[float]:
        """At which this cache went "down", was "back", or had "loaded" its pins."""
        return [entry["at_ms"] for node, entry in self.of_kind(kind) if node == f"cache-{cache + 1}"]

    @cached_property
    def counters(self) -> dict[int, pd.DataFrame]:
        """By link. tc read `sent_bytes` and `bits_per_s` between `asked_ms` and `at_ms`."""
        rows = [
            (int(link), entry["asked_ms"], entry["at_ms"], bits_per_s_of(rate), sent)
            for _, entry in self.of_kind("links")
            for link, (rate, sent) in entry["links"].items()
        ]
        table = pd.DataFrame(rows, columns=["link", "asked_ms", "at_ms", "bits_per_s", "sent_bytes"])
        return {link: table[table["link"] == link] for link in sorted(set(table["link"]))}

    def sent_bytes(self, link: int, edges_ms: Floats) -> Floats:
        """On the wire, between each two edges. NaN where the counters do not reach."""
        if (own := self.counters.get(link)) is None:
            return np.full(len(edges_ms) - 1, np.nan)
        return np.diff(np.interp(edges_ms, own["asked_ms"], own["sent_bytes"], right=np.nan))


def read_node_records(folder: Path) -> NodeRecords:
    entries = {path.name.removesuffix(_SUFFIX): read_json_lines(path) for path in sorted(folder.glob(f"*{_SUFFIX}"))}
    crowds = read_text(path).split() if (path := folder / CROWDS_FILE).stat().st_size else []
    return NodeRecords(entries, read_csv(folder / WARM_FILE).astype(np.int64), Counter(crowds))
