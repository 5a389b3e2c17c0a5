"""What `capacity --cheapest` prints."""

from pathlib import Path
from typing import Any

from ..report.capacity_text import bought_in_words, cheapest_notes, cheapest_verdict, money, target_sentence
from .answer_output import change_lines, peak_cells, worst_cache
from .output import print_table

_HEADINGS = {
    "sdtp": "SDTP",
    "added_sdtp": "added SDTP",
    "lost_bits_per_s": "lost bitrate",
    "mean_bits_per_s": "mean bitrate",
}


def show_cheapest(result: dict[str, Any], experiment: Path) -> None:
    options, stated = result["options"], result["as_stated"]
    print(f"Predicted, not measured, from {result['links']}. {target_sentence(result)}\n\n{cheapest_verdict(result)}")
    figures = next(
        ([_HEADINGS[one["figure"]] for one in row["criteria"]] for row in stated + options if row["criteria"]), []
    )
    if stated:
        print("\nAs it stands:\n")
        rows = [[row["strategy"], _status(row), *(_cells(row, result) or "–" * len(figures))] for row in stated]
        print_table(["strategy", "target", *figures], rows)
    if result["found"] in ("upgrade", "change of strategy"):
        print("\nWhat meets it, each predicted as `what-if` would predict it:\n")
        print_table(
            ["", "cost", "buy", "strategy", *figures, "viewers at once", "delivered"],
            [
                [
                    number,
                    money(one["cost"], result),
                    "\n".join(bought_in_words(one)) or "nothing",
                    one["strategy"],
                    *_cells(one, result),
                    *peak_cells(one),
                ]
                for number, one in enumerate(options, start=1)
            ],
        )
        for number, option in enumerate(options, start=1):
            lines = change_lines(option["changes"], experiment)
            print(
                "\n".join(
                    [
                        f"\n{number}. Run {option['strategy']}.{worst_cache(option)} {''.join(lines[:1])}".rstrip(),
                        *lines[1:],
                    ]
                )
            )
    for note in cheapest_notes(result):
        print(f"\n{note}")


def _status(row: dict[str, Any]) -> str:
    if row["missed_by"] == "overload":
        return "missed: a link is overloaded"
    return (f"missed: {row['missed_by']}" if row["missed_by"] else "met") + ", within noise" * (not row["is_sure"])


def _cells(row: dict[str, Any], result: dict[str, Any]) -> list[str]:
    def cell(check: dict[str, Any]) -> str:
        if check["value"] is None:
            return "–"
        values = [check[key] or 0.0 for key in ("value", "low", "high")]
        if check["figure"].endswith("sdtp"):
            return "{} ({} to {})".format(*(f"{value:z.2%}" for value in values))
        if check["figure"] == "mean_bits_per_s":
            return "{:.3g} Mbit/s ({:.3g} to {:.3g})".format(*(value / 1e6 for value in values))
        unlimited = check["limit"] / result["max_lost_bitrate"]
        return "{} ({} to {})".format(*(f"{value / unlimited:z.1%}" for value in values))

    return list(map(cell, row["criteria"]))
