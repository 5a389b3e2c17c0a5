"""How a player picks each segment's rung of the bitrate ladder.

To add a rule, write its class and list it in `ADAPTATION_RULES`. The simulator and the JMeter players both read the
table that `decision_table` makes from it.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from .distributions import Floats, Ints
from .values import NumberRecord

BUFFER_STEPS = 120
ESTIMATE_STEP = 0.01  # in its logarithm
ESTIMATE_REACH = (0.25, 16)  # times the lowest and the highest rung
MEDIAN_SAMPLES = 16  # the most downloads that a sliding median remembers
MAX_PEAK_BITS_PER_S = 1e13


@dataclass(frozen=True)
class Estimator:
    """How past downloads give the throughput: the lower of two moving averages, or a sliding median."""

    half_lives_s: tuple[float, float] = (3, 8)  # of download time
    median_weight: float = 0  # above 0: the median of the latest downloads that weigh this much, each √bytes


class MasterPlaylist(NumberRecord):
    """What it tells a player besides the rungs' average bitrates."""

    first_variant: int = Field(default=0, ge=0)  # the rung that it lists first
    # Each rung's BANDWIDTH, the lowest rung first. By default, its average.
    peak_bits_per_s: tuple[Annotated[float, Field(ge=1, le=MAX_PEAK_BITS_PER_S)], ...] = ()


@dataclass(frozen=True)
class Situation:
    """What a player knows when it asks for a segment. The arrays broadcast against each other."""

    ladder: Floats  # bits a second, rising
    segment_s: float
    max_buffer_s: float
    rung: Ints  # of the last segment
    buffer_s: Floats
    estimate: Floats  # bits a second
    peak_to_average: Floats | float = 1.0  # of each rung, as the master playlist states them

    @property
    def peaks(self) -> Floats:
        return self.ladder * self.peak_to_average


def highest(allowed: NDArray[np.bool_]) -> Ints:
    """Of the rungs along the last axis, which it keeps. The lowest if none is allowed."""
    return (allowed * np.arange(allowed.shape[-1])).max(axis=-1, keepdims=True)


class AdaptationRule(ABC):
    estimator: ClassVar[Estimator] = Estimator()
    first_bits_per_s: ClassVar[float] = 0  # the first segment has the highest rung up to this, or the lowest
    reads: ClassVar[tuple[str, ...]] = ()  # the keys of `MasterPlaylist` that change its choices

    def first_rung(self, peaks: Floats, first_variant: int) -> int:
        return int(highest(peaks <= self.first_bits_per_s)[0])

    @abstractmethod
    def choose(self, now: Situation) -> Ints:
        """The rung of the next segment."""


class ThroughputRule(AdaptationRule):
    first_bits_per_s = 0.9e6

    def choose(self, now: Situation) -> Ints:
        return highest(now.ladder <= 0.9 * now.estimate)


class Bola(AdaptationRule):
    """BOLA-U (Spiteri, Urgaonkar and Sitaraman, 2016): by the buffer, but up to one rung over the throughput."""

    gamma_p = 5

    def choose(self, now: Situation) -> Ints:
        utility = np.log(now.ladder / now.ladder[0]) + self.gamma_p
        by_buffer = ((now.max_buffer_s * utility / utility[-1] - now.buffer_s) / now.ladder).argmax(-1, keepdims=True)
        carried = highest(now.ladder <= now.estimate)
        return np.minimum(by_buffer, np.where(now.rung > carried, now.rung, carried + 1))


class HlsJs(AdaptationRule):
    """The defaults of hls.js 1.7, which also gives up a download that is too slow. This does not."""

    estimator = Estimator(half_lives_s=(3, 9))
    first_bits_per_s = 0.5e6  # abrEwmaDefaultEstimate
    most_first_bits_per_s = 5e6  # abrEwmaDefaultEstimateMax
    reads = ("first_variant", "peak_bits_per_s")

    def first_rung(self, peaks: Floats, first_variant: int) -> int:
        """Until it has measured, its estimate is the BANDWIDTH of the variant that is listed first."""
        estimate = np.clip(peaks[first_variant], self.first_bits_per_s, self.most_first_bits_per_s)
        return int(highest(peaks <= estimate)[0])

    def choose(self, now: Situation) -> Ints:
        """It trusts a rung's average only with two segments in the buffer and no stall in sight."""
        usable = now.estimate * np.where(np.arange(len(now.ladder)) > now.rung, 0.7, 0.95)

        def download_s(bits_per_s: Floats) -> Floats:
            return np.where(bits_per_s <= usable, now.segment_s * bits_per_s / usable, np.inf)

        in_time = download_s(np.where(now.buffer_s >= 2 * now.segment_s, now.ladder, now.peaks)) < now.buffer_s
        with_stall = download_s(now.peaks) < now.buffer_s + min(now.segment_s, 4)
        return np.where(in_time.any(axis=-1, keepdims=True), highest(in_time), highest(with_stall))


class ExoPlayer(AdaptationRule):
    """The defaults of Media3's AdaptiveTrackSelection and DefaultBandwidthMeter."""

    estimator = Estimator(median_weight=2000)
    first_bits_per_s = 0.7e6
    reads = ("peak_bits_per_s",)

    def choose(self, now: Situation) -> Ints:
        ideal = highest(now.peaks <= 0.7 * now.estimate)
        return np.where(np.where(ideal > now.rung, now.buffer_s < 10, now.buffer_s >= 25), now.rung, ideal)


ADAPTATION_RULES: dict[str, AdaptationRule] = {
    "throughput": ThroughputRule(),
    "bola": Bola(),
    "hls.js": HlsJs(),
    "exoplayer": ExoPlayer(),
}


@dataclass(frozen=True, eq=False)
class DecisionTable:
    rungs: NDArray[np.uint8]  # as [last rung, step of the buffer, step of the estimate]
    buffer_step_s: float
    least_estimate: float  # bits a second, where the first step begins
    first_rung: int
    estimator: Estimator


@dataclass(frozen=True, eq=False)
class TableSteps:
    buffer_step_s: float
    least_estimate: float
    buffers_s: Floats  # the middle of each step
    estimates: Floats

    @classmethod
    def of(cls, ladder: tuple[float, ...], highest_peak: float, max_buffer_s: float) -> "TableSteps":
        step_s, least = max_buffer_s / BUFFER_STEPS, ESTIMATE_REACH[0] * ladder[0]
        steps = math.ceil(math.log(ESTIMATE_REACH[1] * max(ladder[-1], highest_peak) / least) / ESTIMATE_STEP)
        estimates = least * np.exp(ESTIMATE_STEP * (np.arange(steps) + 0.5))
        return cls(step_s, least, step_s * (np.arange(BUFFER_STEPS) + 0.5), estimates)


def keys_read_by(name: str) -> tuple[str, ...]:
    """Of `MasterPlaylist`. A user's own rule reads none."""
    return ADAPTATION_RULES[name].reads if name in ADAPTATION_RULES else ()


def as_read_by(name: str, master: MasterPlaylist | None) -> MasterPlaylist | None:
    """Without what this rule ignores. None if only defaults are left."""
    read = MasterPlaylist(**{key: getattr(master, key) for key in keys_read_by(name) if master})
    return None if read == MasterPlaylist() else read


@lru_cache(maxsize=16)
def decision_table(
    name: str, ladder: tuple[float, ...], segment_s: float, max_buffer_s: float, master: MasterPlaylist | None = None
) -> DecisionTable:
    """A rule's choice in the middle of each step."""
    rule, rates, master = ADAPTATION_RULES[name], np.array(ladder), as_read_by(name, master) or MasterPlaylist()
    peaks = np.array(master.peak_bits_per_s or ladder)
    steps = TableSteps.of(ladder, peaks.max(), max_buffer_s)
    buffers_s, estimates = steps.buffers_s[:, None, None], steps.estimates[:, None]
    rungs = np.zeros((len(ladder), BUFFER_STEPS, len(estimates), 1), np.uint8)
    for rung in range(len(ladder)):
        now = Situation(rates, segment_s, max_buffer_s, np.array([rung]), buffers_s, estimates)
        rungs[rung] = rule.choose(replace(now, peak_to_average=peaks / rates))
    first = rule.first_rung(peaks, master.first_variant)
    return DecisionTable(rungs[..., 0].copy(), steps.buffer_step_s, steps.least_estimate, first, rule.estimator)
