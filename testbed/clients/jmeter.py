"""Running one of our JMeter plans. Its exit code says nothing, so its log and its samples are read instead."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar

import numpy as np

from fasttrack.analysis.folders import shipped

from ..nodes.daemon import NodeDaemon
from ..nodes.inventory import HOME
from ..nodes.workload import WARM_UP_SIZES, Workload
from ..providers.ssh import Shell
from ..tools.jmeter_home import client_archive
from .base import AnySchedule, Client
from .schedule import usual_timeout_ms

# The quick compiler alone and a collector without pauses keep the JVM's own delays short.
JAVA_OPTIONS = ["-XX:MaxRAMPercentage=50", "-XX:TieredStopAtLevel=1", "-XX:+UseZGC", "-Djava.awt.headless=true"]
# Java 11 has ZGC only as an experiment, and no soft limit on the heap.
OLD_JAVA_OPTIONS = ["-XX:+UnlockExperimentalVMOptions", "-XX:+IgnoreUnrecognizedVMOptions"]
# A cold JVM's delays matter more the shorter a segment is: 2,000 requests warm it up for segments of 50 ms.
WARM_UP_REQUESTS_TIMES_MS, WARM_UP_REQUESTS = 100_000, (25, 2000)
# JMeter keeps only so much of an answer, which must hold the longest playlist.
PLAYLIST_HEAD_BYTES, PLAYLIST_BYTES_PER_SEGMENT = 200, 40


class JMeter(NodeDaemon, Client[AnySchedule]):
    daemon, program = "client", "JMeter"
    plan: ClassVar[str]  # names its files in jmeter/, its thread group, and the property with the number of threads

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._archive = client_archive()
        self._home = f"{HOME}/client/{self._archive.stem}"

    def ansible_variables(self) -> dict[str, str]:
        return {"client_jmeter_home": self._home, "client_jmeter_archive": str(self._archive)}

    def _launch(
        self, workload: Workload, threads: int, files: dict[str, str], settings: Mapping[str, object], limit_s: float
    ) -> None:
        """JMeter warms up and then waits for `start`. `settings` become its properties."""
        warm_up_requests = np.clip(WARM_UP_REQUESTS_TIMES_MS / workload.segment_ms, *WARM_UP_REQUESTS)
        longest = max(map(len, workload.content.values()))
        properties: dict[str, object] = {
            self.plan: threads,
            "warm_up_rounds": math.ceil(warm_up_requests / len(WARM_UP_SIZES)),
            "timeout_ms": usual_timeout_ms(workload),
            "httpsampler.max_bytes_to_store_per_request": PLAYLIST_HEAD_BYTES + PLAYLIST_BYTES_PER_SEGMENT * longest,
            **settings,
        }
        self._threads = threads
        own = [f"{self.plan}.jmx", "run.properties", f"{self.plan}.properties"]
        files = {name: (shipped("jmeter") / name).read_text() for name in own} | files | {"start": "0"}
        command = ["java", *OLD_JAVA_OPTIONS, *JAVA_OPTIONS, *self._heap_options(threads)]
        command += ["-jar", f"{self._home}/bin/ApacheJMeter.jar", "-n", "-t", own[0], "-q", own[1], "-q", own[2]]
        command += ["-l", "results.jtl", "-j", "jmeter.log", *(f"-J{key}={value}" for key, value in properties.items())]
        self._run_until_ready(command, files, limit_s)

    def _heap_options(self, threads: int) -> list[str]:
        """A heap that is touched beforehand and then reused. Left alone, ZGC takes new pages in mid-request."""
        memory_mb = int(self.shell.run("grep MemTotal /proc/meminfo").split()[1]) // 1024
        heap_mb = min(512 + threads // 2, memory_mb // 3)
        return [f"-Xms{heap_mb}m", f"-XX:SoftMaxHeapSize={heap_mb}m", "-XX:+AlwaysPreTouch"]

    def collect(self, folder: Path) -> bool:
        self.stop()
        self.shell.download(f"{self.work}/results.jtl", folder / f"{self.name}.jtl")
        self.shell.download(f"{self.work}/jmeter.log", folder / f"{self.name}.log")
        # JMeter also says "end of run" when it is told to stop; only threads that ran out of jobs say this.
        count = f"grep -c 'Stop Thread seen for thread {self.plan.capitalize()}' {self.work}/jmeter.log; :"
        return int(self.shell.run_as_root(count)) == self._threads
