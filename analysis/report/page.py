"""report.html and the figures beside it."""

import base64
import io
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ..files import delete, uninterrupted, write_text
from ..plot.figure_files import COLUMN_IN, FigureFiles, draw_figure, figure_paths
from ..runs.grouping import grouped, warnings_by_topic
from ..runs.results import RunResult
from ..version import code_version
from .answer import answer
from .arms import invalid_reason
from .charts.buffer import buffer_over_time
from .charts.marks import Chart
from .charts.rehearsal import rehearsal_over_time, rehearsed_link_loads
from .charts.replay import stalls_vs_replay
from .charts.service_times import service_times
from .charts.sweep import mean_stall_vs_sweep, sdtp_vs_sweep
from .charts.tail import sdtp_by_law, sdtp_vs_sigma
from .sections import sections_for
from .tables import playback, rehearsal, results, setup
from .tries import repeats
from .wording import capital

PHONE_DPI = 220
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


@dataclass(frozen=True)
class _Picture:
    name: str
    chart: Chart
    png_base64: str
    wide: bool
    narrow_base64: str = ""


@dataclass(frozen=True)
class Page:
    """Drawn, which is slow, and not yet written."""

    path: Path
    html: str
    figures: list[FigureFiles]
    unused: list[Path]  # a figure that an earlier report left there would pass for this one's

    def write(self) -> Path:
        for figure in self.figures:
            figure.write()
        for path in self.unused:
            delete(path)
        write_text(self.path, self.html)
        return self.path


def write_report(result: RunResult, folder: Path) -> Path:
    """Write report.html, which needs no other file, and each figure as PDF, PNG and CSV under figures/."""
    charts = {name: draw(result) for name, draw in CHARTS.items()}
    page = draw_page("report.html.j2", charts, _content(result), folder)
    with uninterrupted():
        return page.write()


def render(template: str, **content: Any) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["invalid_reason"] = invalid_reason
    return environment.get_template(template).render(**content)


def draw_page(template: str, charts: dict[str, Chart | None], content: dict[str, Any], folder: Path) -> Page:
    figures, pictures, unused = [], [], []
    for name, chart in charts.items():
        if chart:
            figures.append(draw_figure(chart.figure, chart.data, folder / "figures" / name))
            encoded = base64.b64encode(figures[-1].png).decode()
            pictures.append(_Picture(name, chart, encoded, chart.figure.get_figwidth() > COLUMN_IN, _narrow(chart)))
        else:
            unused += figure_paths(folder / "figures" / name)
    html = render(template, pictures=pictures, **content)
    return Page(folder / "report.html", html, figures, unused)


def _narrow(chart: Chart) -> str:
    if not chart.narrow:
        return ""
    png = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # the wide figure has told of any letter that the font lacks
        chart.narrow.savefig(png, format="png", dpi=PHONE_DPI)
    return base64.b64encode(png.getvalue()).decode()


def _content(result: RunResult) -> dict[str, Any]:
    sections = sections_for(result.viewers)
    checks = [check for arm in result.arms for check in arm.checks]
    return {
        "result": result,
        "analysed_by": code_version(),
        "capital": capital,
        "answer": answer(result),
        "repeats": repeats(result),
        "checks": grouped(checks, lambda check: check.name),
        # The page gives the reasons of invalid arms by themselves.
        "warnings": {
            topic: texts for topic, texts in warnings_by_topic(result.arms).items() if not topic.startswith("invalid")
        },
        "missing": grouped(result.missing, lambda arm: arm.reason),
        "results": [
            results.sdtp_table(result),
            results.comparison_table(result),
            rehearsal.scale_table(result),
            rehearsal.replay_table(result),
            results.stall_table(result),
            playback.playback_table(result),
            playback.load_table(result),
            *(table(result) for table in sections.result_tables),
        ],
        "links": [setup.link_table(result, calibration) for calibration in result.calibrations],
        "plans": [(arm, setup.plan_table(arm)) for arm in result.arms],
        "workload": setup.workload(result),
        "testbed": [setup.cache_table(result), setup.node_table(result)],
        "method_template": sections.method_template,
        "limits": sections.limits(result),
        "limit_tables": [table(result) for table in sections.limit_tables],
    }
