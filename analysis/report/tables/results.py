"""The tables of what was measured and predicted."""

from ...measure.intervals import Interval
from ...model.prediction import Quality
from ...runs.agreement import MODEL_RULE, Agreement
from ...runs.results import ArmResult, RunResult
from ..arms import band_name, stalls_over
from ..wording import number, setting, signed
from .table import (
    QUALITY_HEADINGS,
    Cell,
    Row,
    Table,
    arm_cell,
    difference_cell,
    measured_cell,
    metric_cells,
    quality_texts,
)


def sdtp_table(result: RunResult) -> Table:
    bounds = dict.fromkeys(name for arm in result.arms for name in metric_cells(arm.predicted.other_bounds()))
    rows = [
        Row(
            [
                arm_cell(result, arm),
                setting(arm.threshold_s),
                f"{stalls_over(arm, arm.threshold_s):,} of {len(arm.counted):,}",
                measured_cell(arm.measured),
                Cell(number(arm.predicted.sdtp[0]), _bracket(arm)),
                *(metric_cells(arm.predicted.other_bounds()).get(name, "–") for name in bounds),
                "–" if arm.measured is None else "yes" if arm.agreement.within_error else Cell("no", strong=True),
                *_quality_cells(arm),
            ],
            arm,
        )
        for arm in result.arms
    ]
    headings: list[Cell | str] = ["Arm", "σ (s)", "Viewings over σ", Cell("Measured", "95% interval")]
    headings += [Cell("Predicted", band_name(arm.predicted for arm in result.arms)), *bounds, "Agree"]
    headings += [Cell(name, "predicted") for name in QUALITY_HEADINGS * result.has_ladder]
    caption = f"They agree if {MODEL_RULE}. A disagreement says that the model is off, and never makes an arm invalid."
    return Table("SDTP at the threshold", caption, headings, rows)


def _quality_cells(arm: ArmResult) -> list[Cell]:
    predicted = quality_texts(arm.predicted.quality)
    return list(map(Cell, quality_texts(arm.quality) or ["–"] * len(predicted), predicted))


def stall_table(result: RunResult) -> Table:
    rows = [
        Row(
            [
                arm_cell(result, arm),
                measured_cell(arm.any_stall),
                measured_cell(arm.mean_stall),
                number(arm.predicted.mean_stall_s),
                *_replay_cells(arm),
                f"{int((arm.sessions['complete'] == 0).sum()):,} of {len(arm.sessions):,}",
                number(arm.predicted.busiest_load),
            ],
            arm,
        )
        for arm in result.arms
    ]
    headings: list[Cell | str] = ["Arm", Cell("Any stall", "95% interval")]
    headings += [Cell("Measured mean\u00a0(s)", "95% interval"), "Predicted mean\u00a0(s)"]
    headings += [
        "Stalled viewings",
        Cell("Error of the replay\u00a0(s)", "mean"),
        Cell("Error of predicting no stall\u00a0(s)", "mean"),
    ]
    headings += ["Incomplete viewings", "Busiest load, predicted"]
    caption = (
        "The errors are absolute, over the viewings that stalled on the testbed or in the simulator’s replay. The "
        "second is that of always predicting no stall; a useful replay has a far smaller one. "
        "Incomplete viewings are counted with the warm-up, and are in no other figure."
    )
    return Table("Any stall, mean stall and replay", caption, headings, rows)


def comparison_table(result: RunResult) -> Table:
    quality = {arm.name: arm.quality for arm in result.arms}
    rows = [
        Row(
            [
                pair.first,
                pair.second,
                f"{pair.viewings:,}",
                difference_cell(pair.sdtp),
                difference_cell(pair.any_stall),
                difference_cell(pair.mean_stall_s),
                *_quality_differences(quality[pair.first], quality[pair.second], pair.bits_per_s),
                "–" if pair.chance_to_decide is None else f"{pair.chance_to_decide:.0%}",
            ]
        )
        for pair in result.comparisons
    ]
    headings: list[Cell | str] = ["First", "Second", "Shared viewings"]
    headings += [Cell(name, "95% interval") for name in ("SDTP", "Any stall", "Mean stall (s)")]
    headings += ["Mean Mbit/s", "Switches"] * result.has_ladder + [Cell("Chance to decide", "simulated")]
    caption = (
        "The first arm’s figure minus the second’s, on the same arrivals, for valid arms only. Below zero, the first "
        "stalls less. A difference is bold if its interval excludes zero. Where the SDTP’s does not, the last column "
        "says how often a simulated pair of runs of this length would tell the two apart."
    )
    return Table("Strategies in pairs", caption, headings, rows, text_columns=2)


def _quality_differences(first: Quality | None, second: Quality | None, paired: Interval | None) -> list[Cell | str]:
    if not (first and second):
        return []
    rate: Cell | str = signed((first.mean_bits_per_s - second.mean_bits_per_s) / 1e6)
    if paired:
        rate = difference_cell(Interval(*(value / 1e6 for value in paired)))
    return [rate, signed(first.switches_per_viewing - second.switches_per_viewing)]


def _replay_cells(arm: ArmResult) -> list[Cell]:
    def texts(agreed: Agreement) -> list[str]:
        errors_s = (agreed.replay_error_s, agreed.no_stall_error_s)
        return [f"{agreed.stalled:,}", *("–" if error_s is None else number(error_s, 2) for error_s in errors_s)]

    notes = [f"browsers: {text}" for text in texts(arm.browsers)] if arm.browsers else [""] * 3
    return list(map(Cell, texts(arm.agreement), notes))


def _bracket(arm: ArmResult) -> str:
    return " to ".join(number(limit[0]) for limit in arm.predicted.band)
