"""An experiment's systems with no testbed: from its stated rates, or from a finished run's calibration."""

from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..experiment.point import TYPICAL_SIZES, Point
from ..experiment.settings import CacheSettings
from ..measure.fit.links import fit_link
from ..model.packets import GOODPUT
from ..model.system import Link, System
from ..runs.arm import read_arm_record
from ..runs.calibration import Calibration, read_calibration
from ..runs.folder import RunFolder
from ..schema import suggest
from ..viewers import viewers_of

# What a request costs on a link besides its bytes, and an answer's headers, as calibrations find them in real time.
FIXED_DELAY_S, HEADER_BYTES = 0.0001, 350


@dataclass(frozen=True)
class LinkSource:
    calibration: Calibration | None = None
    run: Path | None = None

    def __str__(self) -> str:
        if not self.calibration:
            return "the experiment’s stated rates"
        speed_up = self.calibration.record.speed_up
        return f"calibration {self.calibration.name} of the run {self.run}, at its speed-up of {speed_up:g}"

    def system(self, point: Point) -> System:
        header_bytes = (
            self.calibration.header_bytes * self.calibration.record.speed_up if self.calibration else HEADER_BYTES
        )
        sizes = point.catalogue.typical_sizes(TYPICAL_SIZES) + header_bytes

        def link(cache: CacheSettings, side: str) -> Link:
            shift_s, byte_s = self._line(cache, side, viewers_of(point.settings).keep_links_busy)
            return fit_link(shift_s + sizes * byte_s, point.settings.law, shift_s=shift_s)

        return point.system([(link(one, "edge"), link(one, "origin")) for one in point.settings.caches], header_bytes)

    def _line(self, cache: CacheSettings, side: str, kept_busy: bool) -> tuple[float, float]:
        """A calibrated link whose stated rate or delay has changed since is changed by as much."""
        bits_per_s, delay_s = getattr(cache, f"{side}_link"), getattr(cache, f"{side}_delay")
        if not self.calibration:
            return FIXED_DELAY_S + delay_s, 8 / (GOODPUT * bits_per_s)
        record, names = self.calibration.record, self.calibration.cache_names
        if cache.name not in names:
            raise InputError(f"{self.run}: this run has no cache '{cache.name}'. {suggest(cache.name, names)}")
        at = names.index(cache.name)
        line, then = self.calibration.lines[side][at], record.caches[at]
        byte_s = line.ms_per_byte / 1000 * getattr(then, f"{side}_bits_per_s") / bits_per_s
        byte_s *= self.calibration.shared_cost(at, side) if kept_busy else 1
        return max(line.shift_ms * record.speed_up / 1000 + delay_s - getattr(then, f"{side}_delay_s"), 0), byte_s


def link_source(run: Path | None) -> LinkSource:
    """Of a run's calibrations, the last that an arm used, since those have passed their check."""
    if run is None:
        return LinkSource()
    folder = RunFolder(run)
    arms = [folder.arm(arm.name) for arm in folder.manifest().arms]
    if not (used := [read_arm_record(arm).calibration for arm in arms if arm.is_dir()]):
        raise InputError(f"{run}: no arm has finished, so it has no calibration to use. Finish the run first.")
    return LinkSource(read_calibration(folder.calibration(used[-1])), run)
