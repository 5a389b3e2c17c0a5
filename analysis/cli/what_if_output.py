"""What `what-if` prints."""

from ..measure.intervals import Interval
from ..report.what_if import observed_note, real_players_note
from ..what_if.compare import PredictedArm, WhatIf
from .output import QUALITY_HEADINGS, print_table, quality_cells, sdtp_text
from .plan_output import TOO_BUSY


def show_what_if(result: WhatIf) -> None:
    print(f"Predicted, not measured, from {result.links}.\n")
    own = ["start-up", "rebuffering ratio", "byte hit ratio"] if result.has_players else ["with players, simulated"]
    band = "95%" if result.has_players else "proved bounds"
    headings = ["arm", "σ", f"SDTP ({band})", *QUALITY_HEADINGS * result.has_ladder, "mean stall", "busiest load", *own]
    rows = [[arm.name, f"{arm.question.sigma_s:g} s", *_figures(arm)] for arm in result.arms]
    if seen := result.observed:
        rows.append(["(observed)", f"{seen.sigma_s:g} s", sdtp_text(seen.sdtp, "")])
    print_table(headings, rows)
    notes = [f"{arm.name}: {arm.reason}" for arm in result.arms if arm.reason and not result.sweep]
    notes += [" ".join(arm.explanation.sentences()) for arm in result.arms if arm.explanation]
    for note in filter(None, [observed_note(result), *notes, real_players_note(result)]):
        print(f"\n{note}")
    print()


def _figures(arm: PredictedArm) -> list[str]:
    if (found := arm.predicted) is None:
        return ["overloaded"]
    figures = [sdtp_text(Interval(*found.first), TOO_BUSY), *quality_cells(found.quality, False)]
    figures += [f"{found.mean_stall_s:.3g} s", f"{found.busiest_load:.2f}"]
    if not found.players:
        return [*figures, sdtp_text(arm.with_players, TOO_BUSY)]
    playback, hits = found.players.playback, found.players.use.byte_hit_ratio
    return [*figures, f"{playback.startup_s:.3g} s", f"{100 * playback.rebuffering_ratio:.2g}%", f"{hits:.0%}"]
