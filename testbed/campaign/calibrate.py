"""Measuring segment times on every link, at several shares."""

import logging
from pathlib import Path

import numpy as np

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.experiment.point import TYPICAL_SIZES, Point
from fasttrack.analysis.files import write_json
from fasttrack.analysis.model.cache_servers import USUAL_SERVER
from fasttrack.analysis.model.system import System
from fasttrack.analysis.runs.calibration import Calibration, read_calibration
from fasttrack.analysis.runs.check import Check
from fasttrack.analysis.runs.checks.machines import check_servers
from fasttrack.analysis.runs.checks.timing import check_calibration, check_delays
from fasttrack.analysis.runs.checks.traffic import check_counters, check_hits
from fasttrack.analysis.runs.file_formats import CalibrationRecord, LoadRecord
from fasttrack.analysis.runs.load import read_load
from fasttrack.analysis.schema import load_json
from fasttrack.analysis.viewers import viewers_of

from ..clients.schedule import Schedule, staggered
from ..digest import digest
from ..experiment.rehearsed import is_rehearsal
from ..experiment.topology import cache_node
from ..nodes.delays import delays_of
from ..nodes.inventory import FRONT_END
from ..nodes.workload import TrafficClass, Workload, sped_up
from ..rehearsal.front_end import FrontEnd
from ..rehearsal.nodes import say_all_loaded
from ..servers.haproxy import RoutedCache
from .controller import Controller
from .retries import FailedTryError, Retries, short_of_cpu
from .workspace import Workspace

log = logging.getLogger(__name__)

FOLDER = "calibration"
SHORTEST_MS = 8  # JMeter's times are whole milliseconds


def calibration_schedule(point: Point, speed_up: float) -> Schedule:
    """Hits time the edge link; misses, with the edge left unshaped, time the origin link."""
    sizes = sped_up(point.catalogue.typical_sizes(point.settings.calibration.segments), speed_up)
    shuffled = np.random.default_rng(0).permutation(sizes)
    videos = {FOLDER: np.append(round(sizes.mean()), shuffled)}  # a job's first segment is not timed
    segment_ms = 1000 * point.catalogue.segment_s / speed_up
    classes = []
    for number, cache in enumerate(point.settings.caches):
        edge, origin = (
            point.settings.calibration.shares or _shares(8000 * sizes.mean() / rate, segment_ms)
            for rate in (cache.edge_link, cache.origin_link)
        )
        classes += [TrafficClass(number, "hit", index, share, None, cache) for index, share in enumerate(edge)]
        classes += [TrafficClass(number, "miss", index, None, share, cache) for index, share in enumerate(origin)]
    prefixes = [{FOLDER: len(videos[FOLDER])}] * len(point.settings.caches)
    workload = Workload(segment_ms, videos, prefixes, classes, delays=delays_of(point, speed_up))
    slowest_first = sorted(classes, key=lambda shaped: shaped.bytes_per_s)
    return staggered(workload, [(shaped, FOLDER) for shaped in slowest_first], "calibration")


def calibrated_system(point: Point, calibration: Calibration) -> System:
    speed_up = calibration.record.speed_up
    links = calibration.links(point.settings.law, viewers_of(point.settings).keep_links_busy)
    return point.system(links, calibration.header_bytes * speed_up, speed_up)


def _shares(whole_link_ms: float, segment_ms: float) -> list[float]:
    """From the share that just keeps up with playback, where stalls are decided, to the fastest that can be timed."""
    highest = min(0.5, whole_link_ms / SHORTEST_MS)
    lowest = min(whole_link_ms / segment_ms, highest / 4)
    return [float(f"{share:.3g}") for share in np.geomspace(lowest, highest, 3)]


class CalibrationStore:
    """Calibrates only where none has passed its check with these machines, servers, links, sizes and speed-up."""

    def __init__(
        self, workspace: Workspace, controller: Controller, afresh: bool, retries: Retries | None = None
    ) -> None:
        self._workspace, self._controller, self._retries = workspace, controller, retries
        self._machines = [facts["boot_id"] for facts in controller.facts()]
        run = workspace.run
        earlier = [] if afresh else map(run.calibration, run.calibration_names())
        self._earlier = {load_json(CalibrationRecord, folder / "calibration.json").key: folder for folder in earlier}
        self._unchecked: dict[str, Path] = {}
        self._passed: dict[str, Calibration] = {}

    def calibration(self, point: Point, speed_up: float) -> Calibration:
        """Raises FailedTryError if a new one fails its check."""
        record = self._record(point, speed_up)
        key = record.key
        if key not in self._passed:
            # One from an earlier start stays where it is even if it fails, since an arm may have used it.
            if (folder := self._earlier.pop(key, None)) is None or _failed_checks(folder):
                folder = self._unchecked.pop(key, None) or self._measure(point, record)
                if failed := _failed_checks(folder):
                    raise FailedTryError("calibration", folder, [*short_of_cpu(folder), *failed])
            self._passed[key] = read_calibration(folder)
        return self._passed[key]

    def unchecked(self, point: Point, speed_up: float) -> Calibration:
        """The latest one, or a new one. It may fail its check, so it serves only to see the machines' fixed cost."""
        record = self._record(point, speed_up)
        if (folder := self._earlier.get(record.key)) is None:
            folder = self._unchecked[record.key] = self._measure(point, record)
        return read_calibration(folder)

    def _record(self, point: Point, speed_up: float) -> CalibrationRecord:
        record = CalibrationRecord(
            key="",
            speed_up=speed_up,
            segment_s=point.catalogue.segment_s,
            caches=point.cache_settings(),
            typical_bytes=tuple((point.catalogue.typical_sizes(TYPICAL_SIZES) / speed_up).round(1).tolist()),
        )
        decisive = [record.model_dump(), point.settings.calibration.model_dump(), self._machines]
        if set(servers := [cache.server for cache in point.settings.caches]) != {USUAL_SERVER}:
            decisive.append(servers)  # only then, so that earlier releases' calibrations keep their keys
        if is_rehearsal(point.settings):
            decisive.append(FRONT_END)
        return record.model_copy(update={"key": digest(decisive)})

    def _measure(self, point: Point, record: CalibrationRecord) -> Path:
        run, schedule = self._workspace.run, calibration_schedule(point, record.speed_up)
        name = str(max(map(int, run.calibration_names()), default=0) + 1)
        log.info("Calibrating %d links at speed-up %g", 2 * len(record.caches), record.speed_up)
        self._controller.configure(schedule.workload, players=int(is_rehearsal(point.settings)))  # the front end's
        with self._workspace.drafting(run.calibration(name)) as draft:
            self._controller.run_load(schedule, draft)
            if is_rehearsal(point.settings):
                added_ms = self._front_ends_ms(schedule.workload)
                record = record.model_copy(update={"format": 2, "front_end_ms": added_ms})
            write_json(draft / "calibration.json", record.model_dump(mode="json"))
            if self._retries:
                self._retries.require_undisturbed("calibration", draft)
            _require_sound(draft, [cache.name for cache in record.caches])
        return run.calibration(name)

    def _front_ends_ms(self, workload: Workload) -> tuple[float, ...]:
        """What its site's front end adds to a request, for each cache."""
        shells, added_ms = self._controller.shells, dict[str, float]()
        for cache, (client, *_) in enumerate(self._controller.cache_clients):
            if client not in added_ms:
                say_all_loaded(shell := shells[cache_node(cache)])
                routed = RoutedCache(shell.node.name, shell.node.address, "", 1)
                added_ms[client] = FrontEnd(shells[client]).added_ms(routed, workload)
        log.info("  a front end adds up to %.2f ms to a request", max(added_ms.values()))
        return tuple(added_ms[clients[0]] for clients in self._controller.cache_clients)


def _failed_checks(folder: Path) -> list[Check]:
    calibration = read_calibration(folder)
    delays = check_delays(load_json(LoadRecord, folder / "playback.json"), calibration.cache_names)
    return [check for check in (*delays, check_calibration(calibration)) if not check.passed]


def _require_sound(folder: Path, names: list[str]) -> None:
    load = read_load(folder)
    found = [*load.check_completion(), check_servers(load.record)]
    found += [check_counters(load, names), check_hits(load.segments, names)]
    problems = [check.detail for check in found if not check.passed]
    if failed := int((~load.segments["ok"]).sum()):
        problems.append(f"{failed:,} of {len(load.segments):,} segments failed.")
    if problems:
        raise TestbedError(f"The calibration failed. {' '.join(problems)} Its files are in {folder}.")
