"""What the model loses by taking segment sizes as independent, found by simulating with the real ones."""

from dataclasses import dataclass

import numpy as np

from ..measure.intervals import Interval, paired_difference, tail_interval
from ..model.distributions import Floats, Ints
from ..model.plan import Plan
from ..model.streams import streams_of
from ..model.system import System
from ..simulate.replay import replay
from ..simulate.viewings import draw_viewings

MAX_VIEWINGS = 100_000
MIN_VIEWINGS = 200


@dataclass(frozen=True)
class SizeOrder:
    """Simulated SDTP on the same arrivals and the same sizes, in three orders."""

    viewings: int
    independent: Interval  # shuffled across all the viewings, as the model takes them
    correlated: Interval  # each video in its order, starting at a random segment and wrapping round
    as_watched: Interval  # each video from its first segment
    from_correlation: Interval  # correlated − independent
    from_first_segments: Interval  # as_watched − correlated


def neighbour_correlation(segment_bytes: list[np.ndarray]) -> float | None:
    """Of one segment's size with the next one's, over all videos; None if sizes do not vary."""
    this = np.concatenate([sizes[:-1] for sizes in segment_bytes]).astype(float)
    following = np.concatenate([sizes[1:] for sizes in segment_bytes]).astype(float)
    if len(this) < 3 or not np.ptp(this) or not np.ptp(following):
        return None
    return float(np.corrcoef(this, following)[0, 1])


def size_order(system: System, plan: Plan, segment_bytes: list[np.ndarray], sigma_s: float, segments: int) -> SizeOrder:
    """Simulate about `segments` segments in each order, with fixed seeds."""
    count = int(np.clip(segments / system.segments_per_viewing, MIN_VIEWINGS, MAX_VIEWINGS))
    viewings = draw_viewings(system, plan, count, seed=0)
    video, cache = viewings["video"].to_numpy(), viewings["cache"].to_numpy()
    lengths = system.segments[video]
    cached = np.array([part.cached_segments for part in plan.caches])[cache, video]
    parts = np.column_stack([cached, lengths - cached]).ravel()
    streams = viewings[["hit_stream", "miss_stream"]].to_numpy()
    fixed_s, work_s = _costs(system, plan)[:, :, cache[:, None], [0, 1], streams].reshape(2, -1, 2 * count)
    fixed_s, work_s = np.repeat(fixed_s, parts, axis=1), np.repeat(work_s, parts, axis=1)

    # Every video twice over, so that a viewing can start anywhere in it. The mean keeps the model's load.
    twice = np.concatenate([np.tile(sizes, 2) for sizes in segment_bytes]).astype(float)
    starts = 2 * (system.segments.cumsum() - system.segments)[video]
    as_watched = twice[_runs(starts, lengths)]
    mean = as_watched.mean()
    rng = np.random.default_rng(0)
    orders = (
        as_watched[rng.integers(len(as_watched), size=len(as_watched))],
        twice[_runs(starts + rng.integers(lengths), lengths)],
        as_watched,
    )
    warm_up = count // 20
    stalls = [replay(system, plan, viewings, *(fixed_s + work_s * (sizes / mean)))[warm_up:] for sizes in orders]
    independent, correlated, watched = (tail_interval(one, sigma_s) for one in stalls)
    return SizeOrder(
        viewings=count - warm_up,
        independent=independent,
        correlated=correlated,
        as_watched=watched,
        from_correlation=paired_difference(stalls[1], stalls[0], sigma_s),
        from_first_segments=paired_difference(stalls[2], stalls[1], sigma_s),
    )


def _runs(starts: Ints, lengths: Ints) -> Ints:
    """The ranges from each start, one after another."""
    return np.repeat(starts - (lengths.cumsum() - lengths), lengths) + np.arange(lengths.sum())


def _costs(system: System, plan: Plan) -> Floats:
    """A mean segment's time as [fixed or by size, leg, cache, hit or miss, stream]. Leg 0 ends at the viewer."""
    width = max(1, *(max(len(part.hit_share), len(part.miss_share)) for part in plan.caches))
    costs = np.zeros((2, 1 + (system.relay == "store-and-forward"), len(system.caches), 2, width))
    for stream in streams_of(system, plan):
        for leg, time in enumerate(reversed(stream.legs)):
            place = leg, stream.cache, int(stream.kind == "miss"), stream.index
            costs[:, *place] = time.shift_s, time.mean_s - time.shift_s
    return costs
