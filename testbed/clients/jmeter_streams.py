"""JMeter with one thread for each queue. Its exit code says nothing, so its log and its samples are read instead."""

import io
import math
import shlex
import tarfile
from pathlib import Path

import numpy as np

from fasttrack.analysis.errors import TestbedError

from ..folders import shipped
from ..nodes.inventory import CACHE_PLAIN_PORT, DAEMON, HOME, port_of
from ..nodes.workload import WARM_UP_FOLDER, WARM_UP_SIZES
from ..providers.ssh import Shell
from ..setup.jmeter_home import client_archive
from .base import Client
from .schedule import Schedule

WORK = f"{HOME}/client/work"
READY_TIMEOUT_S = 1200
# The quick compiler alone and a collector without pauses keep the JVM's own delays short.
JAVA_OPTIONS = ["-XX:MaxRAMPercentage=50", "-XX:TieredStopAtLevel=1", "-XX:+UseZGC", "-Djava.awt.headless=true"]
# Java 11 has ZGC only as an experiment, and no soft limit on the heap.
OLD_JAVA_OPTIONS = ["-XX:+UnlockExperimentalVMOptions", "-XX:+IgnoreUnrecognizedVMOptions"]
# A cold JVM's delays matter more the shorter a segment is: 2,000 requests warm it up for segments of 50 ms.
WARM_UP_REQUESTS_TIMES_MS, WARM_UP_REQUESTS = 100_000, (25, 2000)
# A request times out after 30 s of silence, or two packets' time on the slowest class if that is longer.
MIN_TIMEOUT_S, TIMEOUT_BYTES = 30, 2 * 1514
# JMeter keeps only so much of an answer, which must hold the longest playlist.
PLAYLIST_HEAD_BYTES, PLAYLIST_BYTES_PER_SEGMENT = 200, 40


class JMeterStreams(Client):
    kind = "jmeter-streams"

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._archive = client_archive()
        self._home = f"{HOME}/client/{self._archive.stem}"

    def ansible_variables(self) -> dict[str, str]:
        return {"client_jmeter_home": self._home, "client_jmeter_archive": str(self._archive)}

    def prepare(self, schedule: Schedule, cache_addresses: dict[int, str], limit_s: float) -> None:
        """JMeter reads the playlists, warms up and then waits for `start`."""
        workload, threads = schedule.workload, _thread_files(schedule, cache_addresses)
        warm_up_requests = np.clip(WARM_UP_REQUESTS_TIMES_MS / workload.segment_ms, *WARM_UP_REQUESTS)
        slowest_bytes_per_s = min(shaped.bytes_per_s for shaped in workload.classes)
        longest = max(map(len, workload.content.values()))
        properties = {
            "streams": len(threads),
            "warm_up_rounds": math.ceil(warm_up_requests / len(WARM_UP_SIZES)),
            "timeout_ms": round(1000 * max(MIN_TIMEOUT_S, TIMEOUT_BYTES / slowest_bytes_per_s)),
            "httpsampler.max_bytes_to_store_per_request": PLAYLIST_HEAD_BYTES + PLAYLIST_BYTES_PER_SEGMENT * longest,
        }
        files = threads | _set_up_files(schedule, cache_addresses) | {"start": "0"}
        files |= {name: (shipped("jmeter") / name).read_text() for name in ("streams.jmx", "run.properties")}
        command = ["timeout", "--signal=KILL", str(math.ceil(READY_TIMEOUT_S + limit_s))]
        command += ["java", *OLD_JAVA_OPTIONS, *JAVA_OPTIONS, *self._heap_options(len(threads))]
        command += ["-jar", f"{self._home}/bin/ApacheJMeter.jar", "-n", "-t", "streams.jmx"]
        command += ["-q", "run.properties", "-l", "results.jtl", "-j", "jmeter.log"]
        command += [f"-J{key}={value}" for key, value in properties.items()]
        self.shell.run_as_root(
            f"{DAEMON} stop client && rm -rf {WORK} && mkdir {WORK} && tar -xz -C {WORK} && "
            f"{DAEMON} ensure client - env -C {WORK} {shlex.join(command)}",
            _packed(files),
        )
        self._wait_until_ready()

    def _heap_options(self, threads: int) -> list[str]:
        """A heap that is touched beforehand and then reused. Left alone, ZGC takes new pages in mid-request."""
        memory_mb = int(self.shell.run("grep MemTotal /proc/meminfo").split()[1]) // 1024
        heap_mb = min(512 + threads // 2, memory_mb // 3)
        return [f"-Xms{heap_mb}m", f"-XX:SoftMaxHeapSize={heap_mb}m", "-XX:+AlwaysPreTouch"]

    def _wait_until_ready(self) -> None:
        still_runs = f'[ "$({DAEMON} runs client)" = yes ]'
        waiting = f"until [ -e {WORK}/ready ]; do {still_runs} || exit 0; sleep 0.1; done; echo ready"
        if not self.shell.run_as_root(waiting, timeout_s=READY_TIMEOUT_S):
            said = self.shell.run_as_root(f"tail -n 5 {HOME}/client/log/output.log").strip()
            raise TestbedError(f"{self.name}: JMeter ended before it was ready: {said}")

    def start(self, at_ms: int) -> None:
        self.shell.run_as_root(f"cd {WORK} && printf {at_ms} > start.next && mv start.next start")
        self._ending = self.shell.start(self.shell.as_root(f"{DAEMON} wait client"))

    @property
    def has_ended(self) -> bool:
        return self._ending.exit_status_ready()

    def stop(self) -> None:
        self.shell.run_as_root(f"[ ! -x {DAEMON} ] || {DAEMON} stop client")

    def collect(self, folder: Path) -> bool:
        self.stop()
        self.shell.download(f"{WORK}/results.jtl", folder / f"{self.name}.jtl")
        self.shell.download(f"{WORK}/jmeter.log", folder / f"{self.name}.log")
        # JMeter also says "end of run" when it is told to stop; only threads that ran out of jobs say this.
        counts = f"ls {WORK} | grep -c '^stream-'; grep -c 'Stop Thread seen for thread Streams' {WORK}/jmeter.log; :"
        streams, ended = map(int, self.shell.run_as_root(counts).split())
        return streams == ended


def _thread_files(schedule: Schedule, cache_addresses: dict[int, str]) -> dict[str, str]:
    """A file of jobs for each of this client's queues."""
    files: dict[str, str] = {}
    for queue in schedule.queues:
        shaped = next(iter(queue.values())).traffic_class
        if shaped.cache in cache_addresses:
            place = f"{shaped.name},{cache_addresses[shaped.cache]},{port_of(shaped)},{schedule.workload.content_id}"
            files[f"stream-{len(files) + 1}.csv"] = "".join(
                f"{job.at_ms},{number},{job.part},{place}/{job.folder},{job.first},{job.count}\n"
                for number, job in queue.items()
            )
    return files


def _set_up_files(schedule: Schedule, cache_addresses: dict[int, str]) -> dict[str, str]:
    """The playlists and the warm-up, which go through a port that is not shaped."""
    place = f"none,{next(iter(cache_addresses.values()))},{CACHE_PLAIN_PORT},{schedule.workload.content_id}"
    folders = {job.folder for job in schedule.jobs if job.traffic_class.cache in cache_addresses}
    return {
        "playlists.csv": "".join(
            f"0,-1,set-up,{place}/{folder},0,0\n" for folder in [WARM_UP_FOLDER, *sorted(folders)]
        ),
        "warm-up.csv": f"0,-1,warm-up,{place}/{WARM_UP_FOLDER},1,{len(WARM_UP_SIZES)}\n",
    }


def _packed(files: dict[str, str]) -> bytes:
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(text.encode())
            archive.addfile(member, io.BytesIO(text.encode()))
    return packed.getvalue()
