"""predict against simulation, and what must hold for any system."""

import numpy as np
import pytest
from model_cases import LAWS, RELAYS, random_case, surely_within, with_links

from fasttrack.analysis.errors import FastTrackError, InputError
from fasttrack.analysis.model.distributions import Gamma
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.predict import predict
from fasttrack.analysis.model.system import Site
from fasttrack.analysis.queues.analytic import predict as predict_module
from fasttrack.analysis.simulate.simulate import simulate

SIGMAS_S = [0, 3, 10, 30]


def check_against_simulation(system, plan, seed):
    predicted, simulated = predict(system, plan, SIGMAS_S), simulate(system, plan, SIGMAS_S, 600_000, seed + 1)
    low, high = surely_within(simulated)
    assert np.all(predicted.lower <= high)
    assert np.all(low <= predicted.upper)
    assert np.all(low <= predicted.paper_bound)
    resolved = simulated.ci_high - simulated.ci_low < 0.12 * simulated.sdtp
    assert resolved.any()
    assert predicted.sdtp[resolved] == pytest.approx(simulated.sdtp[resolved], rel=0.1)
    assert predicted.mean_stall_s == pytest.approx(simulated.mean_stall_s, rel=0.1)
    assert predicted.video_sdtp[0] == pytest.approx(simulated.video_sdtp[0], rel=0.1)
    assert predicted.video_mean_stall_s == pytest.approx(simulated.video_mean_stall_s, rel=0.1)
    if system.relay == "cut-through":
        assert np.all(predicted.upper <= 2 * predicted.lower)


@pytest.mark.parametrize("relay", RELAYS)
@pytest.mark.parametrize(("seed", "law"), list(enumerate(LAWS, start=2)))
def test_random_systems_agree_with_simulation(seed, law, relay):
    check_against_simulation(*random_case(seed, relay, law), seed)


@pytest.mark.slow
@pytest.mark.parametrize("relay", RELAYS)
@pytest.mark.parametrize("seed", range(100, 112))
def test_more_random_systems(seed, relay):
    check_against_simulation(*random_case(seed, relay, LAWS[seed % 3]), seed)


@pytest.mark.parametrize("relay", RELAYS)
def test_identical_streams_agree_with_simulation(relay):
    system, plan = random_case(5, relay, load=0.5, streams=(3, 2), caches=1)
    videos = len(system.videos)
    equal = {
        "hit_choice": [[1 / 3] * 3] * videos,
        "miss_choice": [[0.5] * 2] * videos,
        "hit_share": [0.2] * 3,
        "miss_share": [0.2] * 2,
        "origin_share": [0.5] * 2,
    }
    check_against_simulation(system, Plan(caches=[plan.caches[0].model_copy(update=equal)]), 0)


@pytest.mark.parametrize("law", LAWS)
def test_a_coarse_lattice_only_widens_the_bounds(law, monkeypatch):
    system, plan = random_case(7, "cut-through", law)
    fine = predict(system, plan, SIGMAS_S)
    monkeypatch.setattr(predict_module, "EFFORT", 1)
    monkeypatch.setattr("fasttrack.analysis.queues.analytic.lateness.MIN_CELLS", 16)
    coarse = predict(system, plan, SIGMAS_S)
    assert np.all(coarse.lower <= fine.lower * (1 + 1e-3))
    assert np.all(coarse.upper >= fine.upper * (1 - 1e-3))
    assert np.any(coarse.upper > 1.05 * fine.upper)


def test_bounds_that_contradict_each_other_are_not_hidden(monkeypatch):
    bounds = predict_module._bounds
    monkeypatch.setattr(predict_module, "_bounds", lambda parts: (bounds(parts)[0], 0.99 * bounds(parts)[0]))
    with pytest.raises(FastTrackError, match="bounds contradict each other"):
        predict(*random_case(7, "cut-through"), SIGMAS_S)


def test_one_threshold_of_a_curve_is_the_prediction_for_it_alone():
    system, plan = random_case(3, "cut-through")
    alone, of_curve = predict(system, plan, [10]), predict(system, plan, SIGMAS_S).at(10)
    for name, value in vars(alone).items():
        assert getattr(of_curve, name) == (
            value if value is None or isinstance(value, str) else pytest.approx(value, rel=0.02)
        ), name


def test_weights_change_the_average_and_not_the_videos():
    system, plan = random_case(1, "cut-through", videos=3)
    weights = [5, 0, 1]
    videos = [video.model_copy(update={"weight": w}) for video, w in zip(system.videos, weights, strict=True)]
    weighted_system = system.model_copy(update={"videos": videos})
    plain, weighted = predict(system, plan, [2]), predict(weighted_system, plan, [2])
    assert weighted.video_sdtp == pytest.approx(plain.video_sdtp)
    shares = system.rates_per_s.sum(axis=0) * weights
    assert weighted.sdtp[0] == pytest.approx(np.average(plain.video_sdtp[0], weights=shares))
    assert weighted.mean_stall_s == pytest.approx(np.average(plain.video_mean_stall_s, weights=shares))
    assert simulate(weighted_system, plan, [2], 300_000, 1).sdtp == pytest.approx(weighted.sdtp, rel=0.05)


def test_a_video_that_nobody_requests_has_no_figure():
    system, plan = random_case(1, "cut-through", videos=3)
    sites = [Site(name=site.name, arrival_rates_per_s=[0, *site.arrival_rates_per_s[1:]]) for site in system.sites]
    prediction = predict(system.model_copy(update={"sites": sites}), plan, [2])
    assert np.isnan(prediction.video_sdtp[0]).tolist() == [True, False, False]
    assert 0 < prediction.sdtp[0] < 1


def test_thresholds_keep_their_order_and_repeats():
    system, plan = random_case(3, "cut-through")
    rising, mixed = predict(system, plan, [1, 5]), predict(system, plan, [5, 1, 5])
    assert mixed.sigma_s.tolist() == [5, 1, 5]
    assert mixed.sdtp.tolist() == rising.sdtp[[1, 0, 1]].tolist()


@pytest.mark.parametrize("relay", RELAYS)
def test_a_far_threshold_does_not_spoil_a_near_one(relay):
    system, plan = random_case(3, relay)
    alone, together = predict(system, plan, [2]), predict(system, plan, [2, 1e9])
    assert together.sdtp[0] == pytest.approx(alone.sdtp[0], rel=0.02)
    assert together.upper[1] < 1e-100


def test_gamma_of_shape_one_is_the_exponential_law():
    system, plan = random_case(3, "cut-through")
    gamma = with_links(system, lambda link: link.model_copy(update={"law": Gamma(shape=1 + 1e-9)}))
    assert predict(gamma, plan, [4]).sdtp == pytest.approx(predict(system, plan, [4]).sdtp, rel=1e-3)


@pytest.mark.parametrize("sigmas_s", [[], [-1], [float("nan")], [float("inf")]])
def test_bad_thresholds_are_refused(sigmas_s):
    with pytest.raises(InputError, match="threshold"):
        predict(*random_case(0, "cut-through"), sigmas_s)
