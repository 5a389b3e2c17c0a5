"""What the CDN costs its viewers: by strategy, by event, by site and by link."""

from collections.abc import Iterable

from ...measure.intervals import Interval
from ...players.cdn_effect import Difference
from ...what_if.compare import PredictedArm, WhatIf
from ..wording import capital, number, percent, with_unit
from .table import Cell, Row, Table, measured_cell

LINKS_SHOWN = 8
UNLIMITED = "unlimited CDN"
_INTERVAL = "95% interval"


def strategy_table(result: WhatIf) -> Table:
    """The best first."""
    order = result.verdict.ranked if result.verdict else []
    arms = sorted(result.arms, key=lambda arm: order.index(arm.strategy) if arm.strategy in order else len(order))
    viewers = "Peak viewers" if result.system.period else "Mean viewers"
    headings = ["Arm", *_headings(result), "Byte hit ratio", viewers]
    rows: list[list[Cell | str]] = []
    if (most := result.most_simulated) and most.effect:
        whole = most.effect.whole
        bitrate = [number(whole.unlimited_bits_per_s / 1e6)] if whole.unlimited_bits_per_s else []
        rows.append([UNLIMITED, measured_cell(whole.unlimited_sdtp), "–", *bitrate])
    for arm in filter(None, [*arms, result.without_shield]):
        figures: list[Cell | str] = [arm.status]
        if arm.effect:
            hits = arm.details["byte_hit_ratio"]
            figures = [*_cells(arm.effect.whole), percent(hits or 0), f"{arm.effect.peak_viewers:,.0f}"]
        rows.append([name_cell(result, arm), *figures])
    caption = (
        "The same viewings on this CDN and on one whose links never fill. A difference in bold is beyond noise. "
        "Added stalls can be below 0, since players that are forced to step down stall less on a bad link of their own."
    )
    has_effects = any(arm.effect for arm in result.arms)
    return _table("What the CDN costs its viewers", caption, headings, rows if has_effects else [])


def event_table(result: WhatIf) -> Table:
    events = next((effect.by_event for effect in result.effects.values()), {})
    rows = [
        [capital(event), name_cell(result, arm), *_cells(found)]
        for event in events
        for arm in result.arms
        if arm.effect and (found := arm.effect.by_event[event]).viewings
    ]
    caption = (
        "For a premiere, all viewings that start during its rush. For a failure, those at its site that are under way "
        "or start while the cache is down."
    )
    return _table("By event", caption, ["Event", "Arm", *_headings(result)], rows, text_columns=2)


def site_table(result: WhatIf) -> Table:
    arm = result.leading
    sites = arm.effect.by_site if arm and arm.effect and len(result.system.sites) > 1 else {}
    rows = [[name, *_cells(found)] for name, found in sites.items()]
    return _table(f"By site, with {arm and arm.strategy}", "", ["Site", *_headings(result)], rows)


def link_table(result: WhatIf) -> Table:
    arm = result.leading
    parts = arm.effect.by_link if arm and arm.effect else []
    rows: list[list[Cell | str]] = [
        [capital(part.name), percent(part.share, 2), _change(part.added_sdtp), *_lost(part.lost_bits_per_s)]
        for part in parts[:LINKS_SHOWN]
    ]
    headings: list[Cell | str] = ["Held back most by", "Viewings", Cell("Part of the added SDTP", _INTERVAL)]
    headings += [Cell("Part of the lost Mbit/s", _INTERVAL)] * result.has_ladder
    caption = "Each viewing counts under the link that held it back most, so the parts sum to the whole."
    if len(parts) > LINKS_SHOWN:
        caption += f" These are the first {LINKS_SHOWN} of {len(parts)}; summary.json has all."
    return _table(f"By link, with {arm and arm.strategy}", caption, headings, rows)


def _table(
    title: str, caption: str, headings: list[Cell | str], rows: Iterable[list[Cell | str]], text_columns: int = 1
) -> Table:
    return Table(
        title, caption, headings, [Row(row + ["–"] * (len(headings) - len(row))) for row in rows], text_columns
    )


def name_cell(result: WhatIf, arm: PredictedArm) -> Cell:
    name = arm.name + " without the shield" * (arm is result.without_shield)
    point = with_unit(result.sweep, arm.point) if result.sweep and arm.point is not None else ""
    return Cell(name, ", ".join(filter(None, [point, "undecided" * bool(arm.curve and arm.reason)])))


def _headings(result: WhatIf) -> list[Cell | str]:
    bitrates: list[Cell | str] = ["Mean Mbit/s", Cell("Lost Mbit/s", _INTERVAL)]
    return [Cell("SDTP", _INTERVAL), Cell("Added SDTP", _INTERVAL), *bitrates * result.has_ladder]


def _cells(found: Difference) -> list[Cell | str]:
    bitrate = [number(found.mean_bits_per_s / 1e6)] if found.mean_bits_per_s else []
    return [measured_cell(found.sdtp), _change(found.added_sdtp), *bitrate, *_lost(found.lost_bits_per_s)]


def _lost(lost: Interval | None) -> list[Cell]:
    return [_change(Interval(*(value / 1e6 for value in lost)))] if lost else []


def _change(found: Interval) -> Cell:
    """To two digits of the interval's width, since more would show only noise."""
    width = found.high - found.low
    decimals = len(number(width, 2).partition(".")[2]) if width >= 1e-4 else 6
    estimate, low, high = (f"{round(value, decimals) + 0.0:.{decimals}f}".replace("-", "−") for value in found)
    return Cell(estimate, f"{low} to {high}", strong=found.excludes_zero)
