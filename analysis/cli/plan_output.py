"""The explanation of a plan, as `optimize` prints it."""

from typing import TYPE_CHECKING

from .output import QUALITY_HEADINGS, print_table, quality_cells, sdtp_text

if TYPE_CHECKING:
    from ..players.planner.explanation import Explanation


def show_explanation(explanation: "Explanation") -> None:
    from ..players.planner.explanation import quality_of

    adapts = quality_of(explanation.sdtp) is not None
    for title, figures in explanation.sections().items():
        print()
        rows = [
            [
                name,
                sdtp_text(found, explanation.why_no_figure(name)),
                explanation.ratio(found),
                *quality_cells(quality_of(found), adapts),
            ]
            for name, found in figures.items()
        ]
        print_table([title, "simulated SDTP (95%)", "÷ the plan's", *QUALITY_HEADINGS * adapts], rows)
    print("", *explanation.sentences(), sep="\n")
