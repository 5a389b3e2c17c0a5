"""A rehearsal's totals beside its replay's, and a scale model's prediction beside the full size's."""

from ...runs.full_size import FullSize
from ...runs.results import ArmResult, RunResult
from ..wording import number, percent
from .table import Cell, Row, Table, arm_cell, measured_cell


def replay_table(result: RunResult) -> Table:
    rows = []
    for arm in result.arms:
        if arm.rehearsal and len(arm.counted):
            measured, replay = (
                [
                    number(own.total_stall_s),
                    number(own.mean_bits_per_s / 1e6),
                    percent(own.byte_hit_ratio),
                    f"{own.gave_up:,}",
                ]
                for own in (arm.rehearsal.measured, arm.rehearsal.replay)
            )
            rows.append(
                Row([arm_cell(result, arm), f"{arm.rehearsal.peak_viewers:,}", *map(Cell, measured, replay)], arm)
            )
    names = ("Total stall\u00a0(s)", "Mean bitrate\u00a0(Mbit/s)", "Byte hit ratio", "Viewers who gave up")
    caption = (
        "Over the counted viewings. The simulator replays the same viewings on the same links, from the same warm "
        "caches. It is told where the front end sent each request, and no download time. This hit ratio leaves "
        "out the pins that a cache loads again."
    )
    headings: list[Cell | str] = ["Arm", "Viewers at the peak", *(Cell(name, "replayed") for name in names)]
    return Table("Measured and replayed", caption, headings, rows)


def scale_table(result: RunResult) -> Table:
    rows = [Row([arm_cell(result, arm), *_both_sizes(arm, arm.full_size)], arm) for arm in result.arms if arm.full_size]
    names = ["SDTP", *["Mean bitrate\u00a0(Mbit/s)"] * result.has_ladder, "Byte hit ratio"]
    headings: list[Cell | str] = ["Arm", Cell("Measured SDTP", "95% interval")]
    headings += [Cell(name, f"predicted, {size}") for name in names for size in ("this size", "full size")]
    reasons = dict.fromkeys(
        f" {arm.strategy}: {full.reason}" for arm in result.arms if (full := arm.full_size) and full.reason
    )
    return Table("The scale model and the full size", scale_note(result) + "".join(reasons), headings, rows)


def scale_note(result: RunResult) -> str:
    if result.manifest.scale == 1:
        return ""
    return (
        f"This run is a scale model, with {percent(result.manifest.scale)} of the experiment’s viewers, links and "
        "caches. A small system stalls more by chance. So test the model against this size’s prediction, and judge "
        "the CDN by the full size’s."
    )


def _both_sizes(arm: ArmResult, full: FullSize) -> list[Cell | str]:
    status = "" if full.status == "ok" else full.status
    cells: list[Cell | str] = [measured_cell(arm.measured), number(arm.predicted.sdtp[0])]
    cells.append(Cell(number(full.sdtp.estimate) if full.sdtp else "–", status))
    if quality := arm.predicted.quality:
        cells += [number(rate / 1e6) if rate else "–" for rate in (quality.mean_bits_per_s, full.mean_bits_per_s)]
    ratios = (arm.predicted.use.byte_hit_ratio if arm.predicted.use else None, full.byte_hit_ratio)
    return [*cells, *("–" if ratio is None else percent(ratio) for ratio in ratios)]
