"""Logs of a catalogue that they show only a part of, and the true hit ratio by a plain LRU."""

import re
from collections import OrderedDict
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from fasttrack.analysis.players.analytic.bound import plan_loads
from fasttrack.analysis.players.planner.rules import hashed, plan_everywhere_by

SEGMENTS, SEGMENT_S, SEGMENT_BYTES, LEAVING = 20, 4, 1_000_000, 0.03
BEGIN_S, PEAK_HOUR = 1_741_046_400, 20
HOURLY = np.array([3, 2, 1, 1, 1, 1, 2, 3, 3, 3, 3, 4, 4, 4, 4, 4, 5, 6, 7, 8, 10, 8, 6, 4]) / 10


@dataclass(frozen=True)
class Audience:
    """`kind` is "hour" or "day", or a day with "churn" or with a "premiere" that takes 40% of the peak."""

    titles: int
    skew: float
    kind: str = "hour"
    peak_viewings: int = 574
    held: float = 0.2  # of the catalogue, by the cache

    @property
    def cache_bytes(self):
        return round(self.held * self.titles) * SEGMENTS * SEGMENT_BYTES

    def hours(self, rng, count):
        """Each hour of the day with its viewings' titles and segments. In churn, 3 of the top 50 change each hour."""
        by_rank, chances = rng.permutation(self.titles), (np.arange(1, self.titles + 1) ** -self.skew).cumsum()
        for hour in np.arange(count) % 24 if self.kind != "hour" else [PEAK_HOUR] * count:
            for one, other in rng.integers([50, self.titles], size=(3 * (self.kind == "churn"), 2)):
                by_rank[[one, other]] = by_rank[[other, one]]
            viewings = rng.poisson(self.peak_viewings * HOURLY[hour])
            titles = by_rank[np.searchsorted(chances, chances[-1] * rng.random(viewings))]
            if self.kind == "premiere" and hour == PEAK_HOUR:
                titles[rng.random(viewings) < 0.4] = by_rank[rng.integers(self.titles // 2, self.titles)]
            yield hour, titles, np.minimum(rng.geometric(LEAVING, viewings), SEGMENTS)

    def log(self, seed=1):
        rng, requests = np.random.default_rng(seed), []
        for hour, titles, lengths in self.hours(rng, 1 if self.kind == "hour" else 24):
            for title, length in zip(titles, lengths, strict=True):
                at_s, viewer = BEGIN_S + 3600 * (hour + rng.random()), len(requests)
                requests.append((at_s, viewer, f"film-{title}/index.m3u8", 900))
                requests += [
                    (at_s + 0.1 + SEGMENT_S * number, viewer, f"film-{title}/seg{number}.ts", SEGMENT_BYTES)
                    for number in range(length)
                ]
        return "".join(
            f"2001:db8::{viewer >> 16:x}:{viewer & 0xFFFF:x} - - "
            f'[{datetime.fromtimestamp(at_s, UTC):%d/%b/%Y:%H:%M:%S %z}] "GET /vod/{path} HTTP/1.1" 200 {size}\n'
            for at_s, viewer, path, size in sorted(requests)
        )

    def titles_table(self):
        return "title,duration (s)\n" + "".join(f"film-{at},{SEGMENTS * SEGMENT_S}\n" for at in range(self.titles))

    def truth(self, hours=480):
        """The hit ratio in the peak hours of the later half, and the bits a second that they miss."""
        cache, room, hits, asked, peaks = OrderedDict(), self.cache_bytes // SEGMENT_BYTES, 0, 0, 0
        for at, (hour, titles, lengths) in enumerate(self.hours(np.random.default_rng(0), hours)):
            counts = hour == PEAK_HOUR and at >= hours // 2
            peaks += counts
            for title, length in zip(titles.tolist(), lengths.tolist(), strict=True):
                for segment in range(title * SEGMENTS, title * SEGMENTS + length):
                    is_hit = cache.pop(segment, False)
                    cache[segment] = True
                    if len(cache) > room:
                        cache.popitem(last=False)
                    if counts:
                        hits, asked = hits + is_hit, asked + 1
        return hits / asked, (asked - hits) * SEGMENT_BYTES * 8 / (3600 * peaks)


def by_hand(capacity, origin_link="1 Gbit/s", sites=("city",), **catalogue):
    """The keys of an experiment around `demand.csv`."""
    cache = {"edge_link": "1 Gbit/s", "origin_link": origin_link, "capacity": capacity}
    source = {"duration": f"{SEGMENTS * SEGMENT_S} s"} if "titles" not in catalogue else {}
    return {
        "sites": [{"name": site, "caches": [{"name": site, **cache}]} for site in sites],
        "catalogue": {"demand": "demand.csv", "watched": "watched.csv", **source, **catalogue}
        | {"segment_duration": f"{SEGMENT_S} s", "bitrate": f"{8 * SEGMENT_BYTES / SEGMENT_S} bit/s"},
        "player": {"buffer": "30 s"},
        "startup_delay": "2 s",
        "threshold": "2 s",
        "strategies": ["hashed"],
    }


def filled(text, capacity, origin_link="1 Gbit/s"):
    """A written experiment, as its user would complete it."""
    for key, value in {"edge_link": "1 Gbit/s", "origin_link": origin_link, "capacity": capacity}.items():
        text = text.replace(f"{key}: FILL IN", f"{key}: {value}")
    return text


def analysed(experiment):
    """LRU's hit ratio and the origin link's load, by the analysis that `what-if` uses for loads."""
    system = experiment.points[None].nominal_system()
    loads = plan_loads(system, plan_everywhere_by(system, hashed))
    return loads.byte_hit_ratio, loads.links[1].load


def stated_range(warnings):
    """How much lower and higher the warnings say that the true hit ratio may be."""
    found = re.search(r"(\d+) points lower.* (\d+) points higher", " ".join(warnings))
    return (int(found[1]) / 100, int(found[2]) / 100) if found else (0, 0)
