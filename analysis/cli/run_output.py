"""What `run` and `report` print."""

from typing import TYPE_CHECKING

from .output import QUALITY_HEADINGS, print_json, print_table, quality_cells, sdtp_text

if TYPE_CHECKING:
    from ..runs.results import ArmResult, RunResult
    from ..workflows.runs import MeasuredRun


def show_run(run: "MeasuredRun", as_json: bool) -> None:
    from ..report.answer import answer
    from ..report.tries import repeats

    if as_json:
        print_json(run.summary())
        return
    result = run._found
    if result.arms:
        _print_arms(result)
    _print_sums_and_code(result)
    if any(arm.full_size for arm in result.arms):
        _print_both_sizes(result)
    if result.failed_tries:
        _print_failed_tries(result)
    if summary := repeats(result).summary:
        print("\n" + summary)
    if note := answer(result).real_players:
        print("\n" + note.replace("\u00a0", " "))
    print(f"\nReport: {run.report}")


def _print_arms(result: "RunResult") -> None:
    print_table(
        [
            "arm",
            "viewings",
            "σ",
            "measured SDTP (95%)",
            "predicted",
            *QUALITY_HEADINGS * result.has_ladder,
            "mean stall",
            "self-checks",
        ],
        [
            [
                arm.name,
                f"{len(arm.counted):,}",
                f"{arm.predicted.sigma_s[0]:g} s",
                sdtp_text(arm.measured, "no viewings"),
                f"{arm.predicted.sdtp[0]:.3g}",
                *quality_cells(arm.quality, result.has_ladder),
                f"{arm.mean_stall.estimate:.3g} s" if arm.mean_stall and arm.mean_stall.estimate else "none seen",
                _check_results(arm),
            ]
            for arm in result.arms
        ],
    )


def _print_sums_and_code(result: "RunResult") -> None:
    from ..report.own_code import code_sentence
    from ..report.summed_text import sums_text
    from ..report.tables.summed import summed_differences_table, summed_table
    from ..runs.samples import sums_of
    from .text_tables import print_parts, text_table

    sums = sums_of(result) if result.arms else None
    parts = [
        *(text_table(table(sums), titled=True) for table in (summed_table, summed_differences_table)),
        sums_text(sums) if sums else "",
        code_sentence(result.manifest.code),
    ]
    if any(parts):
        print()
        print_parts(parts)


def _print_both_sizes(result: "RunResult") -> None:
    from ..measure.intervals import Interval
    from ..report.wording import percent
    from ..runs.file_formats import scale_text

    def cells(sdtp: str, bits_per_s: float | None, hit_ratio: float | None) -> list[str]:
        bitrate = [f"{bits_per_s / 1e6:.3g}" if bits_per_s else "–"] * result.has_ladder
        return [sdtp, *bitrate, "–" if hit_ratio is None else percent(hit_ratio)]

    scale, rows = scale_text(result.manifest.scale), []
    for arm in result.arms:
        if not (full := arm.full_size):
            continue
        quality, use = arm.predicted.quality, arm.predicted.use
        means = quality.mean_bits_per_s if quality else None, use.byte_hit_ratio if use else None
        rows.append([arm.name, scale, *cells(sdtp_text(Interval(*arm.predicted.first), ""), *means)])
        sdtp = sdtp_text(full.sdtp, full.status) + ", undecided" * bool(full.sdtp and full.status == "undecided")
        rows.append(["", "full", *cells(sdtp, full.mean_bits_per_s, full.byte_hit_ratio)])
    print()
    print_table(["arm", "size", "predicted SDTP (95%)", *["mean Mbit/s"] * result.has_ladder, "byte hit ratio"], rows)
    print(
        f"\nThe run was a scale model at {scale}. A small system stalls more, and loses more bitrate, by chance: "
        "compare the measurements with its own prediction, and judge the CDN by the full size's."
    )


def _print_failed_tries(result: "RunResult") -> None:
    from ..report.tries import subject, what_followed
    from ..report.wording import duration

    print()
    print_table(
        ["failed try", "of", "speed-up", "load ran", "failed checks", "cause", "what followed"],
        [
            [
                f"tries/{name}",
                subject(one),
                f"{one.speed_up:g}",
                duration(one.load_s) + ", stopped" * one.stopped_early,
                ", ".join(check.name for check in one.failed_checks),
                one.cause,
                what_followed(one),
            ]
            for name, one in result.failed_tries.items()
        ],
    )


def _check_results(arm: "ArmResult") -> str:
    if arm.valid:
        return "passed" if all(check.passed for check in arm.checks) else "valid, some not measured"
    return "INVALID" if any(check.failed for check in arm.checks) else "INVALID, some not measured"
