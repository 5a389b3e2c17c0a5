"""`predict` and `simulate`."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError, UnstableError
from ..progress import working_on
from ..workflows.arguments import precision_and_seconds, seconds
from ..workflows.viewing_counts import PERIOD_REQUESTS, STEADY_REQUESTS
from .options import Precision, TimeLimit
from .output import JsonFlag, print_blocks, print_json, print_table

SystemFile = Annotated[Path, typer.Argument(metavar="SYSTEM", help="A system.json.")]
PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan.json for that system.")]
Sigmas = Annotated[
    list[str], typer.Option("--sigma", metavar="S", help="A stall threshold, as 2 or 500ms. Repeat it for several.")
]
PerVideo = Annotated[bool, typer.Option("--per-video", help="Also give each video's figures.")]
Effect = Annotated[
    bool | None,
    typer.Option(
        "--effect/--no-effect",
        help="Give the stalls that the CDN adds and the bitrate that it costs, at the first threshold, against the "
        "same players on an unlimited CDN. It is on where the system has a period, viewer_links, uplinks or a shield.",
        show_default=False,
    ),
]
OverTime = Annotated[
    bool, typer.Option("--over-time", help="Also give a period's viewers, loads and costs step by step.")
]


def predict(
    system_file: SystemFile,
    plan_file: PlanFile,
    sigma: Sigmas,
    per_video: PerVideo = False,
    as_json: JsonFlag = False,
    effect: Effect = None,
    over_time: OverTime = False,
    precision: Precision = None,
    time_limit: TimeLimit = None,
) -> None:
    """Compute how likely a plan's viewings are to stall: with proved bounds, or for players by simulation."""
    from ..model.plan import load_plan
    from ..model.system import load_system
    from ..players.text import describe_timeline
    from ..viewers import viewers_of
    from ..workflows.predict import predict

    share, limit_s = precision_and_seconds(precision, time_limit)
    system, sigmas = load_system(system_file), [seconds("--sigma", text) for text in sigma]
    plan = load_plan(plan_file, system)
    if over_time and not system.period:
        raise InputError(f"--over-time is for a period, and {system_file} has none. Remove it.")
    if over_time and effect is False:
        raise InputError("--over-time shows the CDN's effect, which --no-effect leaves out. Remove one of them.")
    with naming(plan_file), working_on("predicting"):
        summary = predict(system, plan, sigmas, precision=share, seconds=limit_s, effect=effect).summary(
            per_video=per_video
        )
    if as_json:
        print_json(summary)
        return
    timeline = describe_timeline(summary["effect"]["timeline"]) if over_time else []
    print_blocks([*viewers_of(system).describe_prediction(summary), *timeline])
    _print_videos(summary)


def simulate(
    system_file: SystemFile,
    plan_file: PlanFile,
    sigma: Sigmas,
    requests: Annotated[
        int | None,
        typer.Option(
            help=f"How many viewings to count, after a warm-up: {STEADY_REQUESTS:,} by default. A period is played "
            f"whole, 4 times or more, until it has had so many: {PERIOD_REQUESTS:,} by default."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same result.")] = 0,
    per_video: PerVideo = False,
    as_json: JsonFlag = False,
) -> None:
    """Simulate how often a plan's viewings stall, with 95% intervals."""
    from ..model.plan import load_plan
    from ..model.system import load_system
    from ..players.text import playback_sentence, scale_sentence
    from ..workflows.simulate import simulate

    system, sigmas = load_system(system_file), [seconds("--sigma", text) for text in sigma]
    plan = load_plan(plan_file, system)
    with naming(plan_file), working_on("simulating"):
        result = simulate(system, plan, sigmas, requests, seed)
    summary = result.summary(per_video=per_video)
    if as_json:
        print_json(summary)
        return
    averages = zip(result.sigma_s, result.sdtp, result.ci_low, result.ci_high, strict=True)
    rows = ([f"{row[0]:g}", *_figures(row[1:])] for row in averages)
    print_table(["σ (s)", "SDTP", "95% from", "to"], rows)
    interval = f"95% from {result.mean_stall_low_s:.4g} to {result.mean_stall_high_s:.4g}"
    print(f"\nMean stall: {result.mean_stall_s:.4g} s ({interval if result.mean_stall_s else 'no viewing stalled'}).")
    if result.playback:
        print(playback_sentence(summary))
    when = f"in {result.periods:,} periods" if result.periods else f"after a warm-up of {result.warmup:,}"
    print(f"Counted {result.requests:,} viewings {when}, with seed {seed}.")
    if result.scale < 1:
        print(scale_sentence({"scale": result.scale}))
    _print_videos(summary)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Say which file an overload comes from."""
    try:
        yield
    except UnstableError as error:
        raise UnstableError(f"{path}: {error}") from None


def _figures(values: Iterable[float | None]) -> list[str]:
    return ["no requests" if value is None else f"{value:.4g}" for value in values]


def _print_videos(summary: dict[str, Any]) -> None:
    if "videos" in summary:
        print()
        print_table(
            ["video", *(f"SDTP at {sigma:g} s" for sigma in summary["sigma_s"]), "mean stall (s)"],
            ([video["name"], *_figures([*video["sdtp"], video["mean_stall_s"]])] for video in summary["videos"]),
        )


PANEL = "The model"
COMMANDS: list[Callable[..., None]] = [predict, simulate]
