"""One viewer whose own link follows a bandwidth trace, in FastTrack's simulator and in Sabre.

Give it a clone of UMass-LIDS/sabre. It plays Sabre's own film on each of its 3G and 4G traces. Sabre is in
no package registry, so this also prints the answers that `tests/simulate/test_sabre.py` keeps.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from fasttrack.analysis.cli.output import print_table
from fasttrack.analysis.model.network import Trace

sys.path.insert(0, str(Path(__file__).parents[1]))
from player_cases import adapting, one_video, rebuffering_s
from random_networks import SABRE_BUFFER_S, alone_on_trace, film_and_trace

OPTIONS = {"throughput": ["-a", "throughput", "-noibr"], "bola": ["-a", "bola", "-ab"]}


def in_sabre(sabre, movie, trace, rule):
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(movie, file)
        file.flush()
        cap = SABRE_BUFFER_S + movie["segment_duration_ms"] / 1000
        command = [sys.executable, sabre / "src/sabre.py", "-m", file.name, "-n", trace, "-noa", "-b", str(cap)]
        said = subprocess.run([*command, *OPTIONS[rule or "throughput"]], capture_output=True, text=True, check=True)
    stall_s, bitrates = (
        float(re.search(rf"total {key}: (\S+)", said.stdout)[1]) for key in ("rebuffer", "played bitrate")
    )
    return stall_s, bitrates / len(movie["segment_sizes_bits"])


def in_fasttrack(movie, trace, rule):
    sizes, segment_s = np.array(movie["segment_sizes_bits"]).T, movie["segment_duration_ms"] / 1000
    system, periods, unit = one_video(sizes, segment_s, SABRE_BUFFER_S), pd.read_json(trace), sizes[-1].mean()
    if rule:
        system = adapting(system, rule, [1000 * rate for rate in movie["bitrates_kbps"]], segment_bits=unit)
    durations_s, latencies_s = (tuple(periods[key] / 1000) for key in ("duration_ms", "latency_ms"))
    steps = Trace(durations_s=durations_s, bits_per_s=tuple(1000 * periods["bandwidth_kbps"]), latencies_s=latencies_s)
    fetches = alone_on_trace(system, unit, steps)
    return rebuffering_s(fetches["done_s"], segment_s), np.mean(np.array(movie["bitrates_kbps"])[fetches["rung"]])


def row(sabre, network, film, rule, rung=None):
    movie = json.loads((sabre / "example/mmsys18" / film).read_text())
    if rung is not None:
        movie["bitrates_kbps"] = [movie["bitrates_kbps"][rung]]
        movie["segment_sizes_bits"] = [[sizes[rung]] for sizes in movie["segment_sizes_bits"]]
    traces = sorted((sabre / "example/mmsys18" / f"{network}logs").glob("*.json"))
    theirs = np.array([in_sabre(sabre, movie, trace, rule) for trace in traces])
    ours = np.array([in_fasttrack(movie, trace, rule) for trace in traces])
    errors_s, ratios = np.abs(ours - theirs)[:, 0], ours.mean(axis=0) / theirs.mean(axis=0)
    figures = [
        f"{theirs[:, 0].mean():.1f} s",
        f"{errors_s.mean():.3f} s",
        f"{errors_s.max():.3f} s",
        f"{ratios[1]:.3f}",
    ]
    return [f"{len(traces)} {network}", rule or f"{movie['bitrates_kbps'][0]} kbit/s", *figures]


def answer_for_the_test(sabre, seed):
    """Sabre starts at a trace's first step, so it gets the trace turned."""
    sizes, trace, first = film_and_trace(seed)
    steps = [
        {"duration_ms": round(1000 * duration_s), "bandwidth_kbps": rate / 1000, "latency_ms": 1000 * latency_s}
        for duration_s, rate, latency_s in zip(trace.durations_s, trace.bits_per_s, trace.latencies_s, strict=True)
    ]
    movie = {"segment_duration_ms": 4000, "bitrates_kbps": [2000], "segment_sizes_bits": sizes.T.tolist()}
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(steps[first:] + steps[:first], file)
        file.flush()
        return round(in_sabre(sabre, movie, file.name, None)[0], 6)


def main():
    if len(sys.argv) != 2:
        print("Skipped: give this benchmark the folder of a clone of Sabre.")
        return
    cases = [("3G", "bbb.json", 4), ("4G", "bbb4k.json", 4)]
    rows = [row(Path(sys.argv[1]), network, film, None, rung) for network, film, rung in cases]
    rows += [row(Path(sys.argv[1]), network, film, rule) for rule in OPTIONS for network, film, _ in cases]
    print_table(["traces", "bitrate", "Sabre's mean stall", "mean difference", "largest", "bitrate ÷ Sabre's"], rows)
    print("\nSabre's stalls for the test:", [answer_for_the_test(Path(sys.argv[1]), seed) for seed in range(8)])


if __name__ == "__main__":
    main()
