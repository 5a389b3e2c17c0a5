"""The explanation of a plan, as `optimize` prints it."""

from typing import TYPE_CHECKING

from .output import QUALITY_HEADINGS, print_table, quality_cells, sdtp_text

if TYPE_CHECKING:
    from ..players.planner.explain import Explanation

TOO_BUSY = "overloaded, or too near it to simulate"


def show_explanation(explanation: "Explanation") -> None:
    from ..players.planner.explain import quality_of

    adapts = quality_of(explanation.sdtp) is not None
    for title, figures in explanation.sections().items():
        print()
        rows = [
            [name, sdtp_text(found, TOO_BUSY), explanation.ratio(found), *quality_cells(quality_of(found), adapts)]
            for name, found in figures.items()
        ]
        print_table([title, "simulated SDTP (95%)", "÷ the plan's", *QUALITY_HEADINGS * adapts], rows)
    print("", *explanation.sentences(), sep="\n")
