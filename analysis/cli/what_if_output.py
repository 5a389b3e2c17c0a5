"""What `what-if` prints."""

from ..interfaces.viewers import TextTable
from ..players.text import scale_sentence
from ..report.findings import Finding, cost_findings, period_findings, worst_off_findings
from ..report.system_text import system_text
from ..report.tables.bound import bound_text
from ..report.tables.effects import link_table, site_table
from ..report.tables.strategies import strategy_table
from ..report.tables.table import Cell, Table
from ..report.what_if import explanation_note, observed_note, real_players_note
from ..report.what_if_answer import answer_text
from ..what_if.compare import WhatIf
from .output import print_blocks

MOST_COLUMNS = 8  # the page has the rest


def show_what_if(result: WhatIf) -> None:
    """The details come first, so that the answer stays on the screen."""
    whose = f", with {result.leading.strategy}" if result.leading else ""
    details = [
        _text_table(table(result), whose) for table in (site_table, link_table) if result.system.has_separate_fills
    ]
    source = f"Predicted, not measured, from {result.links}. {scale_sentence(dict(result.coarsest))}".rstrip()
    findings = [*period_findings(result), *cost_findings(result), *worst_off_findings(result)]
    notes = [f"{arm.name}: {arm.reason}" for arm in result.arms if arm.reason and not result.sweep]
    notes += [observed_note(result), explanation_note(result), real_players_note(result), bound_text(result)]
    blocks = [
        source,
        system_text(result),
        *details,
        *(f"{one.question} {one.answer}" for one in findings),
        _text_table(strategy_table(result)),
        *notes,
        _answer(result),
    ]
    print_blocks(_plain(block) if isinstance(block, str) else block for block in blocks if block)
    print()


def _answer(result: WhatIf) -> str:
    answer = answer_text(result)
    return "\n".join(filter(None, [answer.headline, result.forecast_note, answer.figures, *map(_point, answer.points)]))


def _point(point: Finding) -> str:
    return "\n    ".join([f"- {point.question}: {point.answer}", *point.commands])


def _text_table(table: Table, whose: str = "") -> TextTable | None:
    if not table.rows:
        return None
    headings = [_small(heading.text if isinstance(heading, Cell) else heading) for heading in table.headings]
    headings[0] += whose
    rows = [[_plain(_cell_text(cell)) for cell in row.cells[:MOST_COLUMNS]] for row in table.rows]
    return TextTable([_plain(heading) for heading in headings[:MOST_COLUMNS]], rows)


def _small(heading: str) -> str:
    return heading if heading[:2].isupper() else heading[0].lower() + heading[1:]


def _cell_text(cell: Cell | str) -> str:
    return cell if isinstance(cell, str) else cell.text + f" ({cell.note})" * bool(cell.note)


def _plain(words: str) -> str:
    return words.replace("\u00a0", " ")
