"""What `stalls` finds, in a JTL or in an access log."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...argument_types import checked
from ...csv_files import write_csv
from ...errors import InputError
from ...files import delete, require_writable_folder, sparing
from ...model.thresholds import check_sigmas
from ...read.requests.reading import Reading
from ...read.tables.dropped_rows import Dropped
from ..intervals import tail_interval
from ..p1203 import p1203_input
from ..plain_values import how_read, plain_value, records
from .p1203_files import save_p1203

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

GROUPS = ("video", "cache", "hour")
USUAL_SIGMAS_S = (0.0, 1.0, 2.0, 5.0, 10.0)
USUAL_GROUP_SIGMA_S = 2.0


@dataclass(frozen=True, eq=False)
class Stalls:
    """`sessions` has a row for each viewing, in order of start, and `events` one for each stall.

    An incomplete viewing's figures are those up to its first missing segment.
    """

    startup_delay_s: float
    dropped: list[Dropped]
    sessions: pd.DataFrame = field(repr=False)
    events: pd.DataFrame = field(repr=False)
    rungs: pd.DataFrame | None = field(default=None, repr=False)  # each segment of FastTrack's own players that adapt
    reading: Reading | None = None
    _input_files: Sequence[Path] = field(default=(), repr=False)

    @checked
    def table(self, sigmas_s: Sequence[float] | None = None) -> pd.DataFrame:
        """`tail` at a few usual thresholds."""
        return self.tail(USUAL_SIGMAS_S if sigmas_s is None else sigmas_s)

    @checked
    def summary(self, sigmas_s: Sequence[float] | None = None) -> dict[str, Any]:
        """What `--json` prints."""
        by_threshold = {str(key): list(map(plain_value, values)) for key, values in self.table(sigmas_s).items()}
        viewings = {"startup_delay_s": self.startup_delay_s, "sessions": records(self.sessions)}
        return by_threshold | self._means() | viewings | how_read(self.dropped, self.reading)

    def _means(self) -> dict[str, Any]:
        complete, keys = self.sessions[self.sessions["complete"]], ("stall_s", "startup_s", "stalls")
        return {f"mean_{key}": plain_value(complete[key].astype(float).mean()) for key in keys}

    @checked
    def save(self, folder: PathLike[str] | str, sigmas_s: Sequence[float] | None = None) -> None:
        """Write the tables and plots. Groups are compared at the first threshold."""
        from ...plot.figure_files import figure_paths, save_figure
        from ...plot.own_data import groups_figure

        require_writable_folder(folder := Path(folder))
        has_figures, sigma_s = self.sessions["complete"].any(), group_sigma(sigmas_s)
        drawn = {"sdtp": (self.figure(), self.tail())} if has_figures else {}
        if isinstance(self, LoggedStalls) and has_figures:
            tables = {group: self.by(group, sigma_s) for group in GROUPS}
            rows = [table.rename(columns={group: "name"}).assign(group=group) for group, table in tables.items()]
            drawn["sdtp-by-group"] = groups_figure(tables), pd.concat(rows).set_index("group").reset_index()
        with sparing(self._input_files):
            viewings = self.sessions.drop(columns="sid", errors="ignore")  # a sid is a viewer's token
            write_csv(viewings.astype({"complete": int}), folder / "viewings.csv")
            write_csv(self.events, folder / "stalls.csv")
            for name in ("sdtp", "sdtp-by-group"):
                if name in drawn:
                    save_figure(*drawn[name], folder / name)
                    continue
                for path in figure_paths(folder / name):
                    delete(path)
        log.info("Wrote the results to %s.", folder)

    @checked
    def save_p1203(self, folder: PathLike[str] | str) -> None:
        with sparing(self._input_files):
            save_p1203(self.p1203(), Path(folder))

    def tail(self, sigmas_s: ArrayLike | None = None) -> pd.DataFrame:
        """The SDTP of the complete viewings with its 95% interval, and its range over all viewings and readings."""
        every, complete = self.sessions["stall_s"].to_numpy(), self.sessions["complete"].to_numpy()
        least, most = (np.asarray(self.sessions.get(f"stall_{end}_s", every)) for end in ("low", "high"))
        if sigmas_s is None:
            sigmas_s = np.linspace(0, max(every[complete].max(initial=0) * 1.05, 1), 200)
        rows = []
        for sigma in check_sigmas(sigmas_s):
            interval = tail_interval(every[complete], sigma) if complete.any() else [math.nan] * 3
            rows.append([sigma, *interval, np.mean(least > sigma), np.mean((most > sigma) | ~complete)])
        return pd.DataFrame(rows, columns=["sigma_s", "sdtp", "ci_low", "ci_high", "all_low", "all_high"])

    def figure(self) -> "Figure":
        """The SDTP against the threshold."""
        from ...plot.own_data import tail_figure

        if not self.sessions["complete"].any():
            raise InputError("No viewing is complete, so there is no SDTP to draw.")
        return tail_figure(self.tail(), int(self.sessions["complete"].sum()))

    def p1203(self) -> dict[int, dict[str, Any]]:
        """Each complete viewing's input for ITU-T P.1203."""
        complete = self.sessions[self.sessions["complete"]]
        later: dict[int, list[tuple[float, float]]] = defaultdict(list)
        for session, segment, position_s, duration_s in self.events.itertuples(index=False):
            later[session] += [(position_s, duration_s)] * (segment > 1)
        rungs = {} if self.rungs is None else dict(list(self.rungs.groupby("session")))
        waits = zip(complete["session"].tolist(), complete["startup_s"].tolist(), strict=True)
        return {session: p1203_input(session, wait_s, later[session], rungs.get(session)) for session, wait_s in waits}


class LoggedStalls(Stalls):
    """Of real viewers, from their players' CMCD. Each viewing's stalls are those up to its last request."""

    @checked
    def summary(self, sigmas_s: Sequence[float] | None = None) -> dict[str, Any]:
        """What `--json` prints. Groups are compared at the first threshold."""
        playback = {key: plain_value(value) for key, value in self.playback().items()}
        groups = {f"by_{group}": records(self.by(group, group_sigma(sigmas_s))) for group in GROUPS}
        low, high = map(plain_value, self._rebuffering_range())
        ratios = {"rebuffering_ratio_low": low, "rebuffering_ratio_high": high}
        return super().summary(sigmas_s) | playback | ratios | groups

    def _rebuffering_range(self) -> tuple[float, float]:
        """The lower end takes what was still in the buffer at the last request as played."""
        own = self.sessions[self.sessions["complete"]]
        least = own.assign(rebuffering_s=own["rebuffering_low_s"], playing_s=own["playing_s"] + own["buffered_s"])
        most = own.assign(rebuffering_s=own["rebuffering_high_s"])
        return _playback(least)["rebuffering_ratio"], _playback(most)["rebuffering_ratio"]

    def playback(self) -> dict[str, float]:
        """CTA-2066's figures, over the complete viewings."""
        return _playback(self.sessions[self.sessions["complete"]])

    def by(self, group: str, sigma_s: float) -> pd.DataFrame:
        """The SDTP with its 95% interval, and CTA-2066's figures, for each video, cache or hour."""
        if group not in GROUPS:
            raise InputError(f"Viewings are grouped by {', '.join(GROUPS)}, and not by '{group}'.")
        rows = [
            {group: name, "viewings": len(own), "sigma_s": sigma_s}
            | dict(zip(("sdtp", "ci_low", "ci_high"), tail_interval(own["stall_s"], sigma_s), strict=True))
            | _playback(own)
            for name, own in self.sessions[self.sessions["complete"]].groupby(group)
        ]
        names = [group, "viewings", "sigma_s", "sdtp", "ci_low", "ci_high", *_playback(self.sessions.head(1))]
        table = pd.DataFrame(rows, columns=names)
        return (
            table
            if group == "hour"
            else table.sort_values("viewings", ascending=False, kind="stable", ignore_index=True)
        )


def group_sigma(sigmas_s: ArrayLike | None) -> float:
    return USUAL_GROUP_SIGMA_S if sigmas_s is None else float(check_sigmas(sigmas_s)[0])


def _playback(viewings: pd.DataFrame) -> dict[str, float]:
    """Watched time includes start-up, stalls and the waits after seeks, and no pause."""
    startup_s, stalls, rebuffering_s, playing_s, played_s, bits_per_s = (
        viewings[name].to_numpy(float)
        for name in ("startup_s", "stalls", "rebuffering_s", "playing_s", "played_s", "mean_bits_per_s")
    )
    watched_s = startup_s + rebuffering_s + playing_s + viewings["seeking_s"].to_numpy(float)
    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            "startup_s": float(startup_s.sum() / len(viewings)),
            "rebuffering_ratio": float(rebuffering_s.sum() / watched_s.sum()),
            "stalls_per_viewing": float(stalls.sum() / len(viewings)),
            "mean_bits_per_s": float(np.nansum(bits_per_s * played_s) / played_s[~np.isnan(bits_per_s)].sum()),
        }
