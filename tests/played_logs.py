"""Logs in which each viewer asks for a given list of paths."""

from collections import Counter

import numpy as np
from made_up_logs import BEGIN_S, TITLES, Hit, digest

SEGMENTS = 8


def counts(result):
    return dict(zip(result.rates["video"], result.rates["viewings"], strict=True))


def doubts(caplog):
    return [message for message in caplog.messages if "Poisson" not in message]


def run_of(path, count=SEGMENTS, first=1):
    return [path.replace("#", str(number)) for number in range(first, first + count)]


def played(*plans, viewings=30, titles=TITLES[:4], address=None, span_s=3000):
    """The requests and each title's viewings. Viewings take the plans in turn. A path may follow an agent and a |."""
    rng, hits, truth = np.random.default_rng(viewings), [], Counter()
    weights = np.arange(1, len(titles) + 1) ** -0.8
    for number, time_s in enumerate(np.sort(rng.uniform(0, span_s, viewings))):
        title = titles[rng.choice(len(titles), p=weights / weights.sum())]
        names = {"title": title, "token": digest(number), "ad": "kqz"[rng.integers(3)] + "7", "viewer": 100 + number}
        names["setting"], names["id"] = rng.choice(["red", "blue", "green"]), digest(title)[:12]
        truth[title] += 1
        for step in plans[number % len(plans)]:
            agent, _, url = step.format(**names).rpartition("|")
            is_small = any(mark in url for mark in (".m3u8", ".mpd", "init", ".jpg", ".js", ".key", ".vtt"))
            size = 900 if is_small else 60_000 if "audio" in url or "out_2" in url else 900_000
            client = address or f"203.0.{number // 250}.{number % 250}"
            hits.append(Hit(BEGIN_S + time_s, url, client, agent=agent or "Player/1", size=size))
            time_s += 0.2 if size < 100_000 else 3
    return sorted(hits, key=lambda hit: hit.time_s), truth
