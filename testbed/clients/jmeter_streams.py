"""JMeter on one client node. Its exit code says nothing, so its log and its samples are read instead."""

import io
import math
import shlex
import tarfile
import time
from pathlib import Path

import numpy as np

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.runs.file_formats import ClientRecord

from ..folders import shipped
from ..nodes.inventory import CACHE_PLAIN_PORT, HOME, port_of
from ..nodes.workload import WARM_UP_FOLDER, WARM_UP_SIZES, Workload
from ..providers.ssh import SSH_FAULTS, Shell

DAEMON = f"{HOME}/bin/daemon"
WORK = f"{HOME}/client/work"
READY_PATIENCE_S = 1200
CLOCK_PROBES = 10
# The quick compiler alone and a collector without pauses keep the JVM's own delays short.
JAVA_OPTIONS = ["-XX:MaxRAMPercentage=50", "-XX:TieredStopAtLevel=1", "-XX:+UseZGC", "-Djava.awt.headless=true"]
# Java 11 has ZGC only as an experiment, and no soft limit on the heap.
OLD_JAVA_OPTIONS = ["-XX:+UnlockExperimentalVMOptions", "-XX:+IgnoreUnrecognizedVMOptions"]


class JMeter:
    def __init__(self, shell: Shell, home: str) -> None:
        self.shell, self.home = shell, home
        self.name = shell.node.name
        self.start_ms, self.offset_ms, self.round_trip_ms = 0, 0.0, 0.0

    def launch(self, workload: Workload, cache_addresses: dict[int, str], limit_s: float) -> None:
        """Start on the jobs of these caches. JMeter warms up and then waits for `start`."""
        files = _schedule_files(workload, cache_addresses)
        longest_playlist = max(map(len, workload.content.values()))
        # The shorter a segment, the more a cold JVM's delays would matter.
        warm_up_requests = np.clip(100_000 / workload.segment_ms, 25, 2000)
        properties = {
            "streams": len(files) - 1,
            "warm_up_rounds": math.ceil(warm_up_requests / len(WARM_UP_SIZES)),
            "timeout_ms": round(max(30_000, 2000 * 1514 / min(stream.bytes_per_s for stream in workload.streams))),
            "httpsampler.max_bytes_to_store_per_request": 200 + 40 * longest_playlist,
        }
        files |= {name: (shipped("jmeter") / name).read_text() for name in ("streams.jmx", "run.properties")}
        command = ["timeout", "--signal=KILL", str(math.ceil(READY_PATIENCE_S + limit_s))]
        command += ["java", *OLD_JAVA_OPTIONS, *JAVA_OPTIONS, *self._heap_options(len(files))]
        command += ["-jar", f"{self.home}/bin/ApacheJMeter.jar", "-n", "-t", "streams.jmx"]
        command += ["-q", "run.properties", "-l", "results.jtl", "-j", "jmeter.log"]
        command += [f"-J{key}={value}" for key, value in properties.items()]
        self.shell.run_as_root(
            f"{DAEMON} stop client && rm -rf {WORK} && mkdir {WORK} && tar -xz -C {WORK} && "
            f"{DAEMON} ensure client - env -C {WORK} {shlex.join(command)}",
            _archive(files | {"start": "0"}),
        )

    def _heap_options(self, threads: int) -> list[str]:
        """A heap that is touched beforehand and then reused. Left alone, ZGC takes new pages in mid-request."""
        memory_mb = int(self.shell.run("grep MemTotal /proc/meminfo").split()[1]) // 1024
        heap_mb = min(512 + threads // 2, memory_mb // 3)
        return [f"-Xms{heap_mb}m", f"-XX:SoftMaxHeapSize={heap_mb}m", "-XX:+AlwaysPreTouch"]

    def wait_until_ready(self) -> None:
        still_runs = f'[ "$({DAEMON} runs client)" = yes ]'
        waiting = f"until [ -e {WORK}/ready ]; do {still_runs} || exit 0; sleep 0.3; done; echo ready"
        if not self.shell.run_as_root(waiting, timeout_s=READY_PATIENCE_S):
            said = self.shell.run_as_root(f"tail -n 5 {HOME}/client/log/output.log").strip()
            raise TestbedError(f"{self.name}: JMeter ended before it was ready: {said}")

    def measure_clock(self) -> None:
        """The quickest of several round trips gives the offset."""
        channel = self.shell.start("while read -r _; do date +%s%N; done", stdin=None)
        answers, probes = channel.makefile("r"), []
        try:
            for _ in range(CLOCK_PROBES):
                sent_ms = time.time() * 1000
                channel.sendall(b"\n")
                there_ms = int(answers.readline()) / 1e6
                back_ms = time.time() * 1000
                probes.append((back_ms - sent_ms, there_ms - (sent_ms + back_ms) / 2))
        except (*SSH_FAULTS, ValueError) as error:
            raise self.shell.lost(error) from None
        channel.close()
        self.round_trip_ms, self.offset_ms = min(probes)

    def start(self, at_ms: float) -> None:
        """`at_ms` is on the controller's clock."""
        self.start_ms = round(at_ms + self.offset_ms)
        self.shell.run_as_root(f"cd {WORK} && printf {self.start_ms} > start.next && mv start.next start")
        self._ending = self.shell.start(self.shell.as_root(f"{DAEMON} wait client"))

    @property
    def has_ended(self) -> bool:
        return self._ending.exit_status_ready()

    def stop(self) -> None:
        self.shell.run_as_root(f"[ ! -x {DAEMON} ] || {DAEMON} stop client")

    def collect(self, folder: Path) -> ClientRecord:
        self.stop()
        self.shell.download(f"{WORK}/results.jtl", folder / f"{self.name}.jtl")
        self.shell.download(f"{WORK}/jmeter.log", folder / f"{self.name}.log")
        # JMeter also says "end of run" when it is told to stop; only threads that ran out of jobs say this.
        counts = f"ls {WORK} | grep -c '^stream-'; grep -c 'Stop Thread seen for thread Streams' {WORK}/jmeter.log; :"
        streams, ended = map(int, self.shell.run_as_root(counts).split())
        return ClientRecord(
            name=self.name,
            start_ms=self.start_ms,
            offset_ms=round(self.offset_ms, 3),
            round_trip_ms=round(self.round_trip_ms, 3),
            finished=streams == ended,
        )


def _schedule_files(workload: Workload, cache_addresses: dict[int, str]) -> dict[str, str]:
    """The warm-up's job, and a file of jobs for each thread."""
    threads: dict[tuple[int, str], list[str]] = {}
    for number, job in enumerate(workload.jobs):
        stream = job.stream
        if stream.cache in cache_addresses:
            place = f"{cache_addresses[stream.cache]},{port_of(stream)},{workload.content_id}/{job.folder}"
            line = f"{job.at_ms},{number},{job.part},{stream.name},{place},{job.first},{job.count}\n"
            threads.setdefault((stream.cache, stream.name), []).append(line)
    place = f"{next(iter(cache_addresses.values()))},{CACHE_PLAIN_PORT},{workload.content_id}/{WARM_UP_FOLDER}"
    files = {f"stream-{number}.csv": "".join(lines) for number, lines in enumerate(threads.values(), start=1)}
    return files | {"warm-up.csv": f"0,-1,warm-up,none,{place},1,{len(WARM_UP_SIZES)}\n"}


def _archive(files: dict[str, str]) -> bytes:
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(text.encode())
            archive.addfile(member, io.BytesIO(text.encode()))
    return packed.getvalue()
