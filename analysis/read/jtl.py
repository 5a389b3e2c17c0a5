"""The one reader of JMeter's result files."""

import logging
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError
from .jtl_csv import BY_KEY, NUMERIC, csv_samples, headerless_sheet
from .jtl_xml import is_xml, xml_samples
from .requests.kinds import kinds_of
from .tables import cells
from .tables.dates import read_moments
from .tables.dropped_rows import Dropped
from .tables.table import Paths, Sheet, Source, distinct_paths

log = logging.getLogger(__name__)

_ALWAYS = {"elapsed_ms": float, "label": object, "success": bool, "kind": "category", "file": "category"}
_USUAL = ("start_ms", "code", "bytes", "thread", "url")
# The sample variables that tell the JTLs of jmeter/streams.jmx and of jmeter/players.jmx.
STREAM_VARIABLES = frozenset({"job", "part", "stream"})
PLAYER_VARIABLES = frozenset({"job", "part", "served", "speed_up", "segment_s", "startup_s"})


@dataclass(frozen=True)
class Jtl:
    """`samples` has one row per CSV row or top-level XML sample, in the files' order.

    It always has start_ms, elapsed_ms, label, success, code, bytes, thread, url, kind and file: a number that was not
    saved is NaN, and a text is empty. Sample variables are text, under their own names.
    """

    samples: pd.DataFrame
    dropped: list[Dropped]


def read_jtl(paths: Paths, *, day_first: bool | None = None) -> Jtl:
    """Read JMeter's CSV or XML results, plain or gzipped. `day_first` settles dates such as 01/02/2024."""
    return read_sources(map(Source, distinct_paths(paths)), None, day_first)


def read_sources(sources: Iterable[Source], wanted: Collection[str] | None, day_first: bool | None = None) -> Jtl:
    """`wanted` names the columns to keep beside elapsed_ms, label, success, kind and file, and makes label a category.

    None keeps all.
    """
    frames, files, dropped = [], [], []
    for source in sources:
        frames.append(_samples(source, wanted, day_first))
        files.append(str(source.path))
        source.dropped_rows.warn()
        dropped += source.dropped_rows.dropped
    samples = _joined(frames).reset_index(drop=True)
    if wanted is None:
        samples["label"] = samples["label"].astype(str)
    codes = np.repeat(np.arange(len(files), dtype=np.int32), [len(frame) for frame in frames])
    samples["file"] = pd.Categorical.from_codes(codes, pd.Index(files))
    for name in _USUAL if wanted is None else ():
        if name not in samples:
            samples[name] = np.nan if name in NUMERIC else ""
    for name in samples.columns.difference([*NUMERIC, *_ALWAYS]):
        samples[name] = samples[name].fillna("")
    return Jtl(samples, dropped)


def jtl_sheet(source: Source) -> Sheet | None:
    """The table, if it has JMeter's columns."""
    sheet = Sheet.find(source, BY_KEY)
    return sheet or headerless_sheet(source)


def _samples(source: Source, wanted: Collection[str] | None, day_first: bool | None) -> pd.DataFrame:
    frames = [_finished(block, wanted) for block in _blocks(source, wanted)]
    empty = pd.DataFrame({"elapsed_ms": np.empty(0), "label": np.empty(0, object), "success": np.empty(0, bool)})
    samples = _joined(frames or [_finished(empty, wanted)])
    if "start_ms" in samples:
        if samples["start_ms"].dtype.kind == "O":
            place = f"{source.path}, column 'timeStamp'"
            samples["start_ms"] = read_moments(samples["start_ms"].to_numpy(object), place, day_first).epoch_ms
        elif samples["start_ms"].between(9e8, 4e9).all():
            samples["start_ms"] *= 1000  # Some tools write seconds.
        samples = source.dropped_rows.keep(samples, samples["start_ms"].notna().to_numpy(), "'timeStamp' is not a time")
    if samples.empty and sum(lost.count for lost in source.dropped_rows.dropped) > 1:
        source.dropped_rows.refuse()
    return samples


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    if len(frames) == 1:
        return frames[0]
    labels = pd.api.types.union_categoricals([frame.pop("label") for frame in frames])
    return pd.concat(frames).assign(label=labels)


def _blocks(source: Source, wanted: Collection[str] | None) -> Iterator[pd.DataFrame]:
    if is_xml(source):
        return xml_samples(source, wanted)
    if not source.head.strip():
        log.warning("%s is empty.", source.path)
        return iter([])
    if sheet := jtl_sheet(source):
        return csv_samples(sheet, wanted)
    raise InputError(
        f"{source.path}: not a JMeter result file. It is not XML, no line names JMeter's columns, and no row begins "
        "with a timestamp and a time, parted by a comma, a semicolon, a tab or a '|'."
    )


def _finished(block: pd.DataFrame, wanted: Collection[str] | None) -> pd.DataFrame:
    labels = pd.Series(cells.coded_names(block.get("label", pd.Series("", block.index))), block.index)
    urls, messages = (block[name].to_numpy(object) if name in block else None for name in ("url", "message"))
    if "success" in block:
        success = block["success"].to_numpy(bool)
    elif "code" in block:
        success = block["code"].str.fullmatch(r"\s*([123]\d\d)?\s*").to_numpy(bool)
    else:
        success = np.ones(len(block), bool)
    block = block[[name for name in block.columns if wanted is None or name in wanted or name in _ALWAYS]]
    tidied = {name: cells.names(block[name]) for name in ("thread", "code", "host") if name in block}
    if "url" in block:
        tidied["url"] = np.where(urls == "null", "", block["url"])
    return block.assign(label=labels, success=success, kind=kinds_of(labels, urls, messages), **tidied)
