"""`demand`: arrival rates per site and video from request logs, and whether the arrivals are Poisson."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...argument_types import checked
from ...csv_files import write_csv
from ...errors import InputError
from ...files import require_writable, uninterrupted, write_text
from ...read.demand_table import EVENLY, IN_BURSTS
from ...read.logs.columns import taken
from ...read.requests.identify import Identified
from ...read.requests.read_requests import read_requests
from ...read.requests.reading import Reading
from ...read.tables.dates import has_zone, read_moments
from ...read.tables.dropped_rows import Dropped
from ...read.tables.table import Paths, distinct_paths
from ...read.watched_table import is_of_use
from ..batch_means import MISS
from ..plain_values import how_read, records
from .doubts import warn_of_doubts
from .experiment_file import LoggedCdn, experiment_text, logged_cdn, table_paths, without_addresses
from .find_arrivals import arrivals_in
from .over_time import around, churn_of, demand_curve
from .rare_titles import unseen_summary
from .segment_sample import segment_sample
from .viewer_links import Groups, links_by_throughput
from .watched import watched_table

log = logging.getLogger(__name__)

HOUR_S = 3600.0
MIN_TO_TEST = 30
FAR_DISPERSION = 2.0
_MAX_BINS = 60
_SILENT_GAPS = 10  # a Poisson process is silent for this many mean gaps once in 22,000 times


@dataclass(frozen=True, eq=False)
class Demand:
    """`rates` has a row for each site and video, `sites` one for each site, and `arrivals` one for each viewing."""

    start: datetime
    end: datetime
    dropped: list[Dropped]
    rates: pd.DataFrame = field(repr=False)
    sites: pd.DataFrame = field(repr=False)
    arrivals: pd.DataFrame = field(repr=False)
    reading: Reading | None = None
    watched: pd.DataFrame | None = field(default=None, repr=False)  # if it was asked for
    _input_files: Sequence[Path] = field(default=(), repr=False)
    unseen: dict[str, Any] = field(default_factory=dict, repr=False)
    period: dict[str, Any] | None = field(default=None, repr=False)
    period_start: datetime | None = field(default=None, repr=False)
    churn: dict[str, Any] | None = field(default=None, repr=False)
    viewer_links: Groups | None = field(default=None, repr=False)
    _whole_log: pd.DataFrame | None = field(default=None, repr=False)  # its counts, if it has more than the window
    _cdn: LoggedCdn | None = field(default=None, repr=False)  # if an experiment was asked for

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        window: dict[str, Any] = {"from": self.start.isoformat(), "to": self.end.isoformat()}
        window |= {"duration_s": (self.end - self.start).total_seconds(), "viewings": len(self.arrivals)}
        tables = {"sites": records(self.sites), "rates": records(self.rates)}
        others = {name: getattr(self, name) for name in ("unseen", "period", "churn", "viewer_links")}
        others["period_from"] = self.period_start and self.period_start.isoformat()
        return window | how_read(self.dropped, self.reading) | tables | others

    @checked
    def save(
        self,
        rates: PathLike[str] | str | None = None,
        *,
        watched: PathLike[str] | str | None = None,
        arrivals: PathLike[str] | str | None = None,
        experiment: PathLike[str] | str | None = None,
    ) -> None:
        """Write these CSV files for an experiment, or a whole `experiment` with its tables beside it."""
        check_outputs(self._input_files, rates, watched, arrivals, experiment)
        if experiment and self._cdn is None:
            raise InputError("What an experiment needs was not read. Give `demand` the argument `experiment=True`.")
        if watched:
            if self.watched is None:
                raise InputError("How far viewers watched was not read. Give `demand` the argument `watched=True`.")
            if not is_of_use(self.watched):
                problem = "the logs do not show how many segments each viewer fetched. Leave it out."
                raise InputError(f"--watched: {problem}")
            write_csv(self.watched.astype({"segments": "Int64"}), Path(watched))
        if rates:
            write_csv(self.table(), Path(rates))
        if arrivals:
            write_csv(self.arrivals_table(), Path(arrivals))
        if experiment:
            self._save_experiment(Path(experiment))

    def _save_experiment(self, path: Path) -> None:
        assert self._cdn and self.watched is not None
        watched = self.watched.astype({"segments": "Int64"}) if is_of_use(self.watched) else None
        every = {"demand": self.table(), "watched": watched, "titles": self._cdn.titles_table()}
        tables = {name: table for name, table in every.items() if table is not None}
        text = experiment_text(path, self._cdn, self.summary(), list(tables))
        with uninterrupted():
            for name, table in tables.items():
                write_csv(table, table_paths(path)[name])
            write_text(path, text)
        log.info("Wrote %s and its tables. Fill in what it lacks, and run `fasttrack what-if` on it.", path)

    def table(self) -> pd.DataFrame:
        """As an experiment takes it. Each site's verdict goes along, so that predictions can repeat the warning.

        So do the whole log's counts, with a row of rate 0 for each title that was only watched outside the window.
        """
        verdicts = {
            site: "" if pd.isna(poisson) else "Poisson" if poisson else IN_BURSTS if dispersion > 1 else EVENLY
            for site, poisson, dispersion in self.sites[["site", "poisson", "dispersion"]].to_numpy()
        }
        table = self.rates.assign(arrivals=self.rates["site"].map(verdicts))
        if self._whole_log is None:
            return table
        table = table.merge(self._whole_log, "right", ["site", "video"])
        table = table.fillna({"viewings": 0, "rate_per_s": 0.0}).astype({"viewings": int})
        return table.sort_values(
            ["site", "viewings", "log_viewings"], ascending=[True, False, False], ignore_index=True
        )

    def arrivals_table(self) -> pd.DataFrame:
        """As an experiment's period takes it: every viewing, in seconds from the window's start."""
        at_s = (self.arrivals["time_s"] - self.start.timestamp()).round(3).abs()
        return self.arrivals.assign(at_s=at_s)[["at_s", "site", "video"]].sort_values("at_s", kind="stable")


def check_outputs(logs: Sequence[Path], *files: PathLike[str] | str | None) -> None:
    """The files for the rates, for how far viewers watched, for the arrivals and for the experiment."""
    *outputs, experiment = files
    taken, usual = (
        [file.resolve() for file in logs],
        {"--out": "demand", "--watched": "watched", "--arrivals": "arrivals"},
    )
    for flag, path in ((flag, Path(given)) for flag, given in zip(usual, outputs, strict=True) if given):
        require_writable(path)
        if path.is_dir() or path.resolve() in taken:
            remedy = f"Give {flag} a new file's name, such as {usual[flag]}.csv."
            raise InputError(f"{path}: is a folder, one of the logs or named twice. {remedy}")
        taken.append(path.resolve())
    for path in _experiment_files(Path(experiment)) if experiment else ():
        if path.exists() or path.is_symlink() or path.resolve() in taken:
            problem = "exists already, or is named twice" if path.resolve() in taken else "exists already"
            raise InputError(f"{path}: {problem}. Give --experiment a new file's name, such as today-2.yaml.")
        require_writable(path)


def _experiment_files(path: Path) -> Iterator[Path]:
    yield path  # first, since a folder such as "." has no name for tables to take
    yield from table_paths(path).values()


def demand(
    paths: Paths,
    *,
    sites: str | Sequence[str] = (),
    start: str | None = None,
    end: str | None = None,
    busiest_hour: bool = False,
    video_pattern: str | None = None,
    day_first: bool | None = None,
    log_format: str | None = None,
    fields: Mapping[str, str] | None = None,
    viewer: str | None = None,
    watched: bool = False,
    playlists: Paths | None = None,
    experiment: bool = False,
) -> Demand:
    """Count the viewings in request logs, from `start` to `end` or in the busiest hour between them.

    `sites` names the site of all files, or of each; without it a site is a table's column or the file's name.
    `video_pattern` is a regular expression whose one group is the video's name in a URL, and `playlists` (files or
    folders) say which requests belong to which video. `log_format` is the server's own format string, `fields` names
    the field that has each meaning, and `viewer` what tells viewers apart.
    With `watched`, the result also says how far each viewer watched. With `experiment` it can be saved as one, and is
    of the busiest hour unless a window is given.
    """
    files, names = distinct_paths(paths), [sites] if isinstance(sites, str) else list(sites)
    if len(names) not in (0, 1, len(files)):
        raise InputError(f"{len(names)} sites are named for {len(files)} files. Name one for all, or one for each.")
    playlists = distinct_paths(playlists) if playlists else []
    found = read_requests(
        files,
        sites=names,
        log_format=log_format,
        fields=fields,
        day_first=day_first,
        video_pattern=video_pattern,
        viewer=viewer,
        playlists=playlists,
    )
    requests, zone_s, inputs = found.log, found.log.zone_s, [*files, *playlists]
    requests.texts["cache"] = without_addresses(requests.texts["cache"])
    arrivals = _named(found, arrivals_in(found))
    if len(arrivals):
        warn_of_doubts(found, arrivals)
    given = [None if text is None else _moment_s(text, zone_s, day_first) for text in (start, end)]
    from_s, to_s = _window(requests.first_s, requests.last_s, len(arrivals), given[0], given[1], zone_s)
    # Popularity comes from no other time than was asked for, so that a plan can be judged on a time that it never saw.
    asked = arrivals[arrivals["time_s"].between(from_s, math.inf if end is None else to_s, "left")]
    if busiest_hour or (experiment and start is None and end is None and to_s - from_s > HOUR_S):
        from_s, to_s = _busiest_hour(arrivals["time_s"].to_numpy(), from_s, to_s)
    is_closed = given[1] is None and to_s == requests.last_s
    every, arrivals = arrivals, arrivals[arrivals["time_s"].between(from_s, to_s, "both" if is_closed else "left")]
    if arrivals.empty:
        raise InputError(f"No viewing starts from {_date(from_s, zone_s)} to {_date(to_s, zone_s)}. Widen the window.")
    per_site = [_site(str(site), times.to_numpy(), from_s, to_s) for site, times in arrivals.groupby("site")["time_s"]]
    rates, window = _rates(arrivals, to_s - from_s), (_date(from_s, zone_s), _date(to_s, zone_s))
    starts, lengths = (
        arrivals[["site", "video", "time_s"]].reset_index(drop=True),
        watched_table(found, every, from_s, to_s) if watched or experiment else None,
    )
    whole = asked[asked["site"].isin(rates["site"])].groupby(["site", "video"]).size().rename("log_viewings")
    day_s = around(from_s, to_s, requests.first_s, requests.last_s)
    period = demand_curve(every["time_s"].to_numpy(), *day_s, len(arrivals) / (to_s - from_s))
    segments = segment_sample(found, from_s)
    return Demand(
        *(*window, requests.dropped, rates, pd.DataFrame(per_site), starts, found.reading, lengths, inputs),
        unseen=unseen_summary(whole.groupby("video").sum().to_numpy()),
        period=period,
        period_start=_date(day_s[0], zone_s) if period else None,
        churn=churn_of(every, requests.first_s, requests.last_s),
        viewer_links=links_by_throughput(segments),
        _whole_log=whole.reset_index() if whole.sum() > len(arrivals) else None,
        _cdn=logged_cdn(found, every, segments, arrivals) if experiment else None,
    )


def _named(found: Identified, arrivals: pd.DataFrame) -> pd.DataFrame:
    rows = arrivals["row"].to_numpy()
    site = np.array(found.log.texts["site"], object)[taken(found.log["site"], rows)]
    video = np.array(found.video_names, object)[found.video[rows]]
    return arrivals.assign(site=site, video=video, time_s=found.log["time_s"][rows])


def _date(time_s: float, zone_s: float) -> datetime:
    return datetime.fromtimestamp(0, timezone(timedelta(seconds=zone_s))) + timedelta(seconds=time_s)


def _moment_s(text: str, zone_s: float, day_first: bool | None) -> float:
    """A time without a zone is in the log's."""
    if text.replace(".", "", 1).isdecimal():
        return float(text)
    stamp = text if ":" in text else f"{text} 00:00"
    moment_s = read_moments(np.array([stamp], object), "The window", day_first).epoch_ms[0] / 1000
    return float(moment_s - (0 if has_zone(stamp) else zone_s))


def _window(
    first_s: float, last_s: float, viewings: int, from_s: float | None, to_s: float | None, zone_s: float
) -> tuple[float, float]:
    from_s, to_s = first_s if from_s is None else from_s, last_s if to_s is None else to_s
    covered = f"the logs run from {_date(first_s, zone_s)} to {_date(last_s, zone_s)}"
    if max(from_s, first_s) >= min(to_s, last_s):
        raise InputError(f"The window has no length, or lies outside the logs: {covered}.")
    slack_s = min(_SILENT_GAPS / max(viewings, 1), 1) * (last_s - first_s)
    inside = (first_s if from_s < first_s - slack_s else from_s, last_s if to_s > last_s + slack_s else to_s)
    if inside != (from_s, to_s):
        log.warning("The window is cut to what was logged: %s.", covered)
    return inside


def _busiest_hour(times_s: np.ndarray, from_s: float, to_s: float) -> tuple[float, float]:
    if to_s - from_s <= HOUR_S:
        log.warning("The logs cover no more than an hour, so all of them are used.")
        return from_s, to_s
    starts_s = np.clip(np.append(times_s, from_s), from_s, to_s - HOUR_S)
    best_s = float(
        starts_s[np.argmax(np.searchsorted(times_s, starts_s + HOUR_S) - np.searchsorted(times_s, starts_s))]
    )
    return best_s, best_s + HOUR_S


def _rates(arrivals: pd.DataFrame, span_s: float) -> pd.DataFrame:
    counts = arrivals.groupby(["site", "video"]).size().rename("viewings").reset_index()
    counts = counts.sort_values(["site", "viewings"], ascending=[True, False], kind="stable", ignore_index=True)
    viewings = counts["viewings"]
    return counts.assign(
        rate_per_s=viewings / span_s,
        ci_low=special.gammaincinv(viewings, MISS) / span_s,
        ci_high=special.gammaincinv(viewings + 1, 1 - MISS) / span_s,
    )


def _site(name: str, times_s: np.ndarray, from_s: float, to_s: float) -> dict[str, object]:
    """The dispersion is the variance of the counts in equal bins over their mean, which is 1 for Poisson arrivals."""
    count, span_s = len(times_s), to_s - from_s
    summary = {"site": name, "viewings": count, "rate_per_s": count / span_s}
    # Whole seconds, because most logs have no finer times.
    width_s = math.ceil(span_s / min(max(count // 5, 1), _MAX_BINS))
    bins = int(span_s // width_s)
    counts = np.bincount(((times_s - from_s) // width_s).astype(int), minlength=bins)[:bins]
    if count < MIN_TO_TEST or bins < 5 or not counts.any():
        log.warning("Site '%s' has too few viewings (%d) to tell whether they arrive as Poisson.", name, count)
        return summary | {"dispersion": math.nan, "p_value": math.nan, "poisson": None}
    dispersion = float(counts.var(ddof=1) / counts.mean())
    below = float(special.chdtr(bins - 1, dispersion * (bins - 1)))
    p_value = 2 * min(below, 1 - below)
    is_far = p_value < 0.01 and not 1 / FAR_DISPERSION < dispersion < FAR_DISPERSION
    if is_far:
        meaning = (
            "They come in bursts, their rate changes or the log has gaps, so the model will predict too few stalls. "
            "Try --busiest-hour or a shorter window, or write them with --arrivals for a `period`."
            if dispersion > 1
            else "They are evenly paced, so the model will predict too many stalls."
        )
        log.warning(
            "Arrivals at site '%s' are far from Poisson: counts per %d s vary %.2g times as much. %s",
            *(name, width_s, dispersion, meaning),
        )
    return summary | {"dispersion": dispersion, "p_value": p_value, "poisson": not is_far}
