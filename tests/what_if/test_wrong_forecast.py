"""Plans that are judged on demand that they did not see."""

import json

import pytest
from player_cases import zipf_system

from fasttrack.analysis.api import load_plan, load_system
from fasttrack.analysis.errors import InputError
from fasttrack.analysis.experiment.question import Question
from fasttrack.analysis.model.churn import with_new_titles
from fasttrack.analysis.players.planner import rules
from fasttrack.analysis.players.planner.design import SearchedPlan
from fasttrack.analysis.players.planner.planners import BySearch
from fasttrack.analysis.queues.viewers import QueuedViewers
from fasttrack.analysis.strategies import STRATEGIES

QUEUES = """
sites:
  - name: city
    caches:
      - {name: a, edge_link: 90 Mbit/s, origin_link: 50 Mbit/s, capacity: 40%, hit_streams: 1, miss_streams: 1}
catalogue: {demand: early.csv, duration: 20 s to 60 s, segment_duration: 4 s, bitrate: 2 Mbit/s}
startup_delay: 2 s
threshold: 2 s
strategies: chf
"""


class QuickSearch(BySearch):
    def plan(self, system, goal):
        design = rules.SIMPLE_RULES[0]
        return SearchedPlan(design(system), [], design, design, is_tuned=False)


def test_a_search_sees_only_the_forecast_and_a_rule_the_truth(monkeypatch):
    monkeypatch.setitem(STRATEGIES, "fasttrack", {"players": QuickSearch()})
    forecast = zipf_system([10] * 20, 0.1, [(50, 0.1, 0.2)] * 2)
    true = with_new_titles(forecast, 0.4, seed=0)
    question = Question(true, 2, forecast=forecast)
    searched = question.optimized("fasttrack")
    assert searched.system is true and searched.explain() is None
    assert not any(any(part.cached_segments[20:]) for part in searched.plan.caches)
    assert question.optimized("hashed").plan == rules.hashed(true)


def test_a_plan_is_judged_on_a_later_stretch_of_its_log(run, save, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(QueuedViewers, "ordinary_players", lambda *_: None)  # a long simulation
    hours = {20: "aaaabbbccd", 21: "nnnnnbbbaa"}
    lines = [f"2024-03-01 {hour}:{at:02}:00,{titles[at % 10]}\n" for hour, titles in hours.items() for at in range(60)]
    save("time,video\n" + "".join(lines), "city.csv")
    run("demand", "city.csv", "--to", "2024-03-01 21:00", "--out", "early.csv")
    run("demand", "city.csv", "--from", "2024-03-01 21:00", "--out", "late.csv")
    save(QUEUES, "early.yaml")
    save(QUEUES.replace("early", "late"), "late.yaml")
    folder = tmp_path / "what-if/early-on-late"
    run("what-if", "early.yaml", "--judge-on", "late.yaml", "--effort", 0.01)
    note = json.loads((folder / "summary.json").read_text())["forecast_note"]
    assert "50.0% of the viewings have moved to other titles, and 50.0% are of titles that the plan never" in note
    system = load_system(folder / "plans/chf/system.json")
    (part,) = load_plan(folder / "plans/chf/plan.json", system).caches
    assert [video.name for video in system.videos] == ["n", "b", "a"]
    assert part.cached_segments[0] == 0 and part.cached_segments[2] == system.videos[2].segments
    assert sum(part.cached_segments) == system.caches[0].capacity_segments
    save(QUEUES.replace("early", "late").replace("40%", "2 segments"), "late.yaml")
    with pytest.raises(InputError, match=r"late\.yaml: cache 'a' has room for 2 segments"):
        run("what-if", "early.yaml", "--judge-on", "late.yaml", "--effort", 0.01)
    with pytest.raises(InputError, match="Give one of them"):
        run("what-if", "early.yaml", "--churn", "40%", "--new-titles", "40%")
