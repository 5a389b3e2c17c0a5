"""One line in the registry makes a strategy, wherever strategies are used."""

import numpy as np
import pytest
from player_cases import zipf_system
from real_runs import write_experiment

from fasttrack.analysis import api
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.players.planner.planners import ByRule
from fasttrack.analysis.players.planner.rules import open_plan
from fasttrack.analysis.queues.planner.baselines import Baseline
from fasttrack.analysis.queues.planner.planners import WithStreams
from fasttrack.analysis.strategies import STRATEGIES, simple_rules
from fasttrack.analysis.viewers import viewers_of
from fasttrack.analysis.what_if.choose import strategies_to_compare

SYSTEM = zipf_system([10] * 20, 0.1, [(50, 0.1, 0.2)])
PLAYERS = {"player": {"buffer": "12 s"}}


def by_fifo(site):
    return open_plan(site, "random", np.full((len(site.caches), len(site.videos)), 1 / len(site.caches)), "fifo")


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(STRATEGIES, "fifo", {"players": ByRule(by_fifo)})
    first_only = WithStreams(Baseline(placement=lambda site: np.ones(site.allowed.shape)))
    monkeypatch.setitem(STRATEGIES, "first", {"queues": first_only})


def test_a_rule_for_players_gives_its_own_plan():
    (part,) = api.optimize(SYSTEM, 2, "fifo").plan.caches
    assert (part.eviction, part.sharing) == ("fifo", "open")
    assert simple_rules(viewers_of(SYSTEM))["fifo"] is by_fifo  # the rivals in a plan's explanation


def test_a_period_is_compared_under_the_strong_rules_only(tmp_path):
    keys = PLAYERS | {"format": 3, "period": {"duration": "60 s"}, "strategies": "simple"}
    experiment = Experiment.load(write_experiment(tmp_path / "period.yaml", **keys))
    assert strategies_to_compare(experiment, []) == ["simple", "fasttrack", "hashed", "bounded-load", "url-hashed"]


def test_an_experiment_names_it_compares_it_and_warms_its_caches_up(tmp_path):
    named, hashed = (
        Experiment.load(write_experiment(tmp_path / "mine.yaml", **PLAYERS, strategies=name))
        for name in ("fifo", "hashed")
    )
    assert strategies_to_compare(hashed, [])[-1] == "fifo"
    assert named.points[None].warmup > hashed.points[None].warmup


@pytest.mark.parametrize(("name", "settings", "fix"), [("fifo", {}, "Add"), ("first", PLAYERS, "Remove")])
def test_a_strategy_for_other_viewers_is_refused_and_never_given_anothers_plan(tmp_path, name, settings, fix):
    with pytest.raises(api.InputError, match=f"'{name}' is for .* {fix} `player"):
        Experiment.load(write_experiment(tmp_path / "mine.yaml", **settings, strategies=name))
    experiment = Experiment.load(write_experiment(tmp_path / "mine.yaml", **settings))
    with pytest.raises(api.InputError, match=f"'{name}' is for .* {fix} `player"):
        strategies_to_compare(experiment, [name])
    with pytest.raises(api.InputError, match=f"'{name}' is for .* {fix} `player"):
        api.optimize(experiment.points[None].nominal_system(), 2, name)
