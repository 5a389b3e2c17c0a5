"""A user's own adaptation rule."""

import itertools
import json
import random

import numpy as np
import pytest
from real_runs import write_experiment

from fasttrack.analysis import api
from fasttrack.analysis.what_if.links import LinkSource

CATALOGUE = {"videos": 6, "duration": "40 s", "segment_duration": "4 s", "ladder": ["1 Mbit/s", "2 Mbit/s", "5 Mbit/s"]}


@pytest.fixture
def with_rule(tmp_path):
    player = {"buffer": "20 s", "adaptation": "throughput"}
    path = write_experiment(tmp_path / "e.yaml", catalogue=CATALOGUE, player=player, strategies=["hashed"])

    def system(rule):
        adaptation = rule if isinstance(rule, str) else {"name": "mine", "python": rule}
        experiment = api.load_experiment(path).changed({"player.adaptation": adaptation})
        return LinkSource().system(experiment.points[None])

    return system


def by_throughput(now):
    return max([0, *(rung for rung, bitrate in enumerate(now.ladder) if bitrate <= 0.9 * now.estimate)])


def test_a_copy_of_a_built_in_rule_gives_its_figures_and_its_file_needs_no_code(with_rule, tmp_path):
    built_in, own = with_rule("throughput"), with_rule(by_throughput)
    api.save_system(own, tmp_path / "system.json")
    assert json.loads((tmp_path / "system.json").read_text())["format"] == 4
    plan = api.optimize(built_in, 1, "hashed").plan
    found = [
        api.simulate(system, plan, [0], 3000, 1) for system in (built_in, api.load_system(tmp_path / "system.json"))
    ]
    assert found[0].quality == found[1].quality
    assert found[0].quality.switches_per_viewing > 1
    assert found[0].mean_stall_s == found[1].mean_stall_s


def test_a_rule_sees_the_last_rung_and_the_buffer(with_rule):
    table = with_rule(lambda now: min(now.rung + 1, 2) if now.buffer_s > now.max_buffer_s / 4 else np.int8(0)).decisions
    assert table.rungs[:, 29].max() == 0
    assert table.rungs[:, 30, 0].tolist() == [1, 2, 2]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda now: 3, r"test_own_adaptation.py, line \d+: adaptation rule 'mine' .* returned 3 with .* from 0 to 2"),
        (lambda now: -1, "returned -1"),
        (lambda now: now.ladder[0], "returned 1000000.0"),
        (lambda now: None, "returned None"),
        (lambda now: now.buffer, r"test_own_adaptation.py, line \d+: .* no attribute 'buffer'"),
        (lambda now: random.randrange(3), "gave two answers to one question"),
        (lambda now, calls=itertools.count(): next(calls) % 3, "must keep no state"),  # noqa: B008
    ],
)
def test_a_rule_that_cannot_be_tabulated_is_refused(with_rule, rule, message):
    with pytest.raises(api.PluginError, match=message):
        with_rule(rule)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda player: player.update(buffer_s=30), "was tabulated for another ladder, segment_s or buffer_s"),
        (lambda player: player.update(adaptation="bola"), "own_adaptation is the rule 'mine'"),
        (lambda player: player.pop("own_adaptation"), "there is no adaptation rule 'mine'"),
        (lambda player: player["own_adaptation"].update(rungs="AAAA"), "`rungs` is damaged"),
        (lambda player: player["own_adaptation"].update(ladder=[]), "`rungs` is damaged"),
    ],
)
def test_a_table_is_never_used_for_another_player(with_rule, tmp_path, change, message):
    content = with_rule(by_throughput).model_dump(mode="json")
    change(content["player"])
    (tmp_path / "system.json").write_text(json.dumps(content))
    with pytest.raises(api.InputError, match=message) as refused:
        api.load_system(tmp_path / "system.json")
    assert len(str(refused.value).splitlines()) == 1
