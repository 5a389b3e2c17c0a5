"""The plans of `shortest-queue`."""

import json

import numpy as np
import pytest
from model_cases import random_case

from fasttrack.analysis import api
from fasttrack.analysis.model.system import Cache, Link, Site, System, Video

QUICK = 0.1


def four_caches(rate_per_s, origin_per_s=4.0):
    """Each has room for half of the catalogue."""
    links = {"edge_link": Link(shift_s=0.01, rate_per_s=4), "origin_link": Link(shift_s=0.01, rate_per_s=origin_per_s)}
    keys = {"site": "s", "capacity_segments": 80, "hit_streams": 4, "miss_streams": 4}
    return System(
        segment_s=2,
        startup_s=2,
        relay="cut-through",
        videos=[Video(name=f"v{number}", segments=20) for number in range(8)],
        sites=[Site(name="s", arrival_rates_per_s=[rate_per_s / 8] * 8)],
        caches=[Cache(name=f"c{number}", **keys, **links) for number in range(4)],
    )


def sdtp(system, plan):
    return api.simulate(system, plan, [4], 100_000, seed=5).sdtp[0]


def test_its_own_plan_is_better_than_the_rule_on_fasttracks():
    system = four_caches(0.5)
    own, other = (api.optimize(system, 4, name, effort=QUICK).plan for name in ("shortest-queue", "fasttrack"))
    assert sdtp(system, own) < 0.8 * sdtp(system, other.model_copy(update={"routing": "shortest-queue"}))


def test_caches_share_the_catalogue_out_where_the_origin_is_too_slow():
    system = four_caches(0.4, origin_per_s=0.1)
    result = api.optimize(system, 4, "shortest-queue", effort=QUICK)
    serves = np.array([part.access for part in result.plan.caches]) > 0
    assert (serves.sum(axis=0) == 2).all() and not result.prediction.undecided


@pytest.mark.parametrize("seed", range(3))
def test_it_is_no_worse_than_the_rule_on_fasttracks_plan(seed):
    system, _ = random_case(seed, "store-and-forward", load=1.0, caches=3)
    own, other = (api.optimize(system, 4, name, effort=QUICK).plan for name in ("shortest-queue", "fasttrack"))
    assert sdtp(system, own) <= 1.15 * sdtp(system, other.model_copy(update={"routing": "shortest-queue"}))


def test_the_plan_says_how_it_routes_and_the_commands_print_no_bounds(tmp_path, run):
    system_file, plan_file = str(tmp_path / "system.json"), str(tmp_path / "plan.json")
    api.save_system(four_caches(0.5), system_file)
    how = ["--strategy", "shortest-queue", "--effort", QUICK, "--objective", "paper-bound"]
    for printed in (
        run("optimize", system_file, "--sigma", 4, "--out", plan_file, *how),
        run("predict", system_file, plan_file, "--sigma", 4),
    ):
        assert "95% from" in printed and "upper bound" not in printed and "nan" not in printed
    content = json.loads((tmp_path / "plan.json").read_text())
    assert (content["format"], content["routing"]) == (4, "shortest-queue")
    found = run("predict", system_file, plan_file, "--sigma", 4, "--json")
    assert found["upper"] == found["paper_bound"] == [None] and found["ci_low"] < found["sdtp"] < found["ci_high"]
