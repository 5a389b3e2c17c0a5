"""`predict` and `simulate`."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError, UnstableError
from ..files import finite
from ..progress import working_on
from ..workflows.arguments import precision_and_seconds, seconds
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
STEADY_REQUESTS, PERIOD_REQUESTS = 1_000_000, 25_000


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
    from ..predict import predict
    from ..viewers import viewers_of

    share, limit_s = precision_and_seconds(precision, time_limit)
    system, sigmas = load_system(system_file), [seconds("--sigma", text) for text in sigma]
    plan = load_plan(plan_file, system)
    effect_at_s = sigmas[0] if (system.has_separate_fills if effect is None else effect) else None
    if over_time and not system.period:
        raise InputError(f"--over-time is for a period, and {system_file} has none. Remove it.")
    if over_time and effect is False:
        raise InputError("--over-time shows the CDN's effect, which --no-effect leaves out. Remove one of them.")
    with naming(plan_file), working_on("predicting"):
        result = predict(system, plan, sigmas, precision=share, seconds=limit_s, effect_at_s=effect_at_s)
    found = getattr(result, "effect", None)
    if effect and not (found or result.undecided):
        raise InputError("--effect is for players, and this system's viewers wait in the paper's queues. Remove it.")
    keys = ["sdtp", "lower", "upper", "paper_bound"]
    by_threshold = {key: getattr(result, key) for key in ["sigma_s", *keys]} | result.interval
    summary = {key: _plain(values.tolist()) for key, values in by_threshold.items()}
    summary |= {key: finite(getattr(result, key)) for key in ("mean_stall_s", "busiest_load")} | result.summary(system)
    summary |= {"undecided": result.undecided or None} | ({"effect": found.summary()} if found else {})
    videos = _videos(result, [video.name for video in system.videos], keys) if per_video else {}
    if as_json:
        print_json(summary | videos)
        return
    timeline = describe_timeline(summary["effect"]["timeline"]) if over_time else []
    print_blocks([*viewers_of(system).describe_prediction(summary), *timeline])
    _print_videos(videos, sigmas)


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
    from ..model.prediction import quality_summary
    from ..model.system import load_system
    from ..players.text import playback_sentence, scale_sentence
    from ..simulate.simulate import simulate

    system, sigmas = load_system(system_file), [seconds("--sigma", text) for text in sigma]
    plan = load_plan(plan_file, system)
    if requests is None:
        requests = PERIOD_REQUESTS if system.period else STEADY_REQUESTS
    with naming(plan_file), working_on("simulating"):
        result = simulate(system, plan, sigmas, requests, seed)
    playback = asdict(result.playback) | quality_summary(result.quality) if result.playback else {}
    playback |= {} if result.gave_up is None else {"gave_up": result.gave_up}
    averages = {key: getattr(result, key).tolist() for key in ["sigma_s", "sdtp", "ci_low", "ci_high"]}
    videos = _videos(result, [video.name for video in system.videos], ["sdtp", "requests"]) if per_video else {}
    if as_json:
        keys = ["mean_stall_s", "mean_stall_low_s", "mean_stall_high_s", "requests", "warmup"]
        keys += ["periods"] * bool(result.periods) + ["scale"] * (result.scale < 1)
        print_json(averages | {key: _plain(getattr(result, key)) for key in keys} | {"seed": seed} | playback | videos)
        return
    rows = ([f"{row[0]:g}", *_figures(row[1:])] for row in zip(*averages.values(), strict=True))
    print_table(["σ (s)", "SDTP", "95% from", "to"], rows)
    interval = f"95% from {result.mean_stall_low_s:.4g} to {result.mean_stall_high_s:.4g}"
    print(f"\nMean stall: {result.mean_stall_s:.4g} s ({interval if result.mean_stall_s else 'no viewing stalled'}).")
    if playback:
        print(playback_sentence(playback))
    when = f"in {result.periods:,} periods" if result.periods else f"after a warm-up of {result.warmup:,}"
    print(f"Counted {result.requests:,} viewings {when}, with seed {seed}.")
    if result.scale < 1:
        print(scale_sentence({"scale": result.scale}))
    _print_videos(videos, sigmas)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Say which file an overload comes from."""
    try:
        yield
    except UnstableError as error:
        raise UnstableError(f"{path}: {error}") from None


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value if isinstance(value, int) else finite(value)


def _videos(result: object, names: list[str], keys: list[str]) -> dict[str, Any]:
    columns = {key: _plain(getattr(result, f"video_{key}").T.tolist()) for key in [*keys, "mean_stall_s"]}
    return {"videos": [{"name": name} | {key: columns[key][at] for key in columns} for at, name in enumerate(names)]}


def _figures(values: Iterable[float | None]) -> list[str]:
    return ["no requests" if value is None else f"{value:.4g}" for value in values]


def _print_videos(videos: dict[str, Any], sigmas: list[float]) -> None:
    if videos:
        print()
        print_table(
            ["video", *(f"SDTP at {sigma:g} s" for sigma in sigmas), "mean stall (s)"],
            ([video["name"], *_figures([*video["sdtp"], video["mean_stall_s"]])] for video in videos["videos"]),
        )


PANEL = "The model"
COMMANDS: list[Callable[..., None]] = [predict, simulate]
