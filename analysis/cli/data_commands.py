"""`fit`, `stalls` and `demand`."""

import logging
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..files import require_writable_folder, sparing
from ..units import parse_fraction
from ..workflows.arguments import parsed, seconds
from .output import JsonFlag, print_json

log = logging.getLogger(__name__)

DayFirst = Annotated[
    bool | None,
    typer.Option("--day-first/--month-first", help="How to read a date such as 01/02/2024.", show_default=False),
]
LogFormat = Annotated[
    str | None,
    typer.Option(
        metavar="STRING",
        help="The logs' format string, as Apache, nginx, Varnish, Traffic Server, Squid, HAProxy or Envoy takes it.",
    ),
]
Fields = Annotated[
    list[str] | None,
    typer.Option("--field", metavar="MEANING=NAME", help="A log's field with an unusual name, as url=req. Repeat it."),
]
VideoPattern = Annotated[
    str | None, typer.Option(metavar="REGEX", help="Its one group is the video's name in a URL's host, path or query.")
]
Playlists = Annotated[
    list[Path] | None,
    typer.Option(metavar="PATH", help="A playlist or a folder of them, with the videos' segments. Repeat it."),
]


class DistributionChoice(StrEnum):
    exponential = "exponential"
    gamma = "gamma"
    empirical = "empirical"


def fit(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="JTLs, or tables with a column of times.")],
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Group by this column, not the label. Repeat it, or give 'none'."),
    ] = None,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="A table's column of times.")] = None,
    unit: Annotated[str | None, typer.Option(metavar="s|ms|us", help="Its unit, if its name has none.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Write the tables and plots here.")] = None,
    system: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Copy this system.json into --out, with the fitted links.")
    ] = None,
    link: Annotated[
        list[str] | None,
        typer.Option(metavar="CACHE.edge=GROUP", help="A cache's edge or origin link to set from a group. Repeat it."),
    ] = None,
    law: Annotated[
        DistributionChoice, typer.Option(help="The distribution of the fitted links.")
    ] = DistributionChoice.exponential,
    share: Annotated[str, typer.Option(metavar="FRACTION", help="The share of the link that was measured.")] = "1",
    fixed_delay: Annotated[
        str, typer.Option(metavar="S", help="The part of a time that does not depend on the share.")
    ] = "0",
    as_json: JsonFlag = False,
) -> None:
    """Fit the distribution of segment times, and say whether shifted-exponential is right."""
    from ..measure.fit import fitting
    from ..model.system import save_system
    from . import data_output

    if bool(system) != bool(link) or (system and not out):
        raise InputError("--system, --link and --out go together: --system system.json --link c0.edge --out FOLDER.")
    part, delay_s = parsed("--share", share, parse_fraction), seconds("--fixed-delay", fixed_delay)
    if not 0 < part <= 1:
        raise InputError(f"--share: a share of a link is above 0 and at most 100%, not {share}.")
    if out:
        require_writable_folder(out)
    result = fitting.fit(files, by=[] if by == ["none"] else by or None, column=column, unit=unit)
    shape: dict[str, Any] = {"law": law.value, "share": part, "fixed_delay_s": delay_s}
    if not (link or as_json) and (law, part, delay_s) != (DistributionChoice.exponential, 1, 0):
        log.warning("--law, --share and --fixed-delay have no effect here. They shape the links of --link and --json.")
    if out:
        with sparing([*files, *filter(None, [system])]):
            if system and link:
                save_system(result.with_links(system, link, **shape), out / "system.json")
                log.info("Wrote %s.", out / "system.json")
            result.save(out)
    if as_json:
        print_json(result.summary(**shape))
    else:
        data_output.show_fit(result)


def stalls(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="The JTLs of an HLS test, or access logs with CMCD.")
    ],
    segment_duration: Annotated[str | None, typer.Option(metavar="S", help="How long a segment plays.")] = None,
    playlist: Playlists = None,
    startup_delay: Annotated[
        str | None,
        typer.Option(
            metavar="S", help="When playback is due, after the first playlist request starts. 2 unless given."
        ),
    ] = None,
    sigma: Annotated[
        list[str] | None, typer.Option(metavar="S", help="A stall threshold in seconds. Repeat it for several.")
    ] = None,
    segments: Annotated[
        int | None, typer.Option(metavar="N", help="The segments of a whole viewing, if the test stops videos early.")
    ] = None,
    session: Annotated[str | None, typer.Option(metavar="COLUMN", help="A column that names each viewing.")] = None,
    segment_label: Annotated[str | None, typer.Option(metavar="TEXT", help="Text in the segments' labels.")] = None,
    playlist_label: Annotated[str | None, typer.Option(metavar="TEXT", help="Text in the playlists' labels.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Write the tables and the plot here.")] = None,
    p1203: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write each viewing's stalls here as ITU-T P.1203 input.")
    ] = None,
    day_first: DayFirst = None,
    as_json: JsonFlag = False,
    log_format: LogFormat = None,
    field: Fields = None,
    video_pattern: VideoPattern = None,
) -> None:
    """Work out each viewer's stalls, from an HLS test's JTL or from the CMCD in an access log."""
    from ..measure.stalls.stalls import stalls
    from . import data_output

    sigmas_s = [seconds("--sigma", text) for text in sigma] if sigma else None
    for folder in filter(None, [out, p1203]):
        require_writable_folder(folder)
    result = stalls(
        files,
        segment_s=None if segment_duration is None else seconds("--segment-duration", segment_duration),
        playlists=playlist,
        startup_s=None if startup_delay is None else seconds("--startup-delay", startup_delay),
        segments=segments,
        session=session,
        segment_label=segment_label,
        playlist_label=playlist_label,
        day_first=day_first,
        log_format=log_format,
        fields=_fields(field),
        video_pattern=video_pattern,
    )
    if out:
        result.save(out, sigmas_s)
    if p1203:
        result.save_p1203(p1203)
    if as_json:
        print_json(result.summary(sigmas_s))
    else:
        data_output.show_stalls(result, sigmas_s)


def demand(
    files: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Access logs, or tables of requests.")],
    site: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="The site of all the logs, or repeated, of each.")
    ] = None,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="As in '2024-01-31 20:00'.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="The end of the window.")] = None,
    busiest_hour: Annotated[bool, typer.Option("--busiest-hour", help="Use the hour with most viewings.")] = False,
    video_pattern: VideoPattern = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the rates as CSV, for an experiment.")] = None,
    day_first: DayFirst = None,
    as_json: JsonFlag = False,
    watched: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write how far each viewer watched as CSV, for an experiment.")
    ] = None,
    log_format: LogFormat = None,
    field: Fields = None,
    viewer: Annotated[
        str | None, typer.Option(metavar="TEXT", help="What tells viewers apart, as a warning names it.")
    ] = None,
    arrivals: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write when each viewing began as CSV, for a period.")
    ] = None,
    playlist: Playlists = None,
    experiment: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a whole experiment, of the busiest hour unless a window is given."),
    ] = None,
) -> None:
    """Estimate the demand from request logs, or write an experiment from them."""
    from ..measure.demand.demand import check_outputs, demand
    from . import data_output

    check_outputs([*files, *(playlist or [])], out, watched, arrivals, experiment)
    result = demand(
        files,
        sites=site or (),
        start=start,
        end=end,
        busiest_hour=busiest_hour,
        video_pattern=video_pattern,
        day_first=day_first,
        log_format=log_format,
        fields=_fields(field),
        viewer=viewer,
        watched=bool(watched),
        experiment=bool(experiment),
        playlists=playlist,
    )
    result.save(out, watched=watched, arrivals=arrivals, experiment=experiment)
    if as_json:
        print_json(result.summary())
    else:
        data_output.show_demand(result)


def _fields(pairs: list[str] | None) -> dict[str, str]:
    for pair in pairs or []:
        if "=" not in pair:
            raise InputError(f"--field '{pair}': write it as MEANING=NAME, as in url=req.")
    return {meaning.strip().lower(): name for meaning, _, name in (pair.partition("=") for pair in pairs or [])}


PANEL = "Your own data"
COMMANDS: list[Callable[..., None]] = [fit, stalls, demand]
