"""What `capacity` prints."""

from pathlib import Path
from typing import Any

from ..interfaces.viewers import Viewers
from ..model.prediction import Quality
from ..report.capacity_text import limit_notes, target_sentence
from ..runs.sweep_record import Sweep
from ..what_if.capacity_summary import point_in
from ..what_if.varied import VARIED, Varied
from .answer_output import change_lines, peak_cells, worst_cache
from .output import QUALITY_HEADINGS, print_table, quality_cells

_CAUSES = {"stalls": "stalls", "bitrate": "bitrate", "overload": "an overloaded link", None: "–"}


def show_capacity(result: dict[str, Any], viewers: Viewers, band: str, experiment: Path) -> None:
    varied, rows = VARIED[result["vary"]], result["limits"]
    sweep = result["sweep"] and Sweep.model_validate(result["sweep"])
    print(f"Predicted, not measured, from {result['links']}. {target_sentence(result)}\n")
    adapts = any("mean_bits_per_s" in row for row in rows)
    print_table(
        [
            *([one.setting for one in sweep.settings] if sweep else []),
            "strategy",
            varied.heading,
            "÷ stated",
            "viewers at once",
            "delivered",
            f"the limit ({band})",
            f"÷ {rows[0]['baseline']}",
            "limited by",
            *QUALITY_HEADINGS * adapts,
        ],
        [
            [
                *([one.text(value) for one, value in sweep.values(point_in(row)).items()] if sweep else []),
                row["strategy"],
                *_answer_cells(varied, row),
                _interval(varied, row),
                _range(row["ratio"], row["ratio_low"], row["ratio_high"]) if row["ratio"] else "–",
                _CAUSES[row["limited_by"]],
                *quality_cells(_quality(row), adapts),
            ]
            for row in rows
        ],
    )
    for note in filter(None, limit_notes(result, viewers)):
        print(f"\n{note}")
    for row in [] if sweep else rows:
        if paragraph := _about(varied, row, experiment):
            print(f"\n{paragraph}")
    for row in rows:
        if row["strategy"] == "fasttrack" and row["ratio"] and not sweep:
            print(f"\n{_claim(varied, row)}")


def _about(varied: Varied, row: dict[str, Any], experiment: Path) -> str:
    name, answer, cause = row["strategy"], row["answer"], row["held_back_by"]
    if row["reason"]:
        return f"{name}: near the limit, {row['reason']}"
    if not answer:
        remedy = "" if varied.is_demand else " Vary that, or use --cheapest to change several things at once."
        return f"{name}: at the best {varied.name}, viewers are held back most by {cause}.{remedy}" if cause else ""
    beyond = f" Beyond it, viewers are held back most by {cause}." if cause else ""
    lines = change_lines(answer["changes"], experiment) or [f"That is what {experiment} states."]
    return "\n".join([f"{name}:{beyond}{worst_cache(answer)} {lines[0]}", *lines[1:]])


def _answer_cells(varied: Varied, row: dict[str, Any]) -> list[str]:
    if not (answer := row["answer"]):
        verdict = {"limit": "not confirmed", "undecided": "undecided"}.get(
            row["found"], f"the target is {row['found']}"
        )
        return [verdict, "–", "–", "–"]
    quantity = varied.quantity
    amounts = [one[quantity.key] for one in answer["each"]]
    each = f" ({len(amounts)} × {quantity.text(amounts[0])})" if len(amounts) > len(set(amounts)) == 1 else ""
    times = answer[quantity.key] / row[f"stated_{quantity.key}"]
    return [quantity.text(answer[quantity.key]) + each, _figure(times), *peak_cells(answer)]


def _interval(varied: Varied, row: dict[str, Any]) -> str:
    if row["found"].endswith(" met"):
        return "–"
    each = row[f"stated_{varied.quantity.key}"] / row["stated"]
    low, high = (varied.quantity.text(each * (row[end] or 0), 4 - varied.is_demand) for end in ("low", "high"))
    return f"{low} to {'∞' if row['high'] is None else high}"


def _claim(varied: Varied, row: dict[str, Any]) -> str:
    if row["ratio_low"] <= 1 <= row["ratio_high"]:
        return f"The limits of fasttrack's plan and of {row['baseline']} differ only within noise."
    if varied.is_demand:
        return f"fasttrack's plan carries {row['ratio']:.2f} times the viewers of {row['baseline']} on the same links."
    return f"fasttrack's plan needs {row['ratio']:.2f} times the {varied.name} of {row['baseline']}."


def _quality(row: dict[str, Any]) -> Quality | None:
    return Quality(row["mean_bits_per_s"], row["switches_per_viewing"]) if "mean_bits_per_s" in row else None


def _range(value: float, low: float, high: float | None) -> str:
    return f"{_figure(value)} ({_figure(low)} to {'∞' if high is None else _figure(high)})"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
