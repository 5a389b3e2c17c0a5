"""What `capacity` prints."""

import math
from typing import Any

from ..experiment.point import Point
from ..files import finite
from ..interfaces.viewers import Viewers
from ..model.prediction import Quality, quality_summary
from ..model.system import System
from ..players.text import scale_sentence
from ..what_if.capacity import CapacityLimit
from ..what_if.varied import VARIED, Varied
from .output import QUALITY_HEADINGS, print_table, quality_cells

_CAUSES = {"stalls": "stalls", "bitrate": "bitrate", "overload": "an overloaded link", None: "–"}


def capacity_rows(point: Point, system: System, varied: Varied, limits: list[CapacityLimit]) -> list[dict[str, Any]]:
    """Each is set against `hashed`, or failing that the last strategy."""
    base = next((limit for limit in limits if limit.strategy == "hashed"), limits[-1])
    stated = varied.stated(point, system)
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
                key: finite(stated * factor) if is_within_reach or (limit.undecided and key != "limit") else None
                for key, factor in (("limit", limit.factor), ("low", limit.low), ("high", limit.high))
            }
            | {"scale": limit.scale, "baseline": base.strategy}
            | dict(zip(("ratio", "ratio_low", "ratio_high"), map(finite, ratios), strict=True))
            | quality_summary(limit.quality)
        )
    return rows


def show_capacity(result: dict[str, Any], viewers: Viewers) -> None:
    varied, rows, sweep = VARIED[result["vary"]], result["limits"], result["sweep"]
    print(f"Predicted, not measured, from {result['links']}. {_target(result)}\n")
    adapts = any("mean_bits_per_s" in row for row in rows)
    print_table(
        [
            *([sweep["setting"]] if sweep else []),
            "strategy",
            f"{varied.heading}, {varied.unit} ({viewers.band})",
            "÷ stated",
            f"÷ {rows[0]['baseline']}",
            "limited by",
            *QUALITY_HEADINGS * adapts,
        ],
        [
            [
                *([f"{row['point']:g} {sweep['unit']}"] if sweep else []),
                row["strategy"],
                _limit(row),
                _figure(row["limit"] / row["stated"]) if row["found"] == "limit" else "–",
                _range(row["ratio"], row["ratio_low"], row["ratio_high"]) if row["ratio"] else "–",
                _CAUSES[row["limited_by"]],
                *quality_cells(_quality(row), adapts),
            ]
            for row in rows
        ],
    )
    if scale := scale_sentence(min(rows, key=lambda row: row["scale"])):
        print(f"\n{scale}")
    if result["premieres_are_scaled"]:
        print("\nThe rate is that at a demand factor of 1. Each premiere’s audience grows and shrinks with it.")
    if viewers.caveat:
        print(f"\n{viewers.caveat} For real players, add `player: {{buffer: 30 s}}`.")
    if adapts and result["max_lost_bitrate"] is None:
        print("\nPlayers trade bitrate for stalls. To keep it up, give --max-lost-bitrate or `min_mean_bitrate`.")
    for row in rows:
        if row["reason"] and not sweep:
            print(f"\n{row['strategy']}: near the limit, {row['reason']}")
    if any(row["found"].endswith(" met") for row in rows):
        print("\nThe search goes from a thousandth of the stated value to a thousand times it.")
    for row in rows:
        if row["strategy"] == "fasttrack" and row["ratio"] and not sweep:
            print(f"\n{_claim(varied, row)}")


def _target(result: dict[str, Any]) -> str:
    sdtp, lost = f"{100 * result['target']:g}%", result["max_lost_bitrate"]
    stalls = f"The target is an SDTP of {sdtp}"
    if result["judged_by"] == "added_sdtp":
        stalls = (
            "Viewers stall on their own links even on an unlimited CDN, so the target is that this one adds at most "
            f"{sdtp} to that SDTP"
        )
    return stalls + ("." if lost is None else f", at a cost of at most {100 * lost:g}% of the bitrate.")


def _limit(row: dict[str, Any]) -> str:
    if row["found"] == "undecided":
        return f"undecided: {_figure(row['low'] or 0)} to {'∞' if row['high'] is None else _figure(row['high'])}"
    return _range(row["limit"], row["low"], row["high"]) if row["limit"] else f"the target is {row['found']}"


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
