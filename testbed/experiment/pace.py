"""The speed-ups at which browsers and delays can be run accurately."""

import math

import numpy as np

from fasttrack.analysis.experiment.catalogue import Catalogue
from fasttrack.analysis.experiment.settings import Settings
from fasttrack.analysis.experiment.yaml_file import Document

MAX_BROWSER_SPEED_UP = 4
MIN_PLAYABLE_BYTES = 2000  # holds a segment's real pictures
MIN_DELAY_S = 0.004  # on the clock: a timer is late by a few tenths of a millisecond
MAX_WINDOW_BYTES = 2e6  # half of the most that Linux buffers for a connection


def speed_up_limit(settings: Settings) -> float:
    delays_s = [delay_s for cache in settings.caches for delay_s in (cache.edge_delay, cache.origin_delay) if delay_s]
    by_delay = round(min(delays_s, default=math.inf) / MIN_DELAY_S, 9)
    return min(by_delay, MAX_BROWSER_SPEED_UP) if settings.has_browsers else by_delay


def lowest_speed_up(settings: Settings) -> float:
    """Below it, one connection could not fill the link that has the most in flight."""
    links = [(cache.edge_link * cache.edge_delay, cache.origin_link * cache.origin_delay) for cache in settings.caches]
    return math.ceil(100 * max(map(max, links)) / 8 / MAX_WINDOW_BYTES) / 100


def check_pace(document: Document, settings: Settings, catalogue: Catalogue) -> None:
    limit = speed_up_limit(settings)
    if (settings.speed_up or 0) > limit:
        reason = f"a delay under {1000 * MIN_DELAY_S:g} ms on the clock cannot be kept accurately"
        if settings.has_browsers and limit == MAX_BROWSER_SPEED_UP:
            reason = "a browser's own delays would distort its stalls"
        raise document.refusal(["speed_up"], f"above {limit:g}, {reason}. Set it to {limit:g} or less, or to `auto`.")
    if settings.has_browsers:
        smallest = min(np.min(catalogue.rung_bytes(video)) for video in range(len(catalogue.names)))
        if smallest / (settings.speed_up or limit) < MIN_PLAYABLE_BYTES:
            problem = f"at this speed-up a segment of {smallest:,} bytes is too small for a browser to play."
            raise document.refusal(["catalogue"], f"{problem} Lower `speed_up`, or raise the bitrate.")
    for at, site in enumerate(settings.sites):
        for index, cache in enumerate(site.caches):
            for side in ("edge", "origin"):
                in_flight = getattr(cache, f"{side}_link") / 8 * getattr(cache, f"{side}_delay")
                if (least := in_flight / MAX_WINDOW_BYTES) > (settings.speed_up or 1):
                    problem = (
                        f"with {in_flight / 1e6:.3g} MB in flight, one connection could not fill this link, as the "
                        f"model has it. Set `speed_up` to {math.ceil(least)} or more, or lower the rate or the delay."
                    )
                    raise document.refusal(["sites", at, "caches", index, f"{side}_delay"], problem)
