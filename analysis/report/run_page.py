"""A run's report.html."""

from pathlib import Path
from typing import Any

from ..files import uninterrupted
from ..runs.file_formats import scale_text
from ..runs.grouping import grouped, warnings_by_topic
from ..runs.results import RunResult
from ..runs.samples import sums_of
from ..version import code_version
from .answer import answer
from .charts.buffer import buffer_over_time
from .charts.rehearsal import rehearsal_over_time, rehearsed_link_loads
from .charts.replay import stalls_vs_replay
from .charts.service_times import service_times
from .charts.sweep import mean_stall_vs_sweep, sdtp_vs_sweep
from .charts.tail import sdtp_by_law, sdtp_vs_sigma
from .own_code import code_sentence, code_table
from .page import draw_page, for_page, latex_files
from .sections import sections_for
from .tables import playback, rehearsal, results, setup
from .tables.summed import summed_differences_table, summed_table
from .tables.table import Table
from .tries import repeats
from .wording import capital

CHARTS = {
    "sdtp-vs-sweep": sdtp_vs_sweep,
    "mean-stall-vs-sweep": mean_stall_vs_sweep,
    "sdtp-vs-sigma": sdtp_vs_sigma,
    "period-over-time": rehearsal_over_time,
    "link-loads-over-time": rehearsed_link_loads,
    "stalls-vs-replay": stalls_vs_replay,
    "buffer-over-time": buffer_over_time,
    "service-times": service_times,
    "sdtp-by-law": sdtp_by_law,
}


def write_report(result: RunResult, folder: Path, captions: bool = True) -> Path:
    """Write report.html, which needs no other file, its figures under figures/, and its results under tables/."""
    sums, points = sums_of(result), {arm.name: arm.point for arm in result.arms}
    charts = {name: for_page(draw(result), result.manifest.sweep, points, captions) for name, draw in CHARTS.items()}
    tables = {
        "summed": summed_table(sums),
        "summed-differences": summed_differences_table(sums),
        "sdtp": results.sdtp_table(result),
        "differences": results.comparison_table(result),
        "scale": rehearsal.scale_table(result),
        "replay": rehearsal.replay_table(result),
        "stalls": results.stall_table(result),
        "playback": playback.playback_table(result),
        "loads": playback.load_table(result),
    }
    content = _content(result, list(tables.values()))
    page = draw_page("report.html.j2", charts, content, folder, latex_files(tables, table_source(result), sums))
    with uninterrupted():
        return page.write()


def table_source(result: RunResult) -> str:
    model = f" on a scale model at {scale_text(result.manifest.scale)}" * (result.manifest.scale < 1)
    return f"Measured{model}, unless called predicted, replayed or simulated."


def _content(result: RunResult, tables: list[Table]) -> dict[str, Any]:
    sections = sections_for(result.viewers)
    checks = [check for arm in result.arms for check in arm.checks]
    return {
        "result": result,
        "analysed_by": code_version(),
        "capital": capital,
        "answer": answer(result),
        "code": code_sentence(result.manifest.code),
        "versions": setup.versions(result),
        "repeats": repeats(result),
        "checks": grouped(checks, lambda check: check.name),
        # The page gives the reasons of invalid arms by themselves.
        "warnings": {
            topic: texts for topic, texts in warnings_by_topic(result.arms).items() if not topic.startswith("invalid")
        },
        "missing": grouped(result.missing, lambda arm: arm.reason),
        "results": [*tables, *(table(result) for table in sections.result_tables)],
        "links": [setup.link_table(result, calibration) for calibration in result.calibrations],
        "plans": [(arm, setup.plan_table(arm)) for arm in result.arms],
        "workload": setup.workload(result),
        "testbed": [setup.cache_table(result), setup.node_table(result), code_table(result.manifest.code)],
        "method_template": sections.method_template,
        "limits": sections.limits(result),
        "limit_tables": [table(result) for table in sections.limit_tables],
    }
