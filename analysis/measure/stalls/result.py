"""What `stalls` finds, in a JTL or in an access log."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...errors import InputError
from ...model.thresholds import check_sigmas
from ...read.requests.reading import Reading
from ...read.tables.dropped_rows import Dropped
from ..intervals import tail_interval
from ..p1203 import p1203_input

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GROUPS = ("video", "cache", "hour")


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

    def tail(self, sigmas_s: ArrayLike | None = None) -> pd.DataFrame:
        """The SDTP of the complete viewings with its 95% interval, and its range over all viewings."""
        every, complete = self.sessions["stall_s"].to_numpy(), self.sessions["complete"].to_numpy()
        if sigmas_s is None:
            sigmas_s = np.linspace(0, max(every[complete].max(initial=0) * 1.05, 1), 200)
        rows = []
        for sigma in check_sigmas(sigmas_s):
            interval = tail_interval(every[complete], sigma) if complete.any() else [math.nan] * 3
            rows.append([sigma, *interval, np.mean(every > sigma), np.mean((every > sigma) | ~complete)])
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
    """Of real viewers, from their players' CMCD. Each viewing's figures are those up to its last request."""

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


def _playback(viewings: pd.DataFrame) -> dict[str, float]:
    """Watched time includes start-up and stalls, and no pause."""
    startup_s, stalls, rebuffering_s, playing_s, played_s, bits_per_s = (
        viewings[name].to_numpy(float)
        for name in ("startup_s", "stalls", "rebuffering_s", "playing_s", "played_s", "mean_bits_per_s")
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            "startup_s": float(startup_s.sum() / len(viewings)),
            "rebuffering_ratio": float(rebuffering_s.sum() / (startup_s + rebuffering_s + playing_s).sum()),
            "stalls_per_viewing": float(stalls.sum() / len(viewings)),
            "mean_bits_per_s": float(np.nansum(bits_per_s * played_s) / played_s[~np.isnan(bits_per_s)].sum()),
        }
