"""Made-up inputs for the path from a log to an answer in docs/guides/own-data.md.

    python -m fasttrack.examples.own_logs FOLDER

It writes three hours of `access.log` from simulated players on two caches that route by hash. Each has an edge link of
50 Mbit/s, an origin link of 25 Mbit/s and 360 MB. `media/` has their playlists, for an experiment written by hand.
"""

import json
import sys
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd

from fasttrack.analysis import api
from fasttrack.analysis.measure.stall_time import stall_so_far
from fasttrack.analysis.model.arrivals import Arrivals
from fasttrack.analysis.players.simulator.kernel import FETCH
from fasttrack.analysis.players.simulator.network import PlayerNetwork
from fasttrack.examples.made_up import write_inputs

VIDEOS, SEGMENTS, SEGMENT_S, SEGMENT_BYTES, STARTUP_S = 40, 30, 4, 1_500_000, 2
HOURLY_RATES_PER_S = [0.2, 0.7, 0.3]
LEAVING = 0.12  # the chance at each segment
BEGIN_S = 1_741_114_800
CACHES = ("a", "b")


def make_up_inputs(folder: Path) -> None:
    rng = np.random.default_rng(1)
    sizes, texts = rng.gamma(16, 1 / 16, (VIDEOS, SEGMENTS)), {}
    for video, own in enumerate(sizes):
        ranges = (
            f"#EXTINF:{SEGMENT_S},\n#EXT-X-BYTERANGE:{size * SEGMENT_BYTES:.0f}@0\n{at}.ts\n"
            for at, size in enumerate(own)
        )
        texts[folder / "media" / f"film-{video + 1}" / "index.m3u8"] = f"#EXTM3U\n{''.join(ranges)}#EXT-X-ENDLIST\n"
    write_inputs(texts | {folder / "access.log": "".join(line for _, line in sorted(_lines(_fetches(sizes, rng))))})


def _system(sizes: np.ndarray) -> api.System:
    popularity = np.arange(1.0, VIDEOS + 1) ** -0.8
    links = {
        f"{side}_link": {"shift_s": 0.0001, "rate_per_s": 1448 / 1514 * mbit_per_s * 1e6 / 8 / SEGMENT_BYTES}
        for side, mbit_per_s in (("edge", 50), ("origin", 25))
    }
    cache = {"site": "city", "capacity_segments": VIDEOS * SEGMENTS // 5, "hit_streams": 0, "miss_streams": 0} | links
    return api.System.model_validate(
        {
            "segment_s": SEGMENT_S,
            "startup_s": STARTUP_S,
            "relay": "cut-through",
            "player": {"buffer_s": 30},
            "videos": [{"name": f"{at}", "segments": SEGMENTS, "sizes": own.tolist()} for at, own in enumerate(sizes)],
            "sites": [{"name": "city", "arrival_rates_per_s": (0.1 * popularity / popularity.sum()).tolist()}],
            "caches": [cache | {"name": name} for name in CACHES],
        }
    )


def _fetches(sizes: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    system = _system(sizes)
    plan = api.optimize(system, 2, strategy="hashed").plan
    hours = [hour + rng.random(rng.poisson(3600 * rate)) for hour, rate in enumerate(HOURLY_RATES_PER_S)]
    arrival_s, network = 3600 * np.sort(np.concatenate(hours)), PlayerNetwork(system, plan)
    batch = network.batch(Arrivals(system, plan, seed=1).draw(len(arrival_s)))
    lengths = np.minimum(rng.geometric(LEAVING, len(arrival_s)) + 1, SEGMENTS)
    for name, values in {
        "arrival_s": arrival_s,
        "segments": lengths,
        "first_fetch": lengths.cumsum() - lengths,
    }.items():
        batch.viewings[name] = values
    fetches, viewing = np.zeros(lengths.sum(), FETCH), np.repeat(np.arange(len(lengths)), lengths)
    network.play(batch, to_the_end=True, fetches=fetches)
    segment = np.arange(len(viewing)) - batch.viewings["first_fetch"][viewing]
    stall_s = stall_so_far(viewing, fetches["done_s"] - arrival_s[viewing], SEGMENT_S * segment, STARTUP_S)
    times = {name: fetches[name] for name in ("asked_s", "cache", "hit")} | {
        "arrival_s": arrival_s[viewing],
        "stall_s": stall_s,
    }
    video = batch.viewings["video"][viewing]
    size = SEGMENT_BYTES * sizes[video, segment]
    return pd.DataFrame({"viewing": viewing, "video": video, "segment": segment, "size": size} | times)


def _lines(fetches: pd.DataFrame) -> list[tuple[float, str]]:
    """JSON lines, as many CDNs deliver them."""
    lines, stalls_s = [], [0.0]
    for viewing, video, segment, size, asked_s, cache, hit, arrival_s, stall_s in fetches.itertuples(index=False):
        stalls_s = stalls_s if segment else [0.0]
        played_s = max(asked_s - arrival_s - STARTUP_S - stalls_s[-1], 0)
        keys = [
            f"bl=({1000 * (SEGMENT_S * segment - played_s):.0f})",
            *["bs"] * (segment > 1 and stalls_s[-1] > stalls_s[-2]),
        ]
        keys += [f"d={1000 * SEGMENT_S}", *[f"msd={1000 * (STARTUP_S + stalls_s[-1]):.0f}"] * (segment == 1), "ot=v"]
        for file, own in [("index.m3u8", ["ot=m"])] * (not segment) + [(f"{segment}.ts", keys)]:
            query = quote(",".join([*own, f'sid="{viewing:08x}"', "v=2"]), safe="")
            is_playlist = file == "index.m3u8"
            request = {
                "client": f"192.0.2.{viewing % 250}",
                "start_time": round(1000 * (BEGIN_S + asked_s)),
                "url": f"/vod/film-{video + 1}/{file}?CMCD={query}",
                "status": 200,
                "bytes": 1000 if is_playlist else round(size),
                "site": "city",
                "cache": CACHES[cache],
                "cache_status": "HIT" if is_playlist or hit else "MISS",
            }
            lines.append((asked_s + 1e-6 * (not is_playlist), json.dumps(request) + "\n"))
        stalls_s.append(stall_s)
    return lines


if __name__ == "__main__":
    make_up_inputs(Path(sys.argv[1] if len(sys.argv) > 1 else "runs/own-logs"))
