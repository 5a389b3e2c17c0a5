"""The tables of what people in video ask for: CTA-2066's figures, hit ratios and the links' loads."""

from dataclasses import fields

from ...model.prediction import CacheUse, Playback
from ...runs.results import ArmResult, RunResult
from ..wording import number, percent
from .table import Cell, Row, Table, arm_cell, measured_cell


def playback_table(result: RunResult) -> Table:
    rows = [Row([arm_cell(result, arm), *_playback_cells(arm)], arm) for arm in result.arms]
    headings: list[Cell | str] = ["Arm"]
    for name in ("Start-up time\u00a0(s)", "Rebuffering ratio", "Stalls per viewing"):
        headings += [Cell(name, "95% interval"), *["Predicted"] * any(arm.predicted.playback for arm in result.arms)]
    caption = (
        "As CTA-2066 defines them. Start-up time runs from a viewing’s first request to its first picture, and is "
        "never less than the start-up delay. The other two count only stalls after the first picture, while the SDTP "
        "also counts a late start. The ratio is all such stall time over all watched time. These intervals come from "
        "each arm’s own data."
    )
    return Table("Start-up and rebuffering", caption, headings, rows)


def _playback_cells(arm: ArmResult) -> list[Cell]:
    cells = []
    for figure in fields(Playback):
        interval = getattr(arm.playback, figure.name, None)
        is_never_late = interval and figure.name == "startup_s" and interval.estimate == arm.system.startup_s
        cells.append(Cell(number(arm.system.startup_s), "none was late") if is_never_late else measured_cell(interval))
        if predicted := arm.predicted.playback:
            cells.append(Cell(number(getattr(predicted, figure.name))))
    return cells


def load_table(result: RunResult) -> Table:
    rows = []
    for arm in result.arms:
        uses = list(filter(None, [arm.use, arm.predicted.use]))
        overall = _with_prediction([_percent(use.byte_hit_ratio) for use in uses])
        rows.append(Row([arm_cell(result, arm), "all", overall, "", ""], arm))
        rows += [Row(["", cache.name, *_cache_cells(arm, uses, at)]) for at, cache in enumerate(arm.system.caches)]
    note = "predicted" if any(arm.predicted.use for arm in result.arms) else ""
    headings = [Cell(name, note) for name in ("Byte hit ratio", "Edge link’s load", "Origin link’s load")]
    caption = (
        "Measured over the counted viewings. The byte hit ratio is the part of the bytes sent to viewers that came "
        "from the cache. A link’s load is their bytes on it, over what it could carry while they arrived."
    )
    if result.is_rehearsal:
        caption = (
            "From tc’s counters, while the counted viewings arrived. The byte hit ratio is 1 − the bytes filled ÷ the "
            "bytes delivered. In a period, each link’s load is at its peak: of this one period, or of the mean of many."
        )
    return Table("Hit ratios and loads", caption, ["Arm", "Cache", *headings], rows, text_columns=2)


def _cache_cells(arm: ArmResult, uses: list[CacheUse], cache: int) -> list[Cell]:
    figures = [use.by_cache(arm.system)[cache] for use in uses]
    keys = ("byte_hit_ratio", "edge_load", "origin_load")
    return [_with_prediction([_percent(one[key]) for one in figures]) for key in keys]


def _with_prediction(texts: list[str]) -> Cell:
    return Cell(texts[0], "".join(texts[1:]))


def _percent(fraction: float | None) -> str:
    return percent(fraction) if fraction is not None and fraction >= 0 else "–"
