"""Which segments fit in a cache, given what each is worth."""

import numpy as np

from ...model.distributions import Floats, Ints
from ...model.system import System


def prefixes(worth: Floats, by_place: Floats, lengths: Ints, copies: Ints | int, room: int) -> Ints:
    """The segments of most worth that fit. Segment g is worth `worth[video]` × `by_place[g]`, which falls with g."""

    def held_from(least: float) -> Ints:
        return np.minimum(np.searchsorted(-by_place, -least / np.maximum(worth, 1e-300), "right"), lengths)

    if (lengths * copies).sum() <= room:
        return lengths
    low, high = max(worth.max(), 1e-200) * 1e-30, max(worth.max(), 1e-200) * by_place[0] * 2
    for _ in range(32):
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (low, middle) if (held_from(middle) * copies).sum() <= room else (middle, high)
    held, each = held_from(high), np.broadcast_to(copies, len(lengths))
    # Ties share what is left, in the videos' order.
    tied = (held_from(low) - held) * each
    return held + np.clip(room - (held * each).sum() - (tied.cumsum() - tied), 0, tied) // each


def mean_retention(site: System) -> Floats:
    """By place in a video. It never rises, and is never 0."""
    if not site.has_retention:
        return np.ones(site.segments.max())
    lengths, rates = site.segments, site.rates_per_s[0] + 1e-12
    if site.retention:  # titles of one length share their values, and a large catalogue has too many for a value each
        by_length = np.bincount(lengths, rates)
        lengths = np.flatnonzero(by_length)
        rates = by_length[lengths]
        rows = (site.retention.shares(np.arange(length), length, site.segment_s) for length in lengths.tolist())
    else:
        rows = (np.array(video.retention or np.ones(video.segments)) for video in site.videos)
    watching, begun = np.zeros((2, lengths.max()))
    for rate, shares in zip(rates, rows, strict=True):
        watching[: len(shares)] += rate * shares
        begun[: len(shares)] += rate
    return np.minimum.accumulate(watching / begun) + 1e-6
