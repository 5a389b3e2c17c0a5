"""Which segments fit in a cache, given what each is worth."""

import numpy as np

from ...model.distributions import Floats, Ints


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
