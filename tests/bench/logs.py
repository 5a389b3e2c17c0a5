"""The CPU time and peak memory of reading access logs, beside pandas' reader on the same file.

With no arguments it prints every format at 1 and 10 million lines, which needs 5 GB of disk at a time.
"""

import argparse
import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import made_up_logs as logs
from cmcd_players.compare import saved
from readers import FASTTRACK, measure

from fasttrack.analysis.cli.output import print_table

VIEWINGS, SEGMENTS, VIDEOS = 400, 48, 200  # in each minute of the log
W3C = "import sys, pandas; pandas.read_csv(sys.argv[1], sep={!r}, skiprows=2, header=None)"
# In pieces, since a whole file would not fit in memory.
JSON = "import sys, pandas; [0 for _ in pandas.read_json(sys.argv[1], lines=True, chunksize=100_000)]"
FORMATS = {
    "combined": (logs.combined, ["demand"], None),
    "own format": (
        logs.combined,
        ["demand", "--log-format", '%h %l %u %t "%r" %>s %b "%{Referer}i" "%{User-Agent}i"'],
        None,
    ),
    "CloudFront": (logs.cloudfront, ["demand"], W3C.format("\t")),
    "IIS": (logs.iis, ["demand"], W3C.format(" ")),
    "Caddy": (logs.caddy, ["demand"], JSON),
    "Cloudflare": (logs.cloudflare, ["demand"], JSON),
    "CMCD": (logs.apache, ["stalls"], None),
    "real players' CMCD": (None, ["stalls"], None),
}


def a_minute(line, with_cmcd):
    """Its viewers all differ from another minute's once ~ is replaced, and each line but its time is made once."""
    hits = []
    for viewing in range(VIEWINGS):
        video, start_s = f"film{viewing % VIDEOS}", 20 * viewing / VIEWINGS
        own = logs.cmcd_viewing(f"{viewing}-~", video, start_s, [0.7] * (SEGMENTS + 1), in_query=with_cmcd, cap_s=999)[
            0
        ]
        hits += [replace(hit, client=f"2001:db8:~::{viewing}", cmcd="") for hit in own]
    return "".join(f"{line(hit)}\n" for hit in sorted(hits, key=lambda hit: hit.time_s))


def write_recorded(path, lines):
    """Copies of the tests' recording, a second apart. Its sizes, times taken and flags vary, and so take memory."""
    recorded, events = saved("version-1")
    parts = [line.replace("sid%3D%22", "sid%3D%22~").rsplit(" ", 1) for line in recorded]
    with path.open("w") as file:
        for copy in range(lines // len(parts)):
            file.write("".join(f"{head} {float(end) + copy:.3f}\n" for head, end in parts).replace("~", f"{copy}-"))
    return lines // len(parts) * len(events)


def write(path, name, lines):
    if not (line := FORMATS[name][0]):
        return write_recorded(path, lines)
    text = a_minute(line, name == "CMCD")
    minutes = lines // text.count("\n")
    with path.open("w") as file:
        file.write(logs.HEADERS.get(line, ""))
        for minute in range(minutes):
            clock = f"{minute // 60:02}:{minute % 60:02}:"
            later = text.replace("~", f"{minute:x}").replace("20:00:", clock)
            file.write(later.replace(f" {logs.BEGIN_S // 100}", f" {logs.BEGIN_S // 100 + minute}"))
    return minutes * VIEWINGS


def row(name, lines, path):
    viewings, (_, command, theirs) = write(path, name, lines), FORMATS[name]
    seconds, megabytes, output = measure(FASTTRACK, *command, path, "--json")
    result = json.loads(output)
    if (found := result.get("viewings") or len(result["sessions"])) != viewings:
        sys.exit(f"{name}: {found} viewings were found, of {viewings}")
    cells = [
        f"{command[0]}, {name}",
        f"{lines:,}",
        f"{path.stat().st_size / 1e6:.0f}",
        f"{seconds:.1f}",
        f"{megabytes:.0f}",
    ]
    pandas_s = theirs and measure(sys.executable, "-c", theirs, path)[0]
    print(*cells, pandas_s, file=sys.stderr)
    return [*cells, *([f"{pandas_s:.1f}", f"{seconds / pandas_s:.2f}"] if pandas_s else ["", ""])]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", metavar="FORMAT", help=", ".join(FORMATS))
    parser.add_argument("--lines", type=int, nargs="+", default=[1_000_000, 10_000_000])
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        rows = [row(name, lines, Path(scratch) / "a.log") for name in asked.formats or FORMATS for lines in asked.lines]
    print_table(["command", "lines", "file (MB)", "CPU (s)", "peak (MB)", "pandas (s)", "ratio"], rows)


if __name__ == "__main__":
    main()
