"""From a load test and an access log to a plan and its predicted stalls.

    python -m fasttrack.examples.own_data FOLDER

It first writes made-up inputs into FOLDER, so that it runs anywhere. To use your own, change the paths in `analyse`.
"""

import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from fasttrack.analysis import api
from fasttrack.examples.made_up import write_inputs

SEGMENT_S, STARTUP_S, SIGMA_S = 4.0, 2.0, 2.0
VIDEOS = {"news": 8, "match": 20, "lecture": 14}  # and their segments


def analyse(folder: Path) -> pd.DataFrame:
    # What did the viewers of the load test sit through?
    stalls = api.stalls(folder / "test.jtl", segment_s=SEGMENT_S, startup_s=STARTUP_S)
    print(stalls.tail([0, SIGMA_S])[["sigma_s", "sdtp", "ci_low", "ci_high"]], end="\n\n")
    stalls.figure().savefig(folder / "stalls.png")

    # How long does a segment take on each link?
    fit = api.fit(folder / "test.jtl")
    print(fit.groups[["name", "n", "shift_s", "rate_per_s", "verdict"]], end="\n\n")
    fit.figure("edge - media segment").savefig(folder / "edge.png")

    # How often is each video started?
    demand = api.demand(folder / "access.log", sites="east")
    print(demand.rates, end="\n\n")
    rates = demand.rates.set_index("video")["rate_per_s"]

    cache = {
        "name": "c0",
        "site": "east",
        "capacity_segments": 12,
        "hit_streams": 2,
        "miss_streams": 2,
        "edge_link": fit.link("edge - media segment"),
        "origin_link": fit.link("origin - media segment"),
    }
    system = api.System.model_validate(
        {
            "segment_s": SEGMENT_S,
            "startup_s": STARTUP_S,
            "relay": "cut-through",
            "videos": [{"name": name, "segments": count} for name, count in VIDEOS.items()],
            "sites": [{"name": "east", "arrival_rates_per_s": rates[list(VIDEOS)].tolist()}],
            "caches": [cache],
        }
    )
    plan = api.optimize(system, SIGMA_S).plan
    api.save_system(system, folder / "system.json")
    api.save_plan(plan, folder / "plan.json")

    sigmas_s = [0, SIGMA_S, 10]
    predicted = api.predict(system, plan, sigmas_s)
    simulated = api.simulate(system, plan, sigmas_s, requests=100_000, seed=1)
    return pd.DataFrame({"sigma_s": sigmas_s, "predicted": predicted.sdtp, "simulated": simulated.sdtp})


def make_up_inputs(folder: Path) -> None:
    """A JTL as JMeter's HLS plugin writes it, and an hour of Apache's log."""
    rng, begin_s = np.random.default_rng(2), 1_706_731_200
    rows = ["timeStamp,elapsed,label,threadName,success,URL"]
    for thread, (link, shift_ms, excess_ms) in enumerate([("edge", 100, 200), ("origin", 300, 700)], start=1):
        now_ms = begin_s * 1000
        for video in rng.choice(list(VIDEOS), 200):
            for file in _files(video):
                kind = "playlist" if file.endswith(".m3u8") else "segment"
                elapsed_ms = 20 if kind == "playlist" else round(shift_ms + rng.exponential(excess_ms))
                rows.append(f"{now_ms},{elapsed_ms},{link} - media {kind},Viewers 1-{thread},true,http://{link}{file}")
                now_ms += elapsed_ms

    requests = sorted(
        (start_s + 2 * index, viewer, file)
        for viewer, start_s in enumerate(begin_s + rng.uniform(0, 3600, 120))
        for index, file in enumerate(_files(rng.choice(list(VIDEOS), p=[0.6, 0.3, 0.1])))
    )
    lines = [
        f'192.0.2.{viewer} - - [{stamp}] "GET {file} HTTP/1.1" 200 1000\n'
        for time_s, viewer, file in requests
        for stamp in [f"{datetime.fromtimestamp(time_s, UTC):%d/%b/%Y:%H:%M:%S %z}"]
    ]
    write_inputs({folder / "test.jtl": "\n".join(rows) + "\n", folder / "access.log": "".join(lines)})


def _files(video: str) -> list[str]:
    return [f"/{video}/index.m3u8", *(f"/{video}/seg{number}.ts" for number in range(VIDEOS[video]))]


if __name__ == "__main__":
    out = Path(sys.argv[1] if len(sys.argv) > 1 else "runs/own-data")
    make_up_inputs(out)
    print(analyse(out))
