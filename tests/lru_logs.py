"""Access logs from a plain replay of LRU caches, which shares no code with the model, and experiments to match."""

import json
import zlib
from collections import OrderedDict
from dataclasses import dataclass
from urllib.parse import quote

import numpy as np

BEGIN_S, SEGMENT_S, BUFFERED = 1_741_114_800, 4, 5


@dataclass(frozen=True)
class Cdn:
    titles: int = 300
    skew: float = 0.8
    segments: int = 12
    leaving: float = 0.1  # the chance at each segment
    mbits: float = 2.0
    share_held: float = 0.1  # of the catalogue, by each cache
    caches: int = 2  # at each site
    by_title: bool = True  # how viewings are routed; otherwise at random
    sites: tuple = ("city",)
    rate_per_s: float = 0.5  # at each site
    warm_s: float = 1800  # before the log begins
    before_s: float = 100  # logged before the window
    window_s: float = 2400
    after_s: float = 300
    stalling: float | None = None  # the share of viewings that stall for 6 s. None: no CMCD
    audio: float = 0.0  # of the video's bitrate
    with_status: float = 1.0  # the share of the lines

    @property
    def window(self):
        start_s = BEGIN_S + self.before_s
        return {"start": f"{start_s}", "end": f"{start_s + self.window_s}"}

    @property
    def popularity(self):
        weights = np.arange(1.0, self.titles + 1) ** -self.skew
        return weights / weights.sum()

    def requests(self, rng):
        """Each as its time, site, viewer, title, file, size and CMCD, in order of time."""
        end_s, found = self.before_s + self.window_s + self.after_s, []
        sizes = rng.gamma(25, self.mbits * 1e6 * SEGMENT_S / 8 / 25, (self.titles, self.segments)).astype(int).tolist()
        count = rng.poisson(self.rate_per_s * len(self.sites) * (self.warm_s + end_s))
        starts_s, titles = rng.uniform(-self.warm_s, end_s, count), rng.choice(self.titles, count, p=self.popularity)
        lengths = np.minimum(rng.geometric(self.leaving, count) + 2, self.segments)
        stalls, sites = rng.random(count) < (self.stalling or 0), rng.choice(self.sites, count).tolist()
        for viewer, (start_s, title) in enumerate(zip(starts_s.tolist(), titles.tolist(), strict=True)):
            who = sites[viewer], viewer, title
            found.append((start_s, *who, "index.m3u8", 600, "ot=m"))
            for at in range(lengths[viewer]):
                asked_s, keys = _asked(at, stalls[viewer])
                found.append((start_s + asked_s, *who, f"video/seg-{at}.m4s", sizes[title][at], keys))
                if self.audio:
                    size = int(self.audio * sizes[title][at])
                    found.append((start_s + asked_s + 0.01, *who, f"audio/seg-{at}.m4s", size, "ot=a"))
        return sorted(request for request in found if request[0] < end_s)

    @property
    def room_bytes(self):
        return self.share_held * self.titles * self.segments * self.mbits * 1e6 * SEGMENT_S / 8

    def log(self, seed, rooms=None):
        """As JSON lines. `rooms` gives some caches so many times their room."""
        rng, stores, held, lines = np.random.default_rng(seed), {}, {}, []
        for time_s, site, viewer, title, file, size, keys in self.requests(rng):
            cache = f"{site}-{zlib.crc32(f'{title if self.by_title else viewer} {seed}'.encode()) // 7 % self.caches}"
            store, path = stores.setdefault(cache, OrderedDict()), f"/vod/film-{title + 1}/{file}"
            is_hit = store.pop(path, None) is not None
            store[path], held[cache] = size, held.get(cache, 0) + size * (not is_hit)
            while held[cache] > self.room_bytes * (rooms or {}).get(cache, 1):
                held[cache] -= store.popitem(last=False)[1]
            if time_s >= 0:
                query = "" if self.stalling is None else "?CMCD=" + quote(f'{keys},sid="{viewer:08x}"', safe="")
                status = ("HIT" if is_hit else "MISS") if rng.random() < self.with_status else "-"
                line = {"msec": round(BEGIN_S + time_s, 3), "request_time": 0.0, "site": site, "cache": cache}
                line |= {"remote_addr": f"10.{viewer >> 16}.{viewer >> 8 & 255}.{viewer & 255}", "status": 200}
                line |= {"request_uri": path + query, "body_bytes_sent": size, "upstream_cache_status": status}
                lines.append(json.dumps(line) + "\n")
        return "".join(lines)

    def experiment(self, folder, **catalogue):
        """With its true demand, links that are never full, and `watched.csv` of this folder."""
        rows = (f"film-{at + 1},{SEGMENT_S * self.segments},{share}\n" for at, share in enumerate(self.popularity))
        (folder / "titles.csv").write_text("video,duration_s,popularity\n" + "".join(rows))
        cache = {"edge_link": "10 Gbit/s", "origin_link": "10 Gbit/s", "capacity": f"{self.room_bytes:.0f} B"}
        rate = {} if "demand" in catalogue else {"arrival_rate": f"{self.rate_per_s} /s"}
        files = {"titles": str(folder / "titles.csv"), "watched": str(folder / "watched.csv")}
        return {
            "sites": [
                {"name": site, "caches": [cache | {"name": f"{site}-{at}"} for at in range(self.caches)]} | rate
                for site in self.sites
            ],
            "catalogue": files | {"segment_duration": f"{SEGMENT_S} s", "bitrate": f"{self.mbits} Mbit/s"} | catalogue,
            "player": {"buffer": f"{SEGMENT_S * BUFFERED} s"},
            "startup_delay": "1 s",
            "threshold": "2 s",
            "strategies": ["hashed"],
        }


def _asked(at, stalls):
    """When a player asks for this segment, and its CMCD. One that stalls gets its second segment 6 s too late."""
    if at == 0:
        return 0.05, f"bl=0,d={1000 * SEGMENT_S},ot=v,su"
    held = min(at - 1, BUFFERED) if stalls and at > 1 else min(at, BUFFERED)
    asked_s = 0.25 + SEGMENT_S * (at - held) + 6 * (stalls and at > 1)
    starved = "bs," * bool(stalls and at == 2)
    return asked_s + 0.001 * at, f"bl={1000 * SEGMENT_S * held},{starved}d={1000 * SEGMENT_S},ot=v"
