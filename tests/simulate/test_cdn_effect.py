"""Intervals over replicates, and paired differences, on made-up viewings whose answers are known."""

import json

import numpy as np
import pytest
from player_cases import adapting, zipf_system
from scipy import stats

from fasttrack.analysis.measure.replicates import ratio_interval, share_difference, share_interval
from fasttrack.analysis.model.links import link_count
from fasttrack.analysis.players.pairs import NOT_THE_CDN
from fasttrack.analysis.players.steady_effect import steady_effect
from fasttrack.analysis.players.text import describe_effect

FIELDS = [(name, int) for name in ("video", "site", "segments", "held_back")] + [
    ("late_s", float),
    ("bits_per_s", float),
]
ONE_SITE = adapting(zipf_system([10, 10], 1, [(5, 0.1, 0.1)] * 2))
SYSTEM = ONE_SITE.model_copy(
    update={
        "sites": [*ONE_SITE.sites, ONE_SITE.sites[0].model_copy(update={"name": "far"})],
        "caches": [ONE_SITE.caches[0], ONE_SITE.caches[1].model_copy(update={"site": "far"})],
    }
)


def test_symmetric_replicates_give_students_interval():
    values = np.array([1.0, 2, 4, 5])
    assert ratio_interval(7 * values, np.full(4, 7.0))[1:] == pytest.approx(
        stats.t.interval(0.95, 3, 3, stats.sem(values))
    )


def test_one_bad_replicate_widens_its_own_side():
    mean, low, high = ratio_interval(np.array([1.0, 1, 1, 1, 1, 9]), np.ones(6))
    assert high - mean > 1.5 * (mean - low)


def test_replicates_that_happen_to_agree_are_no_surer_than_independent_viewings():
    found = share_interval(np.full(4, 5.0), np.full(4, 100.0), 400, unseen_size=1)
    assert found[1:] == pytest.approx(tuple(stats.binomtest(20, 400).proportion_ci()))


def test_no_stall_seen_is_not_no_stalls():
    none, sizes = np.zeros(4), np.full(4, 1000.0)
    assert share_interval(none, sizes, 4000, 20) == pytest.approx((0, 0, 1 - 0.025 ** (20 / 4000)))
    assert share_difference(none, none, sizes, 4000, 20) == pytest.approx((0, -0.00092, 0.0183), abs=1e-4)


def test_one_replicate_says_nothing():
    assert share_interval(np.array([5.0]), np.array([100.0]), 100, 1) == (0.05, 0, 1)


@pytest.mark.parametrize(("clusters", "size"), [(0.2, 10), (3, 10), (30, 30)])
def test_intervals_cover_clustered_stalls(clusters, size):
    rng, sizes, truth = np.random.default_rng(0), np.full(6, 5000.0), clusters * size / 5000
    covered = np.zeros(2)
    for _ in range(300):
        added, removed = rng.poisson(size * rng.poisson(clusters, 6)).astype(float), rng.poisson(5, 6).astype(float)
        share, difference = (
            share_interval(added, sizes, 30_000, 20),
            share_difference(added, removed, sizes, 30_000, 20),
        )
        covered += [share.low <= truth <= share.high, difference.low <= truth - 0.001 <= difference.high]
    assert covered.min() >= 0.93 * 300


def twins():
    """Of every 10 viewings, one stalls anywhere, two are stalled by an origin link, and one is slowed by a failure."""
    unlimited = np.zeros(4000, FIELDS)
    unlimited["segments"], unlimited["bits_per_s"], unlimited["held_back"], unlimited["late_s"][::10] = 10, 40e6, -1, 3
    unlimited["site"][1::10] = unlimited["site"][2::10] = unlimited["video"][1::10] = 1
    limited = unlimited.copy()
    for first in (1, 2):
        limited[first::10] = limited["video"][first], 1, 5, 3, 70, 5e6  # they give up half way
    limited["bits_per_s"][3::10], limited["held_back"][3::10] = 20e6, link_count(SYSTEM)
    return limited, unlimited


def test_differences_by_site_and_by_link():
    effect = steady_effect(SYSTEM, *twins(), 2, 50)
    whole, mean_bits_per_s = effect.whole, (7 * 40e6 + 2 * 5e6 + 20e6) / 90
    assert [part.estimate for part in (whole.sdtp, whole.unlimited_sdtp, whole.added_sdtp)] == pytest.approx(
        [0.3, 0.1, 0.2]
    )
    assert (whole.mean_bits_per_s, whole.lost_bits_per_s.estimate) == pytest.approx(
        (mean_bits_per_s, 4e6 - mean_bits_per_s)
    )
    assert {name: own.added_sdtp.estimate for name, own in effect.by_site.items()} == {"edge": 0, "far": 1}
    assert [(part.name, part.share, part.added_sdtp.estimate) for part in effect.by_link] == [
        ("the origin link of cache 'cache2'", 0.2, 0.2),
        ("the failure of cache 'cache1'", 0.1, 0),
        (NOT_THE_CDN, 0.7, 0),
    ]
    lost = [part.lost_bits_per_s.estimate for part in effect.by_link]
    assert lost == pytest.approx([30e6 / 90, 20e6 / 90, 0]) and sum(lost) == pytest.approx(
        whole.lost_bits_per_s.estimate
    )


def test_pairing_takes_out_the_noise_of_viewers_own_links():
    limited, _ = twins()
    limited["late_s"] = np.random.default_rng(0).exponential(3, len(limited))
    whole = steady_effect(SYSTEM, limited, limited, 2, 50, unseen_size=1).whole
    assert whole.added_sdtp.low < 0 < whole.added_sdtp.high < (whole.sdtp.high - whole.sdtp.estimate) / 10
    assert whole.lost_bits_per_s.low < 0 < whole.lost_bits_per_s.high < 5000


def test_videos_count_by_their_weights():
    videos = [SYSTEM.videos[0], SYSTEM.videos[1].model_copy(update={"weight": 11})]
    whole = steady_effect(SYSTEM.model_copy(update={"videos": videos}), *twins(), 2, 50).whole
    assert whole.added_sdtp.estimate == pytest.approx(12 / 20)


def test_the_summary_is_json_and_prints():
    summary = json.loads(json.dumps(steady_effect(SYSTEM, *twins(), 2, 50).summary(), allow_nan=False))
    assert summary["added_sdtp_low"] < summary["added_sdtp"] == 0.2 < summary["added_sdtp_high"]
    heading, groups, links = describe_effect(summary)
    assert heading.startswith("50 viewers watch at once on average")
    assert [row[0] for row in groups.rows] == ["all", "at site 'edge'", "at site 'far'"]
    assert links.rows[0][:2] == ["the origin link of cache 'cache2'", "20%"] and links.rows[0][3].startswith("0.33")
