"""Sizes by a law and retention as a curve, against closed forms and against a value for each segment."""

import numpy as np
import pytest
from player_cases import adapting, zipf_system

from fasttrack.analysis.api import System
from fasttrack.analysis.model.demand_blocks import demand_blocks
from fasttrack.analysis.model.retention_curve import RetentionCurve
from fasttrack.analysis.model.size_law import PLACES, SizeLaw
from fasttrack.analysis.players.planner.recipe import Recipe
from fasttrack.analysis.players.simulator.sizes import Leaving, first_places, sizes_at_caches

LENGTHS = np.array([1, 2, 7, 30, 2700])
CURVES = [
    RetentionCurve(unit="seconds", at=(6, 20, 3600), watching=(0.7, 0.7, 0.2)),
    RetentionCurve(unit="title", at=(0.1, 0.5, 1), watching=(0.6, 0.5, 0.1)),
    RetentionCurve(unit="seconds", at=(50,), watching=(0,)),
    RetentionCurve(unit="title", at=(0.5,), watching=(1,)),
]


def system_with(lengths=LENGTHS, **keys):
    return zipf_system(lengths, 1, [(10, 1, 1)] * 2).model_copy(update=keys)


def plain_shares(curve, length):
    starts = np.arange(length) * (4 if curve.unit == "seconds" else 1 / length)
    return np.interp(starts, [0, *curve.at], [1, *curve.watching])


@pytest.mark.parametrize(("least", "shape", "correlation"), [(0, 16, 0), (0.8, 1, 0), (0, 16, 0.6), (0.5, 4, -0.3)])
def test_a_size_laws_table_has_its_moments(least, shape, correlation):
    sizes = SizeLaw(least=least, shape=shape, correlation=correlation).table
    assert sizes.mean() == pytest.approx(1, abs=1e-12)
    assert sizes.std() == pytest.approx((1 - least) / shape**0.5, rel=1e-3)
    assert np.corrcoef(sizes[:-1], sizes[1:])[0, 1] == pytest.approx(correlation, abs=0.01)
    assert sizes.min() >= least


def test_each_title_reads_its_own_typical_sizes_from_one_table():
    system = adapting(system_with([2700] * 2000, size_law=SizeLaw(least=0, shape=16)))
    (table, other), places = sizes_at_caches(system), first_places(system)
    assert table is other
    assert table.shape == (4, PLACES + 2700)
    assert table[0] == pytest.approx(table[-1] / 8)
    assert len(set(places)) == 2000
    assert (table[-1, places].mean(), table[-1, places].std()) == pytest.approx((1, 0.25), abs=0.01)


def test_a_straight_fall_to_nobody_is_watched_for_half_its_time():
    """Segments begin at 0, 4, ... 36 s, where 10, 9, ... 1 tenths are watching."""
    system = system_with([3, 10, 500], retention=RetentionCurve(unit="seconds", at=(40,), watching=(0,)))
    assert system.watched_segments == pytest.approx([2.7, 5.5, 5.5])
    assert system.prefix_sizes([9, 2, 0]) == pytest.approx([2.7, 1.9, 0])


@pytest.mark.parametrize("curve", CURVES)
def test_sums_over_a_curve_equal_those_over_its_segments(curve):
    system, shares = system_with(retention=curve), [plain_shares(curve, length) for length in LENGTHS]
    for first in (0, 1, 2, 6, 15, 901, 2700):
        assert system.prefix_sizes(first) == pytest.approx([own[:first].sum() for own in shares])
    blocks = demand_blocks(system)
    assert len(blocks.video) <= 8 * len(LENGTHS)
    for video, own in enumerate(shares):
        sizes = blocks.segments[blocks.video == video]
        means = [part.mean() for part in np.split(own, sizes.cumsum()[:-1])]
        assert (sizes.sum(), blocks.share[blocks.video == video]) == (len(own), pytest.approx(means))


@pytest.mark.parametrize("curve", CURVES[:2])
def test_a_curve_is_planned_for_as_its_values_for_each_segment_would_be(curve):
    system = system_with([30, 7, 30, 2, 12, 7], retention=curve)
    videos = [one.model_copy(update={"retention": tuple(plain_shares(curve, one.segments))}) for one in system.videos]
    listed, ignored = (system.model_copy(update={"retention": None, "videos": own}) for own in (videos, system.videos))
    assert Recipe()(system) == Recipe()(listed) != Recipe()(ignored)


@pytest.mark.parametrize("curve", CURVES)
def test_viewers_leave_as_the_curve_says(curve):
    leaving, chances = Leaving(system_with(retention=curve)), (np.arange(10_000) + 0.5) / 10_000
    for video, length in enumerate(LENGTHS):
        fetched = leaving.segments(np.full(len(chances), video), chances)
        still_there = np.bincount(fetched, minlength=length + 1)[:0:-1].cumsum()[::-1] / len(chances)
        assert still_there == pytest.approx(plain_shares(curve, length), abs=2e-4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"retention": {"unit": "title", "at": [0.5, 2], "watching": [1, 1]}}, "within the title"),
        ({"retention": {"unit": "seconds", "at": [9, 5], "watching": [1, 1]}}, "after the start and the one before"),
        ({"retention": {"unit": "seconds", "at": [5, 9], "watching": [0.5, 0.6]}}, "may never rise"),
        ({"retention": {"unit": "seconds", "at": [5, 9], "watching": [0.5]}}, "as many values"),
        ({"size_law": {"least": 1, "shape": 1, "correlation": 0.5}}, "no effect on sizes that do not vary"),
        ({"size_law": {"least": 0, "shape": 1, "correlation": -0.9}}, r"no nearer to -0\.9 than -0\.64"),
        ({"size_law": {"least": 0, "shape": 1}, "player": None}, "size_law is for players"),
        (
            {"size_law": {"least": 0, "shape": 1}, "videos": [{"name": "v", "segments": 1, "sizes": [1]}]},
            "takes the place of the videos' own `sizes`",
        ),
    ],
)
def test_an_impossible_law_or_curve_is_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        System.model_validate(system_with([1]).model_dump() | keys)
