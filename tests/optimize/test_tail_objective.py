"""The solver's quick estimate of the tail, against the full model and against its own finite differences."""

import numpy as np
import pytest
from model_cases import LAWS, RELAYS, random_case

from fasttrack.analysis.optimize import optimize
from fasttrack.analysis.queues.planner.problem import Problem
from fasttrack.analysis.queues.planner.site import sites_of
from fasttrack.analysis.queues.planner.tail.descent import Coordinates
from fasttrack.analysis.queues.planner.tail.objective import evaluate
from fasttrack.analysis.queues.planner.tail.starts import Start, first_layout
from fasttrack.analysis.strategies import STRATEGIES


@pytest.mark.parametrize("relay", RELAYS)
@pytest.mark.parametrize(("seed", "law"), list(enumerate(LAWS)))
@pytest.mark.parametrize("strategy", ["fasttrack", "peb"])
def test_the_gradient_matches_finite_differences(relay, seed, law, strategy):
    system, _ = random_case(seed, relay, law, load=0.5, videos=5, streams=(4, 4), caches=4)
    problem = Problem.of(sites_of(system)[0], 3.0, STRATEGIES[strategy]["queues"].baseline)
    rng = np.random.default_rng(seed)
    layout, most = first_layout(problem, Start((2, 2), 0.45, 0, copies=0.5), rng)
    space = Coordinates(problem, layout, most if strategy == "fasttrack" else None)
    start = space.point.copy()

    def at(point):
        space.point[:] = point
        layout = space.layout()
        score, slopes = evaluate(problem, layout, space.traffic)
        return score.penalized, space.gradient(layout, slopes)

    gradient = at(start)[1]
    if strategy == "peb":
        gradient[-space.copies.size :] = 0  # it uses every stream
    moved = np.flatnonzero(gradient)
    differences = [(at(start + step)[0] - at(start - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(start))[moved]]
    # The gradient leaves out the lattice's own stretching, which only moves the discretisation error.
    assert np.linalg.norm(gradient[moved] - differences) < 0.05 * np.linalg.norm(differences)


@pytest.mark.parametrize("relay", RELAYS)
@pytest.mark.parametrize(("seed", "law"), list(enumerate(LAWS)))
def test_the_estimate_is_near_the_full_model_at_the_optimum(relay, seed, law):
    system, _ = random_case(seed, relay, law, load=2.0, videos=8, streams=(3, 3), caches=2)
    result = optimize(system, 2, effort=0.1)
    assert 10 ** result.log10_history[-1] == pytest.approx(result.prediction.sdtp[0], rel=0.4)
