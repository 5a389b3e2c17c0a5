"""What `capacity` prints."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..files import finite
from ..interfaces.viewers import Viewers
from ..model.prediction import Quality, quality_summary
from ..players.text import scale_sentence
from ..runs.sweep_record import Sweep
from ..what_if.capacity import CapacityLimit
from ..what_if.confirmed_changes import ConfirmedChanges
from ..what_if.variants import Variants
from ..what_if.varied import VARIED, Varied
from .answer_output import NOT_SURE, change_lines, peak_cells, target_sentence, worst_cache
from .output import QUALITY_HEADINGS, print_table, quality_cells

_CAUSES = {"stalls": "stalls", "bitrate": "bitrate", "overload": "an overloaded link", None: "–"}


def capacity_rows(variants: Variants, varied: Varied, limits: list[CapacityLimit]) -> list[dict[str, Any]]:
    """Each is set against `hashed`, or failing that the last strategy."""
    base = next((limit for limit in limits if limit.strategy == "hashed"), limits[-1])
    stated = varied.total(point := variants.point())
    rows = []
    for limit in limits:
        ratios = (limit is not base and not (limit.undecided or base.undecided) and limit.over(base)) or [math.nan] * 3
        is_within_reach, is_always_met = 0 < limit.factor < math.inf, (limit.factor > 1) == varied.is_demand
        found = "limit" if is_within_reach else "always met" if is_always_met else "never met"
        rows.append(
            {"strategy": limit.strategy, "point": point.value, "stated": stated, "unit": varied.unit}
            | {"found": "undecided" if limit.undecided else found, "reason": limit.undecided or None}
            | {"limited_by": None if limit.undecided else limit.limited_by}
            | {
                key: _rounded(stated * factor) if is_within_reach or (limit.undecided and key != "limit") else None
                for key, factor in (("limit", limit.factor), ("low", limit.low), ("high", limit.high))
            }
            | {"scale": limit.scale, "baseline": base.strategy}
            | dict(zip(("ratio", "ratio_low", "ratio_high"), map(finite, ratios), strict=True))
            | quality_summary(limit.quality)
            | {"held_back_by": limit.held_back_by, "answer": limit.answer and _answer(variants, varied, limit.answer)}
            | {f"stated_{varied.quantity.key}": sum(one.amount for one in varied.stated(point))}
        )
    return rows


def _rounded(value: float) -> float | None:
    """So that 55 is not 54.99999999999999."""
    return finite(float(f"{value:.12g}"))


def _answer(variants: Variants, varied: Varied, answer: ConfirmedChanges) -> dict[str, Any]:
    point, key = variants.point(answer.changes), varied.quantity.key
    each = varied.stated(point)
    amounts = {"value": _rounded(varied.total(point)), key: _rounded(sum(one.amount for one in each))}
    return amounts | {"each": [{"of": one.owner, key: one.amount} for one in each]} | answer.summary(variants)


def show_capacity(result: dict[str, Any], viewers: Viewers, experiment: Path) -> None:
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
            f"the limit ({viewers.band})",
            f"÷ {rows[0]['baseline']}",
            "limited by",
            *QUALITY_HEADINGS * adapts,
        ],
        [
            [
                *([one.text(value) for one, value in sweep.values(row["point"]).items()] if sweep else []),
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
    for note in filter(None, _notes(result, viewers, adapts)):
        print(f"\n{note}")
    for row in [] if sweep else rows:
        if paragraph := _about(varied, row, experiment):
            print(f"\n{paragraph}")
    for row in rows:
        if row["strategy"] == "fasttrack" and row["ratio"] and not sweep:
            print(f"\n{_claim(varied, row)}")


def _notes(result: dict[str, Any], viewers: Viewers, adapts: bool) -> Iterator[str]:
    rows = result["limits"]
    answers = [row["answer"] for row in rows if row["answer"]]
    if answers:
        yield (
            "Each answer is on the safe side of its limit, and was predicted as `what-if` would predict it. "
            "Viewers and delivery are at the peak."
        )
    if not all(answer["is_sure"] for answer in answers):
        yield NOT_SURE
    yield scale_sentence(min(rows, key=lambda row: row["scale"]))
    if result["premieres_are_scaled"]:
        yield "The rate is that at a demand factor of 1. Each premiere’s audience grows and shrinks with it."
    if viewers.caveat:
        yield f"{viewers.caveat} For real players, add `player: {{buffer: 30 s}}`."
    if adapts and result["max_lost_bitrate"] is None:
        yield "Players trade bitrate for stalls. To keep it up, give --max-lost-bitrate or `min_mean_bitrate`."
    if any(row["found"].endswith(" met") for row in rows):
        yield "The search reaches about a thousand times up and down, and to caches that hold everything."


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
