"""Did segments take as long as the calibration says?"""

import numpy as np
import pandas as pd

from ...model.packets import PACKET_BYTES
from ..calibration import Calibration
from ..check import Check
from ..file_formats import LoadRecord

PROBE_TOLERANCE = 0.1
PROBE_SLACK_MS = 2.0  # each end of a time is rounded to a millisecond
MAX_DRIFT = 0.05
# A larger drift is harmless while it is this small a part both of a segment's duration and of the stream's time.
DRIFT_SLACK = 0.02
STEADY_COUNT = 20  # the mean of fewer segments is allowed to be further off, as its standard error is
# After an idle time, HTB sends its burst and one packet at once.
BURST_MS = 2.0
DELAY_TOLERANCE, DELAY_SLACK_MS = 0.1, 0.5


def check_probes(probes: pd.DataFrame, names: list[str]) -> Check:
    # The median, since one pause of the machine slows one segment and can speed up the next.
    streams = probes.dropna(subset="time_ms").groupby(["cache", "stream"])
    found = streams.agg(took=("time_ms", "median"), expected=("expected_ms", "mean"))
    wrong = found[(found["took"] - found["expected"]).abs() > PROBE_TOLERANCE * found["expected"] + PROBE_SLACK_MS]
    if len(wrong):
        (cache, stream), (took, expected) = wrong.index[0], wrong.iloc[0]
        detail = (
            f"{len(wrong)} of {len(found)} streams did not run at their planned rate: the median test segment on "
            f"{stream} of '{names[cache]}' took {took:.0f} ms, not {expected:.0f} ms."
        )
        return Check("shaping", "failed", detail)
    untested = probes.groupby(["cache", "stream"]).ngroups - len(found)
    if untested or found.empty:
        return Check("shaping", "not measured", f"The test segments of {untested or 'all'} streams did not arrive.")
    detail = (
        f"Before the viewings, the median test segment on each of {len(found)} streams took within "
        f"{PROBE_TOLERANCE:.0%} + {PROBE_SLACK_MS:g} ms of its planned time."
    )
    return Check("shaping", "passed", detail)


def check_calibration(calibration: Calibration) -> Check:
    segments = calibration.segments
    timed = segments.assign(expected_ms=calibration.expected_ms(segments), scale_ms=calibration.segment_ms, extra_ms=0)
    return _check_means("calibration", timed, "stream", calibration.cache_names)


def check_delays(record: LoadRecord, names: list[str]) -> list[Check]:
    """A network's own round trip comes on top of the delay, so it must be small beside it."""
    if not record.delays:
        return []
    errors = [
        (abs(took_ms - link.planned_ms) / (DELAY_TOLERANCE * link.planned_ms + DELAY_SLACK_MS), at, took_ms)
        for at, link in enumerate(record.delays)
        for took_ms in (link.before_ms, link.after_ms)
        if took_ms is not None
    ]
    if len(errors) < 2 * len(record.delays):
        return [Check("delay", "not measured", "A server did not answer when its round trip was to be measured.")]
    excess, at, took_ms = max(errors)
    worst = record.delays[at]
    detail = (
        f"The {worst.side} link of '{names[worst.cache]}' was furthest from its delay: a round trip took "
        f"{took_ms:.2f} ms on the clock, for {worst.planned_ms:.3g} ms (limit {DELAY_TOLERANCE:.0%} + "
        f"{DELAY_SLACK_MS:g} ms)."
    )
    return [Check.of("delay", excess <= 1, detail)]


def check_drift(viewed: pd.DataFrame, calibration: Calibration) -> Check:
    """Where no segment of a kind follows another, as with cached prefixes of one segment, first segments stand in."""
    by_stream = viewed.groupby(["cache", "stream"])["job"].transform("size")
    spacing_ms = (viewed["done_ms"].max() - viewed["at_ms"].min()) / by_stream
    only_first = viewed.groupby(["cache", "kind"])["time_ms"].transform("count") == 0
    timed = viewed.assign(
        time_ms=viewed["time_ms"].mask(only_first & viewed["ok"], viewed["done_ms"] - viewed["asked_ms"]),
        scale_ms=np.fmin(calibration.segment_ms, spacing_ms),
        extra_ms=only_first * (BURST_MS + viewed["expected_ms"] * PACKET_BYTES / viewed["bytes"]),
    )
    return _check_means("drift", timed, "kind", calibration.cache_names)


def _check_means(name: str, segments: pd.DataFrame, column: str, names: list[str]) -> Check:
    groups = segments.dropna(subset="time_ms").groupby(["cache", column])
    means = groups[["time_ms", "expected_ms", "scale_ms", "extra_ms"]].mean()
    if means.empty:
        return Check(name, "not measured", "No segment arrived that could be compared with the fitted times.")
    allowed = np.maximum(MAX_DRIFT * means["expected_ms"], DRIFT_SLACK * means["scale_ms"])
    allowed = allowed * np.sqrt(np.maximum(STEADY_COUNT / groups.size(), 1)) + means["extra_ms"]
    excess = (means["time_ms"] - means["expected_ms"]).abs() / allowed
    worst = int(excess.argmax())
    (cache, streams), (took, expected, *_) = means.index[worst], means.iloc[worst]
    detail = (
        f"The {streams} segments of '{names[cache]}' were furthest from the fitted times: {took:.1f} ms on average "
        f"against {expected:.1f} ms (limit ±{np.asarray(allowed)[worst]:.1f} ms)."
    )
    return Check.of(name, bool(excess.iloc[worst] <= 1), detail)
