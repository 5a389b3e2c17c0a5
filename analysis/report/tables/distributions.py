"""The tables of what a prediction owes to drawing segment times from a distribution."""

from ...runs.grouping import featured
from ...runs.results import ArmResult, RunResult
from ...runs.size_order import size_order
from ..arms import at_point
from ..wording import DISTRIBUTION_NAMES, capital, number
from .table import Cell, Row, Table, arm_cell, difference_cell, measured_cell

# Segments to simulate in each order, shared among the strategies: about a second of CPU.
SIZE_ORDER_SEGMENTS = 6_000_000


def distribution_table(result: RunResult) -> Table:
    fitted = {form for calibration in result.calibrations for link in calibration.links for form in link.laws}
    forms = [form for form in DISTRIBUTION_NAMES if form in fitted]
    rows = [
        Row(
            [
                arm_cell(result, arm),
                measured_cell(arm.measured),
                *(_distribution_cell(result, arm, form) for form in forms),
            ],
            arm,
        )
        for arm in featured(result.arms)
    ]
    headings = [
        Cell(capital(DISTRIBUTION_NAMES[form]), "used" if form == result.manifest.law else "") for form in forms
    ]
    caption = "SDTP at the threshold, for each strategy’s plan."
    return Table("What each distribution predicts", caption, ["Arm", Cell("Measured", "95% interval"), *headings], rows)


def size_order_table(result: RunResult) -> Table:
    arms = featured(result.arms)
    rows, viewings = [], 0
    for arm in arms:
        found = size_order(arm.system, arm.plan, arm.segment_bytes, arm.threshold_s, SIZE_ORDER_SEGMENTS // len(arms))
        tails = map(measured_cell, (found.independent, found.correlated, found.as_watched))
        errors = map(difference_cell, (found.from_correlation, found.from_first_segments))
        rows.append(Row([arm.name, *tails, *errors], arm))
        viewings = found.viewings
    headings = [
        Cell("Arm"),
        Cell("Independent", "as the model"),
        Cell("Correlated", "from anywhere"),
        Cell("As watched", "from the start"),
        Cell("Correlation adds"),
        Cell("First segments add"),
    ]
    caption = (
        f"Simulated, not measured: SDTP at the threshold{at_point(result, arms[0].point) if arms else ''}, over "
        f"{viewings:,} viewings with this catalogue’s sizes in three orders, with 95% intervals. Independent draws "
        "each size from all the videos. Correlated keeps each video’s order but starts at a random segment. As watched "
        "starts at the first. The last two columns are the steps between them, which the prediction leaves out; one is "
        "bold if its interval excludes zero."
    )
    return Table("The error from taking sizes as independent", caption, headings, rows)


def _distribution_cell(result: RunResult, arm: ArmResult, form: str) -> Cell:
    if form == result.manifest.law:
        return Cell(number(arm.predicted.sdtp[0]))
    if (prediction := arm.other_distributions.get(form)) is None:
        return Cell("overloaded", "under this distribution")
    return Cell(number(prediction.at(arm.threshold_s).sdtp[0]))
