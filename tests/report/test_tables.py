from report.simulated_run import GRID_S, SIGMA_S, arm, run_of

from fasttrack.analysis.report.tables.distributions import distribution_table
from fasttrack.analysis.report.tables.results import sdtp_table
from fasttrack.analysis.report.tables.setup import plan_table
from fasttrack.analysis.report.tables.table import Cell
from fasttrack.analysis.report.wording import number


def test_sdtp_row_counts_the_viewings_over_the_threshold():
    played = arm("pea")
    over = int((played.counted["stall_s"] > SIGMA_S).sum())
    (row,) = sdtp_table(run_of([played])).rows
    assert row.cells[2] == f"{over} of 1,500"
    assert row.cells[3].text == number(over / 1500)


def test_each_law_is_read_at_the_threshold():
    played = arm("pea")
    table = distribution_table(run_of([played]))
    cells = {heading.text: cell for heading, cell in zip(table.headings[2:], table.rows[0].cells[2:], strict=True)}
    assert cells == {
        "Paper’s distribution": Cell(number(played.other_distributions["paper"].sdtp[SIGMA_S == GRID_S][0])),
        "Exponential with transfer": Cell("overloaded", "under this distribution"),
        "Gamma": Cell(number(played.predicted.sdtp[0])),
    }


def test_plan_in_brief():
    (row,) = plan_table(arm("pea")).rows
    assert row.cells[1:5] == ["100%", "800 of 800", Cell("1 of 1", "25.0% of edge"), Cell("1 of 1", "75.0% of edge")]
    assert row.cells[-1] == number(arm("pea").predicted.busiest_load)
