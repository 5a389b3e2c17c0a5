"""report.html and the figures and tables beside it."""

import base64
import io
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ..files import delete, write_text
from ..plot.figure_files import COLUMN_IN, FigureFiles, draw_figure, figure_paths
from ..runs.summed import Sums
from ..runs.sweep_record import Sweep, SweepPoint
from .arms import invalid_reason
from .charts.marks import Chart
from .tables.latex import latex_table
from .tables.summed import source_note
from .tables.table import Table

PHONE_DPI = 220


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
    tables: dict[Path, str]
    unused: list[Path]  # a file that an earlier report left there would pass for this one's

    def write(self) -> Path:
        for figure in self.figures:
            figure.write()
        for path, text in self.tables.items():
            write_text(path, text)
        for path in self.unused:
            delete(path)
        write_text(self.path, self.html)
        return self.path


def for_page(
    chart: Chart | None, sweep: Sweep | None, points: Mapping[str, SweepPoint], captions: bool
) -> Chart | None:
    """Its CSV gets a column for each swept setting, unless `point` says it all. `points` are by arm."""
    if chart and sweep and not sweep.one_number and "point" in chart.data:
        data, place = chart.data.drop(columns="point"), list(chart.data).index("point")
        for one in reversed(sweep.settings):
            values = {name: sweep.values(point)[one] for name, point in points.items()}
            data.insert(place, "sweep." * (one.key in data) + one.key, data["arm"].map(values))
        chart = replace(chart, data=data)
    return chart if captions or not chart else chart.without_caption()


def latex_files(tables: Mapping[str, Table], source: str, sums: Sums | None) -> dict[str, str]:
    """By name. One with no rows is empty."""
    notes = dict.fromkeys(("summed", "summed-differences"), f"{source} {source_note(sums)}") if sums else {}
    return {name: latex_table(table, notes.get(name, source)) if table.rows else "" for name, table in tables.items()}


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


def draw_page(
    template: str, charts: dict[str, Chart | None], content: dict[str, Any], folder: Path, latex: Mapping[str, str]
) -> Page:
    figures, pictures, unused = [], [], []
    for name, chart in charts.items():
        if chart:
            figures.append(draw_figure(chart.figure, chart.data, folder / "figures" / name))
            encoded = base64.b64encode(figures[-1].png).decode()
            pictures.append(_Picture(name, chart, encoded, chart.figure.get_figwidth() > COLUMN_IN, _narrow(chart)))
        else:
            unused += figure_paths(folder / "figures" / name)
    html = render(template, pictures=pictures, **content)
    files = {folder / "tables" / f"{name}.tex": text for name, text in latex.items()}
    unused += [path for path, text in files.items() if not text]
    return Page(folder / "report.html", html, figures, {path: text for path, text in files.items() if text}, unused)


def _narrow(chart: Chart) -> str:
    if not chart.narrow:
        return ""
    png = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # the wide figure has told of any letter that the font lacks
        chart.narrow.savefig(png, format="png", dpi=PHONE_DPI)
    return base64.b64encode(png.getvalue()).decode()
