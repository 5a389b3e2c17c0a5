import numpy as np
import pytest
from report.simulated_run import SEGMENTS, SIGMA_S, VIDEOS, draw_sizes, plan_with, segment_times, system_at

from fasttrack.analysis.measure.fit.links import fit_link
from fasttrack.analysis.model.predict import predict
from fasttrack.analysis.runs.size_order import neighbour_correlation, size_order
from fasttrack.analysis.simulate.replay import replay
from fasttrack.analysis.simulate.viewings import draw_viewings

SIZES = draw_sizes((VIDEOS, SEGMENTS))


def simulated(sizes):
    return size_order(system_at(0.12), plan_with(0.25), list(sizes), SIGMA_S, 500_000)


@pytest.mark.parametrize("relay", ["cut-through", "store-and-forward"])
def test_equal_sizes_give_the_models_figure_in_every_order(relay):
    system = system_at(0.12)
    links = {side: fit_link([time_s] * 2, shift_s=0.05) for side, time_s in (("edge_link", 0.3), ("origin_link", 0.9))}
    system = system.model_copy(update={"relay": relay, "caches": [system.caches[0].model_copy(update=links)]})
    found = size_order(system, plan_with(0.3), list(np.full(SIZES.shape, 1e6)), SIGMA_S, 500_000)
    assert found.independent == found.correlated == found.as_watched
    assert found.independent.estimate == pytest.approx(predict(system, plan_with(0.3), [SIGMA_S]).sdtp[0], rel=0.15)


def test_independent_sizes_give_the_prediction_and_no_error_from_correlation():
    found = simulated(SIZES)
    assert found.independent.estimate == pytest.approx(
        predict(system_at(0.12), plan_with(0.25), [SIGMA_S]).sdtp[0], 0.1
    )
    assert abs(found.from_correlation.estimate) < 0.05 * found.independent.estimate


def test_large_segments_in_a_row_add_stalls():
    assert simulated(np.sort(SIZES.ravel()).reshape(SIZES.shape)).from_correlation.low > 0


def test_large_openings_add_stalls():
    sizes, system, plan = np.sort(SIZES)[:, ::-1], system_at(0.12), plan_with(0.25)
    viewings = draw_viewings(system, plan, 50_000, seed=5)
    stalls_s = replay(system, plan, viewings, segment_times(system, plan, sizes[viewings["video"]]))
    found = simulated(sizes)
    assert found.as_watched.estimate == pytest.approx((stalls_s > SIGMA_S).mean(), rel=0.1)
    assert found.from_first_segments.low > 0.5 * found.correlated.estimate


def test_neighbour_correlation():
    assert neighbour_correlation([np.array([1, 3] * 20)]) == pytest.approx(-1)
    assert neighbour_correlation([np.full(5, 1), np.full(5, 2)]) == pytest.approx(1)
    assert neighbour_correlation([np.full(5, 7)]) is None
    assert neighbour_correlation([np.array([1]), np.array([2])]) is None
