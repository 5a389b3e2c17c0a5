"""What `what-if` prints."""

from ..interfaces.viewers import TextTable
from ..measure.intervals import Interval
from ..model.prediction import Metric
from ..players.text import scale_sentence
from ..report.findings import findings, verdict_text
from ..report.tables.effects import link_table, name_cell, site_table, strategy_table
from ..report.tables.table import Cell, Table
from ..report.what_if import observed_note, real_players_note
from ..what_if.compare import PredictedArm, WhatIf
from .output import QUALITY_HEADINGS, print_blocks, quality_cells, sdtp_text


def show_what_if(result: WhatIf) -> None:
    """The details come first, so that the answers stay on the screen."""
    whose = f", with {result.leading.strategy}" if result.leading else ""
    details = [
        _text_table(table(result), whose) for table in (site_table, link_table) if result.system.has_separate_fills
    ]
    notes = [f"{arm.name}: {arm.reason}" for arm in result.arms if arm.reason and not result.sweep]
    notes += [" ".join(arm.explanation.sentences()) for arm in result.arms if arm.explanation]
    answers = [f"{question} {answer}" for question, answer in findings(result)]
    notes = [observed_note(result), *notes, real_players_note(result), *answers, verdict_text(result)]
    source = f"Predicted, not measured, from {result.links}. {scale_sentence(dict(result.coarsest))}".rstrip()
    blocks = [source, _results(result), *details]
    print_blocks(filter(None, [*blocks, _text_table(strategy_table(result)), *map(_plain, notes)]))
    print()


def _results(result: WhatIf) -> TextTable:
    sdtp = f"SDTP ({result.viewers.band})"
    rows = [
        {"arm": _cell_text(name_cell(result, arm)), "σ": f"{arm.sigma_s:g} s"} | _figures(arm, sdtp)
        for arm in result.arms
    ]
    if seen := result.observed:
        rows.append({"arm": "(observed)", "σ": f"{seen.sigma_s:g} s", sdtp: sdtp_text(seen.sdtp, "")})
    headings = list(dict.fromkeys(name for row in rows for name in row))
    return TextTable(headings, [[row.get(name, "") for name in headings] for row in rows])


def _text_table(table: Table, whose: str = "") -> TextTable | None:
    headings = [heading.text if isinstance(heading, Cell) else heading for heading in table.headings]
    headings[0] += whose
    rows = [list(map(_cell_text, row.cells)) for row in table.rows]
    return TextTable([_small(heading) for heading in headings], rows) if rows else None


def _small(heading: str) -> str:
    return heading if heading.isupper() else heading[0].lower() + heading[1:]


def _cell_text(cell: Cell | str) -> str:
    return cell if isinstance(cell, str) else cell.text + f" ({cell.note})" * bool(cell.note)


def _plain(words: str) -> str:
    return words.replace("\u00a0", " ")


def _figures(arm: PredictedArm, sdtp_heading: str) -> dict[str, str]:
    """By heading."""
    if (found := arm.predicted) is None:
        return {sdtp_heading: arm.status}
    figures = {sdtp_heading: sdtp_text(Interval(*found.first), arm.status)}
    figures |= zip(QUALITY_HEADINGS, quality_cells(found.quality, False), strict=False)
    figures |= {"mean stall": f"{found.mean_stall_s:.3g} s", "busiest load": f"{found.busiest_load:.2f}"}
    figures |= {metric.name: _text(metric) for metric in found.metrics() if not metric.is_minor}
    if ordinary := arm.ordinary_players:
        figures["with players, simulated"] = sdtp_text(ordinary.sdtp, "overloaded")
    return figures


def _text(metric: Metric) -> str:
    return f"{100 * metric.value:.3g}%" if metric.unit == "%" else f"{metric.value:.3g} {metric.unit}".strip()
