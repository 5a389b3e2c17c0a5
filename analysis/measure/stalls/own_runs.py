"""The JTLs of FastTrack's own players, which also hold test traffic and run on a sped-up clock."""

import logging
import math
from dataclasses import dataclass

import pandas as pd

from ...errors import InputError
from ...read.jtl import PLAYER_VARIABLES
from ...read.tables.table import key

log = logging.getLogger(__name__)

RUNG_IN_URL = r"/r(\d+)/[^/]*$"
_SETTINGS = ["speed_up", "segment_s", "startup_s"]


@dataclass(frozen=True)
class OwnRun:
    viewings: pd.DataFrame  # their samples
    speed_up: float  # what to multiply the samples' times by
    segment_s: float
    startup_s: float

    def with_rungs(self, played: pd.DataFrame) -> pd.DataFrame | None:
        """The segments played, with the columns of P.1203's input. None without a ladder."""
        rung = played["url"].str.extract(RUNG_IN_URL)[0]
        if rung.isna().any() or played.empty:
            return None
        sizes = self.viewings.groupby(self.viewings["url"].astype(str))["bytes"].max() * self.speed_up
        return played.assign(rung=rung.astype(int), duration_s=self.segment_s, bytes=played["url"].map(sizes))


def own_run(samples: pd.DataFrame, segment_s: float | None) -> OwnRun | None:
    """In the experiment's seconds, unless `segment_s` is a segment's duration on the clock."""
    absent = {key(name): name for name in PLAYER_VARIABLES if name not in samples}
    samples = samples.rename(columns=lambda name: absent.get(key(name), name))
    if not PLAYER_VARIABLES.issubset(samples.columns) or samples.empty:
        return None
    settings = samples[["file", *_SETTINGS]].drop_duplicates(_SETTINGS)
    if len(settings) > 1:
        raise InputError(
            f"{settings['file'].iloc[0]} and {settings['file'].iloc[1]} are not from FastTrack runs with the same "
            "speed-up, segment duration and start-up delay. Give each by itself."
        )
    file, values = settings["file"].iloc[0], pd.to_numeric(settings[_SETTINGS].iloc[0], errors="coerce")
    speed_up, own_segment_s, startup_s = values.astype(float)
    if not (0 < speed_up < math.inf and 0 < own_segment_s < math.inf and 0 <= startup_s < math.inf):
        raise InputError(f"{file}: {', '.join(_SETTINGS)} must be numbers. Use the file as JMeter wrote it.")
    viewings = samples[samples["part"] == "viewing"]
    if segment_s is None or math.isclose(segment_s, own_segment_s, rel_tol=1e-3):
        found, times = OwnRun(viewings, speed_up, own_segment_s, startup_s), "undone"
    elif math.isclose(segment_s, own_segment_s / speed_up, rel_tol=1e-2):
        found, times = OwnRun(viewings, 1, own_segment_s / speed_up, startup_s / speed_up), "left in"
    else:
        raise InputError(
            f"{file}: is from a FastTrack run with segments of {own_segment_s:g} s, not {segment_s:g} s. "
            "Leave out --segment-duration."
        )
    log.warning(
        "%s is from a FastTrack run. Its speed-up of %g is %s, and its test traffic is left out. The SDTP here also "
        "counts the viewings before and after those that the run counts.",
        *(file, speed_up, times),
    )
    return found
