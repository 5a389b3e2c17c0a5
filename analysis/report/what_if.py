"""The one-file report that `what-if` writes, and its figures."""

from pathlib import Path

from ..files import uninterrupted
from ..measure.intervals import Interval
from ..players.planner.explanation import Explanation, quality_of
from ..players.text import scale_sentence
from ..runs.grouping import grouped
from ..version import code_version
from ..what_if.compare import PredictedArm, WhatIf
from ..what_if.folder import write_results
from .arms import quality_key
from .charts.effects import cost_by_link, cost_by_site, cost_vs_sweep
from .charts.period import link_loads_over_time, period_over_time
from .charts.predicted import predicted_vs_sigma, predicted_vs_sweep
from .findings import findings, verdict_text
from .page import draw_page
from .sections import sections_for
from .tables.effects import event_table, link_table, name_cell, site_table, strategy_table
from .tables.table import QUALITY_HEADINGS, Cell, Row, Table, measured_cell, metric_cells, quality_texts
from .wording import capital, count, listing, number, setting, share_of, swept_name

CHARTS = {
    "period-over-time": period_over_time,
    "link-loads-over-time": link_loads_over_time,
    "cost-vs-sweep": cost_vs_sweep,
    "cost-by-site": cost_by_site,
    "cost-by-link": cost_by_link,
    "predicted-vs-sigma": predicted_vs_sigma,
    "predicted-vs-sweep": predicted_vs_sweep,
}


def write_what_if(result: WhatIf, folder: Path) -> Path:
    explanation = next((arm.explanation for arm in result.arms if arm.explanation), None)
    headline, verdict = _over_sweep(result) if result.sweep else _one_point(result), verdict_text(result)
    if verdict and result.system.has_separate_fills:  # there the SDTP alone would mislead
        headline, verdict = verdict, ""
    content = {
        "result": result,
        "headline": headline,
        "verdict": verdict,
        "findings": findings(result),
        "costs": strategy_table(result),
        "breakdowns": [table(result) for table in (event_table, site_table, link_table)],
        "real_players": real_players_note(result),
        "scale": scale_sentence(dict(result.coarsest)),
        "observed": observed_note(result),
        "support": [" ".join(explanation.sentences())] if explanation else [],
        "results": _results_table(result),
        "explanation": _explanation_tables(explanation) if explanation else [],
        "method_template": sections_for(result.viewers).method_template,
        "analysed_by": code_version(),
    }
    charts = {name: draw(result) for name, draw in CHARTS.items()}
    page = draw_page("what_if.html.j2", charts, content, folder)
    with uninterrupted():
        write_results(result, folder)
        return page.write()


def real_players_note(result: WhatIf) -> str:
    if not (caveat := result.viewers.caveat):
        return ""
    return (
        f"{caveat} The table also gives the simulated SDTP of ordinary players under each. "
        "To plan for players, add “player: {buffer: 30 s}” to the experiment."
    )


def observed_note(result: WhatIf) -> str:
    if not (seen := result.observed):
        return ""
    has_own_links = result.system.viewer_links or any(site.viewer_links for site in result.system.sites)
    return (
        f"Observed in the log: {share_of(seen.sdtp)} of {seen.viewings:,} real viewings stalled for more than "
        f"{setting(seen.sigma_s)}\u00a0s. That includes stalls on viewers’ own lines, which "
        f"{'' if has_own_links else 'this experiment leaves out and '}no plan removes."
    )


def _one_point(result: WhatIf) -> str:
    shares = [
        f"{share_of(arm.predicted.first)} with {arm.strategy}" + " (undecided)" * (arm.status == "undecided")
        for arm in result.arms
        if arm.predicted
    ]
    overloaded = [arm.strategy for arm in result.arms if not arm.plan]
    if not shares:
        return "No strategy can carry this load." if len(overloaded) == len(result.arms) else "No figure could be had."
    sigma_s = setting(result.arms[0].sigma_s)
    first = f"The share of viewings that stall for more than {sigma_s}\u00a0s is predicted to be {listing(shares)}."
    return first + f" The load is too high for {listing(overloaded)}." * bool(overloaded) + _quality(result)


def _over_sweep(result: WhatIf) -> str:
    assert result.sweep
    spans = []
    for strategy, arms in grouped(result.arms, lambda arm: arm.strategy).items():
        found = sorted(arm.predicted.first for arm in arms if arm.predicted)
        ends = list(dict.fromkeys(map(share_of, found[:1] + found[-1:])))
        span = " to ".join(ends + ["overload"] * any(not arm.plan for arm in arms)) or "unknown"
        undecided = sum(arm.status == "undecided" for arm in arms)
        spans.append(f"{span} with {strategy}" + f" (undecided at {count(undecided, 'value')})" * bool(undecided))
    points = count(len({arm.point for arm in result.arms}), "value")
    first = f"Over {points} of the {swept_name(result.sweep)}, the SDTP is predicted to be {listing(spans)}."
    return first + _quality(result)


def _quality(result: WhatIf) -> str:
    return quality_key((arm.strategy, arm.curve.quality) for arm in result.arms if arm.curve)


def _results_table(result: WhatIf) -> Table:
    name, sigma, sdtp = "Arm", "σ (s)", Cell("SDTP", result.viewers.band)
    rows: list[dict[Cell | str, Cell | str]] = []
    for arm in result.arms:
        rows.append({name: name_cell(result, arm), sigma: setting(arm.sigma_s), **_figures(arm, sdtp)})
    if seen := result.observed:
        rows.append(
            {name: Cell("Real viewers", "observed in the log"), sigma: setting(seen.sigma_s), sdtp: _cell(seen.sdtp)}
        )
    headings = list(dict.fromkeys(key for row in rows for key in row))
    return Table(
        "Each strategy, predicted", "", headings, [Row([row.get(key, "–") for key in headings]) for row in rows]
    )


def _figures(arm: PredictedArm, sdtp_heading: Cell) -> dict[Cell | str, Cell | str]:
    """By heading."""
    if (found := arm.predicted) is None:
        return {sdtp_heading: arm.status}
    cells: dict[Cell | str, Cell | str] = {sdtp_heading: _cell(Interval(*found.first))}
    cells |= zip(QUALITY_HEADINGS, quality_texts(found.quality), strict=False)
    cells |= {"Mean stall\u00a0(s)": number(found.mean_stall_s), "Busiest load": number(found.busiest_load)}
    cells.update(metric_cells([*found.other_bounds(), *found.metrics()]).items())
    if ordinary := arm.ordinary_players:
        cells[Cell("SDTP of ordinary players", "simulated")] = _cell(ordinary.sdtp)
    return cells


def _explanation_tables(explanation: Explanation) -> list[Table]:
    headings: list[Cell | str] = ["Variant", Cell("Simulated SDTP", "95% interval"), "÷ the plan’s"]
    headings += QUALITY_HEADINGS * bool(quality_of(explanation.sdtp))

    def row(name: str, found: Interval | None) -> Row:
        cells: list[Cell | str] = [
            _name(name),
            measured_cell(found) if found else explanation.why_no_figure(name),
            explanation.ratio(found),
            *quality_texts(quality_of(found)),
        ]
        return Row(cells + ["–"] * (len(headings) - len(cells)))

    sections = explanation.sections().items()
    return [Table(title, "", headings, [row(*entry) for entry in own.items()]) for title, own in sections]


def _name(name: str) -> str:
    """A strategy's name keeps its case."""
    return capital(name) if " " in name else name


def _cell(found: Interval | None) -> Cell:
    return measured_cell(found) if found else Cell("overloaded")
