"""The one-file report that `what-if` writes, and its figures."""

from pathlib import Path

from ..files import uninterrupted
from ..measure.intervals import Interval
from ..players.planner.explanation import Explanation, quality_of
from ..players.text import scale_sentence
from ..version import code_version
from ..what_if.compare import WhatIf
from ..what_if.folder import write_results
from .arms import band_name
from .charts.effects import cost_by_link, cost_by_site
from .charts.period import link_loads_over_time, period_over_time
from .charts.predicted import predicted_vs_sigma
from .charts.predicted_sweep import cost_vs_sweep, predicted_vs_sweep
from .drawing import draw_cdn
from .findings import cost_findings, period_findings, worst_off_findings
from .log_check import overall_table, places_table
from .own_code import code_sentence, code_table
from .page import draw_page, for_page, latex_files
from .quantities import megabits
from .sections import sections_for
from .system_text import system_text
from .tables.bound import bound_table, bound_text
from .tables.effects import event_table, link_table, sdtp_cell, site_table
from .tables.latex import latex_table
from .tables.strategies import BITRATE, strategy_table
from .tables.summed import summed_differences_table, summed_table
from .tables.table import Cell, Row, Table
from .what_if_answer import answer_text
from .wording import capital, listing, number

CHARTS = {
    "period-over-time": period_over_time,
    "link-loads-over-time": link_loads_over_time,
    "cost-vs-sweep": cost_vs_sweep,
    "cost-by-site": cost_by_site,
    "cost-by-link": cost_by_link,
    "predicted-vs-sigma": predicted_vs_sigma,
    "predicted-vs-sweep": predicted_vs_sweep,
}


def write_what_if(result: WhatIf, folder: Path, captions: bool = True) -> Path:
    explanation = next((arm.explanation for arm in result.arms if arm.explanation), None)
    tables = {
        "strategies": strategy_table(result),
        "summed": summed_table(result.sums),
        "summed-differences": summed_differences_table(result.sums),
        "bound": bound_table(result),
        "by-site": site_table(result),
        "by-event": event_table(result),
        "by-link": link_table(result),
    }
    checked = {"log-check": overall_table(result.log_check), "log-check-by-site": places_table(result.log_check)}
    content = {
        "tables": tables | checked,
        "only_predicted": _only_predicted(result),
        "code": code_sentence(result.code),
        "code_table": code_table(result.code),
        "result": result,
        "answer": answer_text(result),
        "real_players": real_players_note(result),
        "scale": scale_sentence(dict(result.coarsest)),
        "system": system_text(result),
        "drawing": draw_cdn(result),
        "period_findings": period_findings(result),
        "cost_findings": cost_findings(result),
        "bound": bound_text(result),
        "worst_off": worst_off_findings(result),
        "support": explanation_note(result),
        "explanation": _explanation_tables(explanation) if explanation else [],
        "method_template": sections_for(result.viewers).method_template,
        "analysed_by": code_version(),
    }
    points = {arm.name: arm.point for arm in result.arms}
    charts = {name: for_page(draw(result), result.sweep, points, captions) for name, draw in CHARTS.items()}
    source = table_source(result)
    latex = latex_files(tables, source, result.sums) | latex_files(checked, f"From a log, and {source.lower()}", None)
    latex["strategies"] = latex_table(tables["strategies"], f"{source} {ranges_note(result)}")
    page = draw_page("what_if.html.j2", charts, content, folder, latex)
    with uninterrupted():
        write_results(result, folder)
        return page.write()


def table_source(result: WhatIf) -> str:
    return f"Predicted{' by a scale model' * bool(result.coarsest)}, not measured."


def ranges_note(result: WhatIf) -> str:
    return f"Ranges: {band_name(arm.curve for arm in result.arms if arm.curve)}."


def _only_predicted(result: WhatIf) -> str:
    """What the testbed does not have. Empty if it has all."""
    parts = [f"your own {one.kind}" for one in result.code if one.kind in ("eviction", "admission", "routing")]
    parts += [name for name in result.strategies if name == "shortest-queue"]
    relays = swept.words if result.sweep and (swept := result.sweep.setting("relay")) else [result.system.relay]
    parts += [f"{relay} relay" for relay in relays if relay != "cut-through"]
    return listing(list(dict.fromkeys(parts)))


def real_players_note(result: WhatIf) -> str:
    if not (caveat := result.viewers.caveat):
        return ""
    return (
        f"{caveat} The table also gives the simulated SDTP of ordinary players under each. "
        "To plan for players, add “player: {buffer: 30 s}” to the experiment."
    )


def explanation_note(result: WhatIf) -> str:
    if not (explanation := next((arm.explanation for arm in result.arms if arm.explanation), None)):
        return ""
    held_back, against_rules, *others = explanation.sentences()
    # The answer compares the plan with the rules on more viewings, and there must be only one recommendation.
    is_compared = bool(result.answer and result.answer.comparison)
    return " ".join([held_back, *[against_rules] * (not is_compared), *others])


def _explanation_tables(explanation: Explanation) -> list[Table]:
    headings: list[Cell | str] = ["Variant", Cell("Simulated SDTP", "95% interval"), "÷ the plan’s"]
    headings += [BITRATE, "Switches per viewing"] * bool(quality_of(explanation.sdtp))

    def row(name: str, found: Interval | None) -> Row:
        cells: list[Cell | str] = [
            _name(name),
            sdtp_cell(found) if found else explanation.why_no_figure(name),
            explanation.ratio(found),
        ]
        if quality := quality_of(found):
            cells += [megabits(quality.mean_bits_per_s), number(quality.switches_per_viewing, 2)]
        return Row(cells + ["–"] * (len(headings) - len(cells)))

    sections = explanation.sections().items()
    return [Table(title, "", headings, [row(*entry) for entry in own.items()]) for title, own in sections]


def _name(name: str) -> str:
    """A strategy's name keeps its case."""
    return capital(name) if " " in name else name
