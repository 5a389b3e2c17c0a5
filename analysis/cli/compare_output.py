"""What `compare` prints."""

from ..report.between_runs import changes_table, comparison_sentences
from ..report.own_code import code_sentence
from ..report.summed_text import sums_text
from ..report.tables.summed import summed_differences_table
from ..workflows.comparison import RunComparison
from .text_tables import print_parts, text_table


def show_comparison(result: RunComparison) -> None:
    found = result._found
    changes = changes_table(found)
    code = [
        f"{name}: {code_sentence(run.manifest.code)}"
        for name, run in zip(found.names, found.runs, strict=True)
        if run.manifest.code
    ]
    parts = [
        f"First: {found.names[0]}. Second: {found.names[1]}.",
        *code,
        text_table(changes),
        changes.caption,
        text_table(result._for_people(), most_columns=None),
        result._source(),
        text_table(summed_differences_table(found.sums), titled=True),
        sums_text(found.sums) if found.sums else "",
        "\n".join(comparison_sentences(found)),
    ]
    print_parts(parts)
