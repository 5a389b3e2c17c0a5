"""What `what-if` prints."""

from ..players.text import scale_sentence
from ..report.findings import Finding, cost_findings, period_findings, worst_off_findings
from ..report.own_code import code_sentence
from ..report.system_text import system_text
from ..report.tables.bound import bound_text
from ..report.tables.effects import link_table, site_table
from ..report.tables.strategies import strategy_table
from ..report.tables.summed import summed_differences_table, summed_table
from ..report.what_if import explanation_note, real_players_note
from ..report.what_if_answer import answer_text
from ..what_if.compare import WhatIf
from .log_check_output import log_check_parts
from .text_tables import print_parts, text_table


def show_what_if(result: WhatIf) -> None:
    """The details come first, so that the answer stays on the screen."""
    whose = f", with {result.leading.strategy}" if result.leading else ""
    details = [
        text_table(table(result), whose) for table in (site_table, link_table) if result.system.has_separate_fills
    ]
    source = f"Predicted, not measured, from {result.links}. {scale_sentence(dict(result.coarsest))}".rstrip()
    findings = [*period_findings(result), *cost_findings(result), *worst_off_findings(result)]
    notes = [f"{arm.name}: {arm.reason}" for arm in result.arms if arm.reason and not result.sweep]
    notes += [explanation_note(result), real_players_note(result), bound_text(result)]
    blocks = [
        source,
        system_text(result),
        code_sentence(result.code),
        *details,
        *(f"{one.question} {one.answer}" for one in findings),
        text_table(strategy_table(result)),
        text_table(summed_differences_table(result.sums), titled=True),
        text_table(summed_table(result.sums), titled=True),
        *notes,
        *log_check_parts(result.log_check),
        _answer(result),
    ]
    print_parts(blocks)
    print()


def _answer(result: WhatIf) -> str:
    answer = answer_text(result)
    return "\n".join(filter(None, [answer.headline, result.forecast_note, answer.figures, *map(_point, answer.points)]))


def _point(point: Finding) -> str:
    return "\n    ".join([f"- {point.question}: {point.answer}", *point.commands])
