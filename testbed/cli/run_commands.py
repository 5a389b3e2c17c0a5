"""From nothing to a report."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fasttrack.analysis.cli.options import ExperimentFile, seconds
from fasttrack.analysis.cli.output import QUALITY_HEADINGS, JsonFlag, print_json, print_table, quality_cells, sdtp_text
from fasttrack.analysis.errors import InputError, TestbedError, UnstableError

if TYPE_CHECKING:
    from fasttrack.analysis.runs.results import ArmResult, RunResult

    from ..campaign.retry_limits import RetryLimits
    from ..experiment.runnable import RunnableExperiment

log = logging.getLogger(__name__)

MAX_ARMS_NAMED = 4
DEFAULT_TRIES = 5


def setup(
    check: Annotated[bool, typer.Option("--check", help="Only say what is missing; exit 1 if anything is.")] = False,
    no_image: Annotated[bool, typer.Option("--no-image", help="Skip what only the local provider needs.")] = False,
    jmeter: Annotated[Path | None, typer.Option(help="From now on, use the JMeter in this folder.")] = None,
    pinned_jmeter: Annotated[bool, typer.Option("--pinned-jmeter", help="Go back to FastTrack's own JMeter.")] = False,
    browser: Annotated[bool, typer.Option("--browser", help="Also get hls.js and Chromium, as `run` would.")] = False,
) -> None:
    """Get this machine's tools, the node image and JMeter."""
    from ..setup.browser import set_up_browser
    from ..setup.jmeter_home import choose_home, jmeter_home, jmeter_version
    from ..setup.prepare import require_set_up, set_up, shortfalls

    if check and browser:
        raise InputError("Give only one of --check and --browser.")
    if sum([check, bool(jmeter), pinned_jmeter]) > 1:
        raise InputError("Give only one of --check, --jmeter and --pinned-jmeter.")
    if jmeter or pinned_jmeter:
        choose_home(jmeter)
    if missing := shortfalls(local=not no_image):
        if check:
            print(f"Missing: {', '.join(missing)}.")
            raise typer.Exit(1)
        log.info("Getting %s", ", ".join(missing))
        set_up(local=not no_image)
    require_set_up(local=not no_image)
    if browser:
        set_up_browser(local=not no_image)
    print(f"Ready, with JMeter {jmeter_version(jmeter_home())} in {jmeter_home()}")


def init(
    example: Annotated[str, typer.Argument(help="Which example to start from.")] = "quickstart",
    out: Annotated[Path | None, typer.Option(help="The file to write.", show_default="EXAMPLE.yaml")] = None,
    list_examples: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
) -> None:
    """Write a commented experiment file to start from."""
    from fasttrack.analysis.files import write_text
    from fasttrack.analysis.schema import suggest

    from ..folders import shipped

    texts = {path.stem: path.read_text(encoding="utf-8") for path in sorted(shipped("examples").glob("*.yaml"))}
    if list_examples:
        print_table(["example", "about"], [(name, text.partition("\n")[0].strip("# ")) for name, text in texts.items()])
        return
    example = example.removesuffix(".yaml")
    if example not in texts:
        raise InputError(f"There is no example '{example}'. {suggest(example, list(texts))}")
    out = out or Path(f"{example}.yaml")
    if out.exists():
        raise InputError(f"{out} exists already. Choose another file with --out.")
    write_text(out, texts[example])
    print(out)
    scale = " --scale auto" * ("add `--scale auto`" in texts[example])
    log.info("Next: fasttrack what-if %s, to predict; or fasttrack run %s%s --out runs/%s", out, out, scale, out.stem)


def run(
    experiment: ExperimentFile,
    out: Annotated[Path | None, typer.Option(help="The run's folder.", show_default="runs/EXPERIMENT")] = None,
    testbed: Annotated[str | None, typer.Option(help="Use or make the testbed of this name, and leave it up.")] = None,
    redo: Annotated[list[str] | None, typer.Option(metavar="ARM", help="Run this arm again, alone.")] = None,
    recalibrate: Annotated[bool, typer.Option("--recalibrate", help="Reuse no earlier calibration.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list the arms, their traffic and time.")] = False,
    scale: Annotated[
        str | None,
        typer.Option(
            metavar="PART",
            help="Shrink viewers, links and catalogue together: 10%, 0.1, 1/10, or `auto` for what the machines hold.",
            show_default="100%, or that of the run that goes on",
        ),
    ] = None,
    tries: Annotated[
        int,
        typer.Option(
            min=1,
            envvar="FASTTRACK_TRIES",
            help="The most tries for an arm that the machine spoils. With 1, each arm runs once, to its end.",
        ),
    ] = DEFAULT_TRIES,
    retry_time: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION",
            help="The most that failed tries, waiting and lower speed-ups may add to the run.",
            show_default="the run's expected time, and at least 20 min",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Build the testbed, calibrate, plan, send load, report and take it down. Run again, it resumes."""
    from fasttrack.analysis.files import require_writable, sparing
    from fasttrack.analysis.runs.folder import RunFolder

    from ..campaign.campaign import ReportedRunError, run_campaign
    from ..campaign.provenance import has_arms_from_first_release
    from ..campaign.scale_model import check_machines, choose_scale, scale_note
    from ..experiment.runnable import RunnableExperiment
    from ..experiment.scale import parse_scale

    out, wanted = out or Path("runs") / experiment.stem, parse_scale(scale)
    folder = RunFolder(out)
    full = RunnableExperiment.load(experiment, as_first_release=has_arms_from_first_release(folder))
    loaded = full.at_scale(choose_scale(full, folder, wanted))
    is_size_chosen = wanted or loaded.scale < 1 or any(out.glob("arms/*"))
    check_machines(loaded, may_refuse=not (dry_run or is_size_chosen))
    limits = _retry_limits(loaded, tries, retry_time)
    if dry_run:
        _forecast(loaded, out, limits, testbed, redo or [], as_json)
        return
    require_writable(out)
    if loaded.scale < 1:
        log.info("%s", scale_note(loaded))
    elif wanted == "auto":
        log.info("The run is at the full size.")
    try:
        with sparing(loaded.input_files):
            result, page = run_campaign(loaded, out, limits, testbed, redo or [], recalibrate)
    except ReportedRunError as error:
        _show(*error.finished, as_json, str(error))
        raise
    _show(result, page, as_json)
    if not result.arms:
        raise UnstableError(f"{experiment}: no strategy can carry this load. {result.missing[0].reason}")
    if invalid := [arm for arm in result.arms if not arm.valid]:
        again = "To run the invalid arms again, add: " + " ".join(f"--redo {arm.name}" for arm in invalid)
        if not all(arm.sessions["complete"].all() for arm in invalid):
            raise TestbedError(f"Some viewings failed; see {out / 'logs'}. {again}")
        log.warning("%s", again)


def report(
    run: Annotated[Path, typer.Argument(help="A run's folder.", show_default=False)],
    as_json: JsonFlag = False,
    p1203: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also write each valid arm's viewings as ITU-T P.1203 input.")
    ] = None,
) -> None:
    """Rebuild a run's tables, figures and report from its raw files."""
    from fasttrack.analysis.cli.exports import save_p1203
    from fasttrack.analysis.files import require_writable_folder
    from fasttrack.analysis.report.build import build_report
    from fasttrack.analysis.runs.folder import RunFolder
    from fasttrack.analysis.runs.playback import p1203_inputs

    RunFolder(run).manifest()  # a folder that is no run's gets that message first
    for folder in filter(None, [run, p1203]):
        require_writable_folder(folder)
    result, page = build_report(run)
    for arm in result.arms:
        if p1203 and arm.valid:
            save_p1203(p1203_inputs(arm), p1203 / arm.name)
    _show(result, page, as_json)


def _retry_limits(experiment: "RunnableExperiment", tries: int, retry_time: str | None) -> "RetryLimits":
    from ..campaign.forecast import forecast
    from ..campaign.retry_limits import RetryLimits, default_retry_s

    if retry_time is None:
        return RetryLimits(tries, default_retry_s(forecast(experiment, experiment.arms())[1]))
    return RetryLimits(tries, seconds("--retry-time", retry_time))


def _forecast(
    experiment: "RunnableExperiment",
    out: Path,
    limits: "RetryLimits",
    testbed: str | None,
    redo: list[str],
    as_json: bool,
) -> None:
    from fasttrack.analysis.report.wording import duration, number
    from fasttrack.analysis.runs.folder import RunFolder
    from fasttrack.analysis.viewers import viewers_of

    from ..campaign.campaign import own_testbed_name
    from ..campaign.forecast import forecast
    from ..campaign.scale_model import scale_note
    from ..campaign.workspace import arms_to_run, refuse_other_work
    from ..experiment.scale import busiest_load, full_size_needs
    from ..experiment.topology import node_specs
    from ..lifecycle import check_testbed

    folder, settings = RunFolder(out), experiment.settings
    refuse_other_work(experiment, folder)
    arms, total_s = forecast(experiment, arms_to_run(experiment, folder, redo))
    name = testbed or own_testbed_name(folder)
    changes = check_testbed(name, settings.provider, settings.provider_settings, node_specs(settings))
    full_points, can_shrink = experiment.full_size.points.values(), viewers_of(settings).can_have_period
    if as_json:
        content = {"testbed": changes, "arms": [vars(arm) for arm in arms], "seconds": total_s}
        content |= {"tries": limits.tries, "retry_time_s": limits.seconds, "scale": experiment.scale}
        if can_shrink:
            content["load"] = busiest_load(experiment.points.values()).summary()
            content["full_size"] = busiest_load(full_points).summary()
        print_json(content)
        return
    print(*changes, sep="\n", end="\n\n")
    if experiment.scale < 1:
        print(scale_note(experiment), end="\n\n")
    print_table(
        ["arm", "viewings", "counted", "speed-up", "requests/s", "Mbit/s", "time"],
        [
            [
                arm.name,
                f"{arm.viewings:,}",
                f"{arm.counted_viewings:,}",
                f"{arm.speed_up:g}",
                number(arm.requests_per_s),
                number(arm.bits_per_s / 1e6),
                duration(arm.seconds),
            ]
            for arm in arms
        ],
    )
    slower = "" if settings.speed_up else ", or longer if a trial shows that this speed-up is too high"
    print(f"\nAbout {duration(total_s)} once the nodes are up, calibration included{slower}.")
    print(limits)
    if can_shrink:
        print(full_size_needs(full_points))


def _show(result: "RunResult", page: Path, as_json: bool, error: str = "") -> None:
    """`error` is what will be said afterwards, and need not be said twice."""
    from fasttrack.analysis.report.answer import answer
    from fasttrack.analysis.report.tries import repeats
    from fasttrack.analysis.runs.grouping import grouped, warnings_by_topic
    from fasttrack.analysis.runs.summary import summary_of

    for topic, texts in warnings_by_topic(result.arms).items():
        if len(texts) == 1:
            log.warning("%s: %s", *next(iter(texts.items())))
        else:
            log.warning("%s are %s. The report has each one's figures.", _arms_named(list(texts)), topic)
    for reason, missing in grouped(result.missing, lambda arm: arm.reason).items():
        log.warning("No result for %s. %s", _arms_named([arm.name for arm in missing]), reason)
    repeated = repeats(result)
    for caution in repeated.cautions:
        if caution not in error:
            log.warning("%s", caution)
    if as_json:
        print_json(summary_of(result) | {"report": str(page.absolute())})
        return
    if result.arms:
        _print_arms(result)
    if any(arm.full_size for arm in result.arms):
        _print_both_sizes(result)
    if result.failed_tries:
        _print_failed_tries(result)
    if repeated.summary:
        print("\n" + repeated.summary)
    if note := answer(result).real_players:
        print("\n" + note.replace("\u00a0", " "))
    print(f"\nReport: {page.absolute()}")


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


def _print_both_sizes(result: "RunResult") -> None:
    from fasttrack.analysis.measure.intervals import Interval
    from fasttrack.analysis.report.wording import percent

    from ..experiment.scale import scale_text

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
    from fasttrack.analysis.report.tries import subject, what_followed
    from fasttrack.analysis.report.wording import duration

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


def _arms_named(names: list[str]) -> str:
    if len(names) > MAX_ARMS_NAMED:
        return f"{len(names)} arms ({', '.join(names[:MAX_ARMS_NAMED])}, ...)"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _check_results(arm: "ArmResult") -> str:
    if arm.valid:
        return "passed" if all(check.passed for check in arm.checks) else "valid, some not measured"
    return "INVALID" if any(check.failed for check in arm.checks) else "INVALID, some not measured"


PANEL = "Experiments"
COMMANDS: list[Callable[..., None]] = [setup, init, run, report]
