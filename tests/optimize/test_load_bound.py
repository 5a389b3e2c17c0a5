"""Loads by analysis and their bound, against closed forms, a linear program and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from period_cases import FAILURE, by_hash, small_period
from scipy.optimize import linprog

from fasttrack.analysis import api
from fasttrack.analysis.model import scaling
from fasttrack.analysis.model.audience import expected_viewers
from fasttrack.analysis.players.analytic.bound import _least_past_shield, load_bound, plan_loads
from fasttrack.analysis.players.analytic.load_model import LoadModel
from fasttrack.analysis.players.analytic.peak_loads import WantedTraffic
from fasttrack.analysis.players.planner.pinning import Pinned
from fasttrack.analysis.players.simulator.period import play_period

PREMIERE = {"premieres": [{"video": "v59", "at_s": 100, "over_s": 30, "viewings": 40}]}
SURGE = {"demand": [{"at_s": 0, "factor": 0.5}, {"at_s": 150, "factor": 1.5}, {"at_s": 300, "factor": 1}]}
SHIELD = {"capacity_segments": 150, "edge_bits_per_s": 1e9, "origin_bits_per_s": 1e9}
PINNED = Pinned(np.ones((1, 1)), self_filled=0.1, shield_self_filled=0.1, failure_weight=1)


def ample(events, **others):
    """Each cache holds 6 of the 60 titles, and nobody is held back."""
    return scaling.with_room(small_period(events, edge_s=0.01, origin_s=0.02, viewer_links=None, **others), 0.3)


def loads_of(found):
    return {link.kind: link.load for link in found.links}


def test_the_bound_holds_the_most_popular_titles_that_fit_in_the_living_caches_and_the_shield():
    system = ample(FAILURE, shield=SHIELD)
    shares, bound = system.video_shares, load_bound(system)
    assert loads_of(bound) == pytest.approx(
        {
            "edge link": 15 * 0.01 / 2,
            "origin link": 15 * shares[12:].sum() * 0.02 / 2,
            "shield's edge link": 15 * shares[12:].sum() * 16e6 / 1e9,
            "shield's origin link": 15 * shares[28:].sum() * 16e6 / 1e9,
        },
        rel=1e-3,
    )
    assert bound.byte_hit_ratio == pytest.approx(0.6 * shares[:18].sum() + 0.4 * shares[:12].sum(), abs=0.003)


@pytest.mark.parametrize("seed", range(6))
def test_what_must_pass_the_shield_is_the_linear_programs_optimum_or_less(seed):
    rng, are_alike = np.random.default_rng(seed), seed % 2
    worth = rng.pareto(1, (1 if are_alike else 2, 30)) * rng.uniform(0.2, 1, (2, 1))
    rooms, capacities, each = rng.uniform(0.2, 1, 30), rng.uniform(1, 4, 3), np.eye(30)
    capacities[0] = capacities[int(are_alike)]
    # What each of two sites holds, what the shield holds, and what each site misses.
    covered = -np.block([[each, 0 * each, each, each, 0 * each], [0 * each, each, each, 0 * each, each]])
    fits = np.kron(np.eye(3, 5), rooms)
    costs = np.append(np.zeros(90), worth * rooms)
    best = linprog(costs, np.vstack([covered, fits]), np.append(-np.ones(60), capacities)).fun
    found = _least_past_shield(worth, rooms, capacities[:2], capacities[2])
    assert (0.999 if are_alike else 0.4) * best < found <= best + 1e-9


@pytest.mark.parametrize("design", [by_hash, PINNED])
@pytest.mark.parametrize("events", [SURGE, PREMIERE, FAILURE])
def test_a_plans_hit_ratio_is_near_the_simulated_one_and_never_beats_the_bound(design, events):
    system = ample(events, shield=SHIELD)
    found, bound = plan_loads(system, design(system)), load_bound(system)
    carried = sum(play_period(system, design(system), seed, 1).carried[0] for seed in range(6))
    # A cache that comes back is not full at once, as analysis has it.
    assert found.byte_hit_ratio == pytest.approx(1 - carried[3:6].sum() / carried[:3].sum(), abs=0.06)
    assert found.byte_hit_ratio < bound.byte_hit_ratio
    assert all(own.load >= best.load - 1e-9 for own, best in zip(found.links, bound.links, strict=True))


@pytest.mark.parametrize(("edge_s", "origin_s", "carried"), [(0.25, 0.01, 12), (0.01, 0.5, 6), (0.01, 0.01, 15)])
def test_what_is_lost_is_what_the_narrowest_links_cannot_carry(edge_s, origin_s, carried):
    system = scaling.with_room(small_period({}, edge_s=edge_s, origin_s=origin_s, viewer_links=None), 0)
    wanted = WantedTraffic(system)
    model = LoadModel(wanted, api.optimize(system, 2, "unmanaged").plan)
    assert model.lost_share(wanted.down(), [1]) == pytest.approx([1 - carried / 15], abs=1e-3)


def test_a_fallback_that_pins_saves_misses_while_a_cache_is_down():
    system = ample(FAILURE)
    plain, with_fallbacks = (
        replace(PINNED, self_filled=0, unpinned_anywhere=False, failure_weight=each) for each in (0, 1)
    )
    loads = [loads_of(plan_loads(system, design(system)))["origin link"] for design in (plain, with_fallbacks)]
    assert loads[1] < 0.95 * loads[0]


def test_the_expected_viewers_are_the_simulated_ones():
    curve = {"unit": "title", "at": [0.5], "watching": [0.4]}
    system = ample(SURGE | PREMIERE, retention=curve)
    system = system.model_copy(update={"player": system.player.model_copy(update={"buffer_s": 2})})
    played = np.mean([play_period(system, by_hash(system), seed, 10).viewers[:, 0] for seed in range(30)], axis=0)
    expected = expected_viewers(system)
    fetching = expected.total * (1 - 1 / system.segments_per_viewing)  # the last segment is only played
    assert np.interp(np.linspace(0, 300, 11), expected.at_s, fetching) == pytest.approx(played, rel=0.1)


def test_a_viewer_of_large_segments_is_one_viewer():
    system = ample(SURGE | PREMIERE)
    videos = [video.model_copy(update={"sizes": (3.0,) * video.segments}) for video in system.videos]
    assert expected_viewers(system.model_copy(update={"videos": videos})).total == pytest.approx(
        expected_viewers(system).total
    )
