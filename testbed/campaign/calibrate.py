"""Measuring segment times on every link, at several shares."""

import logging
from pathlib import Path

import numpy as np

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.files import write_json
from fasttrack.analysis.runs import checks
from fasttrack.analysis.runs.calibration import Calibration, read_calibration
from fasttrack.analysis.runs.fetches import read_played
from fasttrack.analysis.runs.file_formats import CalibrationRecord
from fasttrack.analysis.schema import load_json

from ..experiment.experiment import Point, digest
from ..nodes.workload import Stream, Workload, one_after_another, sped_up
from .controller import Controller
from .workspace import Workspace

log = logging.getLogger(__name__)

FOLDER = "calibration"
TYPICAL_SIZES = 500
SHORTEST_MS = 8  # JMeter's times are whole milliseconds


def calibration_workload(point: Point, speed_up: float) -> Workload:
    """Hits time the edge link; misses, with the edge left unshaped, time the origin link."""
    sizes = sped_up(point.catalogue.typical_sizes(point.settings.calibration.segments), speed_up)
    shuffled = np.random.default_rng(0).permutation(sizes)
    videos = {FOLDER: np.append(round(sizes.mean()), shuffled)}  # a walk's first segment is not timed
    segment_ms = 1000 * point.catalogue.segment_s / speed_up
    streams = []
    for number, cache in enumerate(point.settings.caches):
        edge, origin = (
            point.settings.calibration.shares or _shares(8000 * sizes.mean() / rate, segment_ms)
            for rate in (cache.edge_link, cache.origin_link)
        )
        streams += [Stream(number, "hit", index, share, None, cache) for index, share in enumerate(edge)]
        streams += [Stream(number, "miss", index, None, share, cache) for index, share in enumerate(origin)]
    slowest_first = sorted(streams, key=lambda stream: stream.bytes_per_s)
    jobs = one_after_another([(stream, FOLDER) for stream in slowest_first], "calibration", videos)
    return Workload(segment_ms, videos, [{FOLDER: len(videos[FOLDER])}] * len(point.settings.caches), streams, jobs)


def _shares(whole_link_ms: float, segment_ms: float) -> list[float]:
    """From the share that just keeps up with playback, where stalls are decided, to the fastest that can be timed."""
    highest = min(0.5, whole_link_ms / SHORTEST_MS)
    lowest = min(whole_link_ms / segment_ms, highest / 4)
    return [float(f"{share:.3g}") for share in np.geomspace(lowest, highest, 3)]


class CalibrationStore:
    """Calibrates only where no earlier calibration holds for these machines, links, sizes and speed-up."""

    def __init__(self, workspace: Workspace, controller: Controller, afresh: bool) -> None:
        self._workspace, self._rig = workspace, controller
        self._machines = [facts["boot_id"] for facts in controller.facts()]
        run = workspace.run
        earlier = [] if afresh else map(run.calibration, run.calibration_names())
        self._saved = {load_json(CalibrationRecord, folder / "calibration.json").key: folder for folder in earlier}
        self._read: dict[str, Calibration] = {}

    def calibration(self, point: Point, speed_up: float) -> Calibration:
        record = self._record(point, speed_up)
        if record.key not in self._saved:
            self._saved[record.key] = self._measure(calibration_workload(point, speed_up), record)
        if record.key not in self._read:
            self._read[record.key] = read_calibration(self._saved[record.key])
        return self._read[record.key]

    def _record(self, point: Point, speed_up: float) -> CalibrationRecord:
        record = CalibrationRecord(
            key="",
            speed_up=speed_up,
            segment_s=point.catalogue.segment_s,
            caches=point.cache_settings(),
            typical_bytes=tuple((point.catalogue.typical_sizes(TYPICAL_SIZES) / speed_up).round(1).tolist()),
        )
        decisive = [record.model_dump(), point.settings.calibration.model_dump(), self._machines]
        return record.model_copy(update={"key": digest(decisive)})

    def _measure(self, workload: Workload, record: CalibrationRecord) -> Path:
        run = self._workspace.run
        name = str(max(map(int, run.calibration_names()), default=0) + 1)
        log.info("Calibrating %d links at speed-up %g", 2 * len(record.caches), record.speed_up)
        self._rig.configure(workload)
        with self._workspace.drafting(run.calibration(name)) as draft:
            self._rig.play(workload, draft)
            write_json(draft / "calibration.json", record.model_dump(mode="json"))
            _require_sound(draft, [cache.name for cache in record.caches])
        return run.calibration(name)


def _require_sound(folder: Path, names: list[str]) -> None:
    played = read_played(folder)
    found = [checks.check_jmeter(played.record), checks.check_servers(played.record)]
    found += [checks.check_counters(played, names), checks.check_hits(played.segments, names)]
    problems = [check.detail for check in found if not check.passed]
    if failed := int((~played.segments["ok"]).sum()):
        problems.append(f"{failed:,} of {len(played.segments):,} segments failed.")
    if problems:
        raise TestbedError(f"The calibration failed. {' '.join(problems)} Its files are in {folder}.")
