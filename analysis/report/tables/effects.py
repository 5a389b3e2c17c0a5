"""What the CDN costs its viewers: by event, by site and by link."""

from collections.abc import Iterable, Sequence

from ...measure.intervals import Interval
from ...model.period import ANY_ONE_CACHE
from ...players.cdn_effect import Difference
from ...what_if.arm import PredictedArm
from ...what_if.compare import WhatIf
from ..quantities import Format, megabits, period_time, share, span
from ..wording import capital, with_unit
from .table import Cell, Row, Table

LINKS_SHOWN = 8
INTERVAL = "95% interval"


def event_table(result: WhatIf) -> Table:
    if result.sweep or not (period := result.system.period):
        return Table("", "", [], [])
    events = [f"The premiere at {period_time(period, one.at_s)}" for one in period.premieres]
    for one in period.failures:
        cache = "the worst cache" if one.cache == ANY_ONE_CACHE else f"cache '{one.cache}'"
        events.append(f"The failure of {cache} at {period_time(period, one.from_s)}")
    rows = [
        [event, name_cell(result, arm), *_cells(found)]
        for number, event in enumerate(events)
        for arm in result.arms
        if arm.effect and (found := list(arm.effect.by_event.values())[number]).viewings
    ]
    caption = (
        "For a premiere, all viewings that start during its rush. For a failure, those at its site that are under way "
        "or start while the cache is down."
    )
    return _table("By event", caption, ["Event", "Strategy", *_headings(result)], rows, text_columns=2)


def site_table(result: WhatIf) -> Table:
    arm = result.leading
    sites = arm.effect.by_site if arm and arm.effect and len(result.system.sites) > 1 else {}
    rows = [[name, *_cells(found)] for name, found in sites.items()]
    return _table(f"By site, with {arm and arm.strategy}", "", ["Site", *_headings(result)], rows)


def link_table(result: WhatIf) -> Table:
    arm = result.leading
    parts = arm.effect.by_link if arm and arm.effect else []
    rows: list[list[Cell | str]] = [
        [capital(part.name), share(part.share), change_cell(part.added_sdtp, share), *_lost(part.lost_bits_per_s)]
        for part in parts[:LINKS_SHOWN]
    ]
    headings: list[Cell | str] = ["Held back most by", "Viewings", Cell("Part of the added SDTP", INTERVAL)]
    headings += [Cell("Part of the lost Mbit/s", INTERVAL)] * result.has_ladder
    caption = "Each viewing counts under the link that held it back most, so the parts sum to the whole."
    if len(parts) > LINKS_SHOWN:
        caption += f" These are the first {LINKS_SHOWN} of {len(parts)}; summary.json has all."
    return _table(f"By link, with {arm and arm.strategy}", caption, headings, rows)


def name_cell(result: WhatIf, arm: PredictedArm) -> Cell:
    name = arm.name + " without the shield" * (arm is result.without_shield)
    point = with_unit(result.sweep, arm.point) if result.sweep and arm.point is not None else ""
    failed = f"'{arm.details['failed_cache']}' down" if "failed_cache" in arm.details else ""
    return Cell(name, ", ".join(filter(None, [point, failed, "undecided" * bool(arm.curve and arm.reason)])))


def sdtp_cell(found: Sequence[float] | None) -> Cell:
    if found is None:
        return Cell("overloaded")
    return Cell(share(found[0]), span(found, share)) if found[0] else Cell(f"≤ {share(found[2])}", "none seen")


def change_cell(found: Interval, text: Format) -> Cell:
    return Cell(text(found.estimate), span(found, text), strong=found.excludes_zero)


def _table(
    title: str, caption: str, headings: list[Cell | str], rows: Iterable[list[Cell | str]], text_columns: int = 1
) -> Table:
    return Table(title, caption, headings, [Row(row) for row in rows], text_columns)


def _headings(result: WhatIf) -> list[Cell | str]:
    bitrates: list[Cell | str] = ["Mean Mbit/s", Cell("Lost Mbit/s", INTERVAL)]
    return [Cell("SDTP", INTERVAL), Cell("Added SDTP", INTERVAL), *bitrates * result.has_ladder]


def _cells(found: Difference) -> list[Cell | str]:
    bitrate = [megabits(found.mean_bits_per_s)] if found.mean_bits_per_s else []
    return [sdtp_cell(found.sdtp), change_cell(found.added_sdtp, share), *bitrate, *_lost(found.lost_bits_per_s)]


def _lost(lost: Interval | None) -> list[Cell]:
    return [change_cell(lost, megabits)] if lost else []
