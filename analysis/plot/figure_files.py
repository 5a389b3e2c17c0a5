"""Figures at a paper's column width, saved as PDF and PNG beside the CSV of what they show."""

import io
import logging
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import matplotlib
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..csv_files import write_csv
from ..files import replacing

log = logging.getLogger(__name__)

COLUMN_IN = 3.5
TWO_COLUMNS_IN = 7.16
TEXT_PT = 8
SMALL_TEXT_PT = 7
LONGEST_NAME = 28
_DPI = 300
_SCREEN_DPI = 130
_MISSING_GLYPH = r"Glyph (\d+) .*missing from"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class _ShownFigure(Figure):
    """A notebook shows a plain Figure as a picture only once pyplot is in use."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=_DPI)
        return png.getvalue(), {"width": round(self.get_figwidth() * _SCREEN_DPI)}


def new_figure(
    panels: int = 1, columns: int = 1, *, wide: bool = False, height_in: float = 2.6
) -> tuple[Figure, list[Axes]]:
    """A figure one column wide, or two if `wide`, and its panels in reading order."""
    figure = _ShownFigure(figsize=(TWO_COLUMNS_IN if wide else COLUMN_IN, height_in), dpi=_DPI, layout="constrained")
    FigureCanvasAgg(figure)
    grid = figure.add_gridspec(math.ceil(panels / columns), columns)
    all_axes = [figure.add_subplot(grid[index]) for index in range(panels)]
    for axes in all_axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[:].set_linewidth(0.6)
        axes.tick_params(labelsize=SMALL_TEXT_PT, width=0.6, length=2.5)
        axes.grid(color="#e4e4e4", linewidth=0.4)
        axes.set_axisbelow(True)
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_fontsize(TEXT_PT)
            axis.get_offset_text().set_fontsize(SMALL_TEXT_PT)
    return figure, all_axes


def plain(name: str, longest: int = LONGEST_NAME) -> str:
    """A user's name, cut to fit, in the form that matplotlib draws as it was typed."""
    name = " ".join(name.split())
    if len(name) > longest:
        name = f"{name[: longest // 2]}…{name[-(longest // 2) :]}"
    # A legend leaves out a label that starts with an underscore.
    return ("\u200b" if name.startswith("_") else "") + name.replace("$", r"\$")


def set_title(axes: Axes, text: str) -> None:
    axes.set_title(text, fontsize=TEXT_PT, loc="left", pad=3)


def add_legend(figure: Figure, handles: Sequence[Artist] | None = None, columns: int = 2) -> None:
    """A legend above the panels, where it hides no data: of `handles`, or of the first panel's labelled series."""
    figure.legend(
        handles=figure.axes[0].get_legend_handles_labels()[0] if handles is None else handles,
        loc="outside upper center",
        ncols=columns,
        fontsize=SMALL_TEXT_PT,
        frameon=False,
        handlelength=2.8,
        columnspacing=1.2,
        labelspacing=0.3,
        borderpad=0.1,
    )


def label_decades(axis: Axis, open_below: bool = False) -> None:
    """Label a logarithmic axis in plain text, which draws several times faster than matplotlib's formulas."""

    def label(value: float, _position: int) -> str:
        on_edge = open_below and math.isclose(value, axis.get_view_interval()[0])
        return f"≤ {_decade(value)}" if on_edge else _decade(value)

    axis.set_major_locator(LogLocator(numticks=9))
    axis.set_major_formatter(FuncFormatter(label))
    axis.set_minor_formatter(NullFormatter())


class FigureFiles(NamedTuple):
    """Drawn, which is slow, and not yet written."""

    stem: Path
    pdf: bytes
    png: bytes
    data: pd.DataFrame

    def write(self) -> list[Path]:
        pdf, png, csv = figure_paths(self.stem)
        # None is replaced until all are written, so that a full disk leaves no picture beside another's data.
        with replacing(pdf) as pdf_draft:
            pdf_draft.write_bytes(self.pdf)
            with replacing(png) as png_draft:
                png_draft.write_bytes(self.png)
                write_csv(self.data, csv)
        return [pdf, png, csv]


def figure_paths(stem: Path) -> list[Path]:
    return [stem.with_name(f"{stem.name}.{ending}") for ending in ("pdf", "png", "csv")]


def save_figure(figure: Figure, data: pd.DataFrame, stem: Path) -> list[Path]:
    """Write `stem`.pdf, `stem`.png and, from `data`, `stem`.csv, and return their paths in that order."""
    return draw_figure(figure, data, stem).write()


def draw_figure(figure: Figure, data: pd.DataFrame, stem: Path) -> FigureFiles:
    pdf, *_ = figure_paths(stem)
    # Publishers refuse matplotlib's default Type 3 fonts, and a user's settings must not change the width.
    with matplotlib.rc_context({"pdf.fonttype": 42, "savefig.bbox": "standard"}), _noting_missing_letters(pdf):
        png_content, pdf_content = io.BytesIO(), io.BytesIO()
        figure.savefig(png_content, format="png", dpi=_DPI)
        layout = figure.get_layout_engine()
        figure.set_layout_engine(None)  # laying out is most of the cost of saving, and is now done
        try:
            figure.savefig(pdf_content, format="pdf", dpi=_DPI, metadata={"CreationDate": None})
        finally:
            figure.set_layout_engine(layout)
    return FigureFiles(stem, pdf_content.getvalue(), png_content.getvalue(), data)


@contextmanager
def _noting_missing_letters(path: Path) -> Iterator[None]:
    """Give one message with the fix, where matplotlib warns for each letter each time that it draws."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _MISSING_GLYPH)
        yield
    letters: dict[str, None] = {}
    for warning in caught:
        if found := re.match(_MISSING_GLYPH, str(warning.message)):
            letters[chr(int(found[1]))] = None
        else:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    if letters:
        log.warning(
            "%s shows boxes for %s, which its font lacks. Add a font that has them to font.family in matplotlibrc.",
            path,
            " ".join(letters),
        )


def _decade(value: float) -> str:
    exponent = round(math.log10(value))
    return f"{value:g}" if -3 < exponent < 4 else "10" + str(exponent).translate(_SUPERSCRIPTS)
