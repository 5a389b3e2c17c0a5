"""The check of the model against the log, in the terminal."""

from ..interfaces.viewers import TextTable
from ..report.log_check import Summary, check_lines, overall_table
from .text_tables import print_parts, text_table


def log_check_parts(check: Summary | None) -> list[TextTable | str | None]:
    if not check:
        return []
    alarm = "WARNING: " * (check["status"] == "disagrees")
    return [check["basis"], text_table(overall_table(check, True)), alarm + "\n- ".join(check_lines(check))]


def show_log_check(check: Summary | None) -> None:
    if check:
        print_parts(log_check_parts(check))
        print()
