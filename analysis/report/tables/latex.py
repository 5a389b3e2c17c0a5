"""A table as LaTeX. It needs only the package booktabs, and all its text stays text."""

import re
import textwrap

from .table import Cell, Row, Table

_SUPERSCRIPTS = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_DIGITS = str.maketrans(_SUPERSCRIPTS, "-0123456789")
_MATH = {"−": "-", "<": "<", ">": ">", "|": "|", "≤": r"\le", "≥": r"\ge", "×": r"\times", "÷": r"\div"}
_MATH |= {"∞": r"\infty", "±": r"\pm", "≈": r"\approx", "σ": r"\sigma", "ρ": r"\rho", "µ": r"\mu", "μ": r"\mu"}
_ESCAPES = str.maketrans(
    {letter: "\\" + letter for letter in "&%$#_{}"}
    | {letter: f"${formula}$" for letter, formula in _MATH.items()}
    # At the start of a row, these would be read as part of the command before them.
    | {letter: f"{{{letter}}}" for letter in "[]*"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": r"\`{}"}
    | {"\u00a0": "~", "–": "--", "’": "'", "“": "``", "”": "''", '"': "''", "…": r"\dots{}"}
    | {chr(code): " " for code in (*range(32), 127)}
)
LONGEST_LINE = 14  # of a heading, in letters


def latex_text(text: str) -> str:
    joined = "{}".join(part.translate(_ESCAPES) for part in re.split("(?<=-)(?=-)", text))  # or -- would be a dash
    return re.sub(f"[{_SUPERSCRIPTS}]+", lambda power: f"$^{{{power[0].translate(_DIGITS)}}}$", joined)


def latex_table(table: Table, source: str = "") -> str:
    """`source` says whether the figures are predicted. It stands inside the tabular, which travels without captions."""
    width = len(table.headings)
    sides = "l" * table.text_columns + "r" * (width - table.text_columns)
    notes = [source] * bool(source)
    lines = [
        f"% {' '.join(f'{table.title}. {table.caption}'.split())}",
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        " & ".join(_heading(one, side) for one, side in zip(table.headings, sides, strict=True)) + r" \\",
        r"\midrule",
        *(line for row in table.rows for line in _row(row)),
        r"\bottomrule",
        *(rf"\multicolumn{{{width}}}{{l}}{{\footnotesize {latex_text(note)}}} \\" for note in notes),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _heading(heading: Cell | str, side: str) -> str:
    cell = _as_cell(heading)
    lines = [latex_text(line) for line in _wrapped(cell.text)] + [_small(line) for line in _wrapped(cell.note)]
    return (
        rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r" \\ ".join(lines) + r"\end{tabular}"
        if len(lines) > 1
        else "".join(lines)
    )


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, LONGEST_LINE, break_long_words=False, break_on_hyphens=False)


def _row(row: Row) -> list[str]:
    """Intervals go on a second line, or the table would be wider than a page."""
    cells = list(map(_as_cell, row.cells))
    texts = [rf"\textbf{{{latex_text(cell.text)}}}" if cell.strong else latex_text(cell.text) for cell in cells]
    if row.warning:
        texts[0] += rf" \textbf{{({latex_text(row.warning)})}}"
    notes = [_small(cell.note) for cell in cells]
    if not any(notes):
        return [" & ".join(texts) + r" \\"]
    return [" & ".join(texts) + r" \\[-0.7ex]", " & ".join(notes) + r" \\[0.3ex]"]


def _small(text: str) -> str:
    return text and rf"{{\scriptsize {latex_text(text)}}}"


def _as_cell(cell: Cell | str) -> Cell:
    return Cell(cell) if isinstance(cell, str) else cell
