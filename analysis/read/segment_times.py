"""The segment times in JTLs and plain tables, sorted into groups."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..errors import InputError
from ..schema import suggest
from ..units import seconds_in
from . import table_rows
from .jtl import PLAYER_VARIABLES, STREAM_VARIABLES, read_sources
from .jtl_csv import BY_KEY, headerless_sheet
from .jtl_xml import is_xml
from .requests.jtl_tracks import kinds_by_order
from .requests.kinds import REQUEST, are_sub_results, looks_like_segment
from .tables import cells
from .tables.cells import each_distinct
from .tables.dropped_rows import Dropped
from .tables.table import Paths, Sheet, Source, distinct_paths, key, stem_and_unit

log = logging.getLogger(__name__)

EVERYTHING = "all"
MAX_DISTINCT = 100_000
MAX_BYTES_BY_ORDER = 50 * 10**6  # in a larger JTL, reading every URL would take several times as long
_TIME = (
    "servicetime",
    "downloadtime",
    "elapsed",
    "elapsedtime",
    "responsetime",
    "seconds",
    "milliseconds",
    "ms",
    "s",
    "time",
    "times",
    "duration",
    "latency",
)
_JMETER_ONLY = ("timestamp", "responsecode", "threadname", "label", "success")


@dataclass
class Times:
    """`groups` holds seconds in the files' order. The counts are over every sample that was read."""

    groups: dict[str, list[np.ndarray]] = field(default_factory=dict)
    rows: int = 0
    failed: int = 0
    elapsed_sum_ms: float = 0.0
    left_out: Counter[str] = field(default_factory=Counter)
    dropped: list[Dropped] = field(default_factory=list)
    coarsest_step_s: float = 1.0
    formats: dict[str, None] = field(default_factory=dict)
    example: str = ""  # the label or file name of a time that is fitted


def read_times(paths: Paths, by: Sequence[str] | None, column: str | None, unit: str | None) -> Times:
    """`by` names the columns that make a group; None is the label, if there is one."""
    if unit is not None and not seconds_in(unit):
        raise InputError(f"'{unit}' is not a unit of time. Use s, ms or us.")
    times = Times()
    for source in map(Source, distinct_paths(paths)):
        if column is None and unit is None and _is_jtl(source):
            samples, keys = _jtl_samples(source, by)
            times.coarsest_step_s = 1e-3
            times.formats["JMeter's results"] = None
        else:
            samples, keys = _table_samples(source, by, column, unit)
            times.formats["a table"] = None
        times.dropped += source.dropped_rows.dropped
        _add(times, samples, keys)
    return times


def _is_jtl(source: Source) -> bool:
    if is_xml(source) or not source.head.strip():
        return True
    sheet = Sheet.find(source, {*BY_KEY, *_TIME})
    if sheet is None:
        return headerless_sheet(source, quietly=True) is not None
    keys = set(map(key, sheet.names))
    has_elapsed = any(stem_and_unit(name)[0] == "elapsed" for name in sheet.names)
    return len(keys & set(BY_KEY)) >= 4 or (has_elapsed and not keys.isdisjoint(_JMETER_ONLY))


def _jtl_samples(source: Source, by: Sequence[str] | None) -> tuple[pd.DataFrame, list[str]]:
    asked = ["label"] if by is None else [BY_KEY.get(key(name), name) for name in by]
    by_order = {"url", "thread"} if source.path.stat().st_size <= MAX_BYTES_BY_ORDER else set()
    samples = read_sources([source], {*asked, *by_order, *STREAM_VARIABLES, *PLAYER_VARIABLES}).samples
    if by_order and by_order.issubset(samples.columns) and set(asked) <= {"label"}:
        samples["kind"] = kinds_by_order(samples, by_label=bool(asked))
    if any(variables.issubset(samples.columns) for variables in (STREAM_VARIABLES, PLAYER_VARIABLES)):
        log.warning("%s is from a FastTrack run: these are clock times, with the run's speed-up in them.", source.path)
    for name in asked:
        if name not in samples and len(samples):
            known = read_sources([Source(source.path)], None).samples.columns
            raise InputError(f"{source.path}: no column is named '{name}'. {suggest(name, list(known))}")
    return samples, asked


def _table_samples(
    source: Source, by: Sequence[str] | None, column: str | None, unit: str | None
) -> tuple[pd.DataFrame, list[str]]:
    if is_xml(source):
        raise InputError(f"{source.path}: --column and --unit are for tables, and this is XML. Leave them out.")
    known = {*_TIME, "label", *(key(name) for name in [*(by or []), column] if name)}
    sheet = Sheet.find(source, known) or Sheet.of_bare_numbers(source, "time")
    at = None if sheet is None else sheet.named(column) if column else sheet.column(*_TIME)
    if sheet is None or at is None:
        raise InputError(
            f"{source.path}: neither a JMeter result file nor a table with a column of times such as 'seconds' or "
            "'time_ms'. Name the column with --column, and its unit with --unit."
        )
    label, success = sheet.column("label"), sheet.column("success")
    grouping = [sheet.named(name) for name in by] if by is not None else [] if label is None else [label]
    if at in grouping:
        raise InputError(f"{sheet.place(at)}: holds the times, so it cannot group them too.")
    quantity = sheet.quantity(at, seconds_in, seconds_in(unit or ""))
    if unit and quantity.scale != seconds_in(unit):
        raise InputError(f"{sheet.place(at)}: its name gives another unit than '{unit}'. Leave out --unit.")
    telling = {role: index for role, index in table_rows.telling_columns(sheet, {at, *grouping}).items() if index != at}
    others = table_rows.other_columns(sheet, {at, label, success, *grouping, *telling.values()})
    wanted = {*grouping, label, success, *telling.values(), *others}
    rows = sheet.read({at: quantity}, {index for index in wanted if index is not None})
    rows = source.dropped_rows.keep(rows, rows[at].to_numpy() >= 0, f"'{sheet.names[at]}' is not a time")
    if success is not None:
        rows[success] = cells.truths(rows[success])
        rows = source.dropped_rows.keep(rows, rows[success].notna().to_numpy(), "'success' is neither true nor false")
    if rows.empty:
        source.dropped_rows.refuse()
    if len(rows) and rows[at].min() > 1e8:
        raise InputError(f"{sheet.place(at)}: holds dates, not durations. Name the times' column with --column.")
    source.dropped_rows.warn()
    log.info("%s: the times are in the column '%s'.", source.path, sheet.names[at])
    labels = np.full(len(rows), "", object) if label is None else cells.names(rows[label])
    keys = {"label" if index == label else f"key {index}": cells.names(rows[index]) for index in grouping}
    kinds = table_rows.row_kinds(sheet, rows, telling, labels)
    usual = {"elapsed_ms": rows[at].to_numpy() * 1000, "label": labels, "kind": kinds}
    succeeded = table_rows.have_succeeded(rows, telling) & (success is None or rows[success].to_numpy(bool))
    succeeded |= kinds == table_rows.OTHER_METRIC  # a request that failed counts once
    if not keys:
        table_rows.warn_of_mixtures(sheet, rows[succeeded & (kinds == REQUEST)], at, others)
    urls = {"url": cells.names(rows[telling["url"]])} if "url" in telling else {}
    return pd.DataFrame(urls | usual | keys | {"success": succeeded}), list(keys)


def _add(times: Times, samples: pd.DataFrame, keys: list[str]) -> None:
    if samples.empty:
        return
    success, elapsed_ms = samples["success"].to_numpy(bool), samples["elapsed_ms"].to_numpy()
    times.rows += len(samples)
    times.failed += int(np.count_nonzero(~success))
    times.elapsed_sum_ms += float(elapsed_ms.sum())
    times.left_out.update({str(kind): int(n) for kind, n in samples["kind"][success].value_counts().items()})
    usable = success & (samples["kind"] == REQUEST).to_numpy()
    if "label" not in keys:
        others = usable & _are_other_requests(samples["label"], usable)
        times.left_out["other request"] += int(others.sum())
        usable &= ~others
    if usable.any() and not times.example:
        first = samples.iloc[int(usable.argmax())]
        times.example = first["label"] or first.get("url", "").partition("?")[0].rpartition("/")[2]
    del times.left_out[REQUEST]
    times.left_out = +times.left_out
    if not keys:
        times.groups.setdefault(EVERYTHING, []).append(elapsed_ms[usable] / 1000)
        return
    seconds = pd.Series(elapsed_ms[usable] / 1000)
    columns = [samples[name][usable].reset_index(drop=True) for name in keys]
    grouped = seconds.groupby(columns, sort=False, dropna=False, observed=True)
    if grouped.ngroups > MAX_DISTINCT:
        raise InputError(f"More than {MAX_DISTINCT:,} groups, the limit. Give --by another column, or --by none.")
    for values, group in grouped:
        name = ", ".join(f"{value:.15g}" if isinstance(value, float) else str(value) for value in values)
        times.groups.setdefault(name or "(blank)", []).append(group.to_numpy())


def _are_other_requests(labels: pd.Series, usable: np.ndarray) -> np.ndarray:
    """Where labels are pooled, a login or a redirect must not pass for a segment."""
    repeats = are_sub_results(labels)
    segments = each_distinct(labels, looks_like_segment) & ~repeats
    return ~segments if (segments & usable).any() else repeats
