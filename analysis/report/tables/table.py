"""A table of the page, and how intervals read in its cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...measure.intervals import Interval
from ...model.prediction import Metric, Quality
from ...runs.results import ArmResult, RunResult
from ..wording import capital, number, percent, signed, with_unit


@dataclass(frozen=True)
class Cell:
    text: str
    note: str = ""  # smaller, on a second line
    strong: bool = False


@dataclass(frozen=True)
class Row:
    cells: Sequence[Cell | str]
    arm: ArmResult | None = None  # whose figures these are, so that the page can mark it if invalid
    mark: str = ""  # where it has no such arm: a word for figures that cannot be relied on

    @property
    def warning(self) -> str:
        return "invalid" if self.arm and not self.arm.valid else self.mark


@dataclass(frozen=True)
class Table:
    title: str
    caption: str
    headings: Sequence[Cell | str]
    rows: Sequence[Row]
    text_columns: int = 1  # the rest are figures, set to the right


def arm_cell(result: RunResult, arm: ArmResult) -> Cell:
    sweep = result.manifest.sweep
    return Cell(arm.name, with_unit(sweep, arm.point) if sweep and arm.point is not None else "")


def measured_cell(interval: Interval | None) -> Cell:
    if interval is None:
        return Cell("no viewing counted")
    if interval.estimate > 0:
        return Cell(number(interval.estimate), f"{number(interval.low)} to {number(interval.high)}")
    if math.isinf(interval.high):
        return Cell("no stall seen", "no upper limit")
    return Cell(f"≤ {number(interval.high)}", "none seen")


def difference_cell(interval: Interval) -> Cell:
    return Cell(
        signed(interval.estimate), f"{signed(interval.low)} to {signed(interval.high)}", strong=interval.excludes_zero
    )


def metric_cells(metrics: Sequence[Metric]) -> dict[str, str]:
    """By heading."""
    return {
        capital(name) + "\u00a0(s)" * (unit == "s"): percent(value) if unit == "%" else number(value)
        for name, value, unit, _ in metrics
    }


QUALITY_HEADINGS = ["Mean bitrate\u00a0(Mbit/s)", "Switches per viewing"]


def quality_texts(quality: Quality | None) -> list[str]:
    return [number(quality.mean_bits_per_s / 1e6), number(quality.switches_per_viewing)] if quality else []
