"""What `what-if` prints."""

from ..measure.intervals import Interval
from ..model.prediction import Metric
from ..report.what_if import observed_note, real_players_note
from ..what_if.compare import PredictedArm, WhatIf
from .output import QUALITY_HEADINGS, print_table, quality_cells, sdtp_text
from .plan_output import TOO_BUSY


def show_what_if(result: WhatIf) -> None:
    print(f"Predicted, not measured, from {result.links}.\n")
    sdtp = f"SDTP ({result.viewers.band})"
    rows = [{"arm": arm.name, "σ": f"{arm.question.sigma_s:g} s"} | _figures(arm, sdtp) for arm in result.arms]
    if seen := result.observed:
        rows.append({"arm": "(observed)", "σ": f"{seen.sigma_s:g} s", sdtp: sdtp_text(seen.sdtp, "")})
    headings = list(dict.fromkeys(name for row in rows for name in row))
    print_table(headings, [[row.get(name, "") for name in headings] for row in rows])
    notes = [f"{arm.name}: {arm.reason}" for arm in result.arms if arm.reason and not result.sweep]
    notes += [" ".join(arm.explanation.sentences()) for arm in result.arms if arm.explanation]
    for note in filter(None, [observed_note(result), *notes, real_players_note(result)]):
        print(f"\n{note}")
    print()


def _figures(arm: PredictedArm, sdtp_heading: str) -> dict[str, str]:
    """By heading."""
    if (found := arm.predicted) is None:
        return {sdtp_heading: "overloaded"}
    figures = {sdtp_heading: sdtp_text(Interval(*found.first), TOO_BUSY)}
    figures |= zip(QUALITY_HEADINGS, quality_cells(found.quality, False), strict=False)
    figures |= {"mean stall": f"{found.mean_stall_s:.3g} s", "busiest load": f"{found.busiest_load:.2f}"}
    figures |= {metric.name: _text(metric) for metric in found.metrics() if not metric.is_minor}
    if ordinary := arm.ordinary_players:
        figures["with players, simulated"] = sdtp_text(ordinary.sdtp, TOO_BUSY)
    return figures


def _text(metric: Metric) -> str:
    return f"{100 * metric.value:.3g}%" if metric.unit == "%" else f"{metric.value:.3g} {metric.unit}".strip()
