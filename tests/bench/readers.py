"""The CPU time and peak memory of `fit` and `stalls` on large JTLs, each in a process of its own.

With no arguments it prints every table. Name some of csv, xml and stalls to get only those.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from fasttrack.analysis.cli.output import print_table

FASTTRACK = str(Path(sys.executable).with_name("fasttrack"))
HEADER = (
    "timeStamp,elapsed,label,responseCode,responseMessage,threadName,dataType,success,failureMessage,bytes,"
    "sentBytes,grpThreads,allThreads,URL,Latency,IdleTime,Connect\n"
)
THREADS, VIDEOS, REQUESTS_PER_VIEWING = 100, 200, 50
BEGIN_MS = 1_700_000_000_000


def requests(count):
    """Start, elapsed, kind, thread, viewing and path, with every thread playing one video after another."""
    rng = np.random.default_rng(1)
    clocks = [BEGIN_MS] * THREADS
    for turn in range(count // THREADS):
        round_, index = divmod(turn, REQUESTS_PER_VIEWING)
        kind, file = ("segment", f"seg{index}.ts") if index else ("playlist", "index.m3u8")
        for thread, elapsed in enumerate(np.rint(200 + rng.exponential(400, THREADS)).astype(int).tolist()):
            viewing = round_ * THREADS + thread
            yield clocks[thread], elapsed, kind, thread, viewing, f"/v{viewing % VIDEOS}/{file}"
            clocks[thread] += elapsed


def write_csv(file, count):
    file.write(HEADER)
    file.writelines(
        f"{start},{elapsed},hls - media {kind},200,OK,Viewers 1-{thread},bin,true,,{elapsed * 997},128,100,100,"
        f"http://cdn.example{path},3,0,0\n"
        for start, elapsed, kind, thread, _, path in requests(count)
    )


def write_xml(file, count):
    file.write('<?xml version="1.0" encoding="UTF-8"?>\n<testResults version="1.2">\n')
    file.writelines(
        f'<httpSample t="{elapsed}" lt="3" ts="{start}" s="true" lb="hls - media {kind}" rc="200" rm="OK" '
        f'tn="Viewers 1-{thread}" by="{elapsed * 997}">\n  <java.net.URL>http://cdn.example{path}</java.net.URL>\n'
        "</httpSample>\n"
        for start, elapsed, kind, thread, _, path in requests(count)
    )
    file.write("</testResults>\n")


def measure(*command):
    """CPU seconds, which other work on the machine disturbs less than the clock's, peak megabytes and the output."""
    one_thread = os.environ | {"OMP_NUM_THREADS": "1"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=one_thread) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(map(str, command))} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, output


TABLES = {
    "csv": (write_csv, [1_000_000, 10_000_000], ["fit"]),
    "xml": (write_xml, [250_000, 1_000_000], ["fit"]),
    "stalls": (write_csv, [250_000, 1_000_000], ["stalls", "--segment-duration", "0.6"]),
}


def requests_found(result):
    if "sessions" in result:
        return len(result["sessions"]) * REQUESTS_PER_VIEWING
    return result["rows"]


def row(name, count, folder):
    write, _, command = TABLES[name]
    path = folder / f"{write.__name__}-{count}"
    if not path.exists():
        with path.open("w") as file:
            write(file, count)
    seconds, megabytes, output = measure(FASTTRACK, *command, path, "--json")
    if (found := requests_found(json.loads(output))) != count:
        sys.exit(f"{name}: {found} requests were accounted for, of {count}")
    cells = [f"{command[0]}, {write.__name__[6:]}", f"{count:,}", f"{path.stat().st_size / 1e6:.0f}", f"{seconds:.1f}"]
    if name != "csv":
        return [*cells, f"{megabytes:.0f}", "", "", ""]
    theirs, their_megabytes, _ = measure(sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", path)
    return [*cells, f"{megabytes:.0f}", f"{theirs:.1f}", f"{their_megabytes:.0f}", f"{seconds / theirs:.2f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the generated files here, and use them again")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = asked.keep or Path(scratch)
        rows = [row(name, count, folder) for name in asked.tables or TABLES for count in TABLES[name][1]]
    print_table(
        ["command", "rows", "file (MB)", "CPU (s)", "peak (MB)", "read_csv (s)", "its peak (MB)", "ratio"], rows
    )


if __name__ == "__main__":
    main()
