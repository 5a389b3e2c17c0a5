"""Experiments with players, before any node is made."""

import pytest
from real_runs import cache, write_experiment

from fasttrack.analysis.errors import InputError, UnstableError
from fasttrack.analysis.model.system import Link
from fasttrack.analysis.optimize import optimize
from fasttrack.testbed.campaign.arms import make_plan
from fasttrack.testbed.campaign.player_schedule import player_arm
from fasttrack.testbed.experiment.runnable import load_runnable
from fasttrack.testbed.servers.lua import lua

PLAYER = {"player": {"buffer": "30 s"}}


def site(**changes):
    own = {key: value for key, value in cache("edge", **changes).items() if value is not None}
    return {"sites": [{"name": "site", "arrival_rate": "0.15 /s", "caches": [own]}]}


def point_of(tmp_path, **changes):
    (point,) = load_runnable(write_experiment(tmp_path / "players.yaml", **changes)).points.values()
    return point


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strategies": ["hashed"]}, "'hashed' is for players"),
        ({"player": None}, "it is empty"),
        ({"player": {"buffer": "0 s"}}, "buffer"),
        (PLAYER | {"objective": "paper-bound"}, "does not hold for players"),
        (PLAYER | {"strategies": ["pea"]} | site(hit_streams=None), "'pea' plans with streams"),
        (PLAYER | {"strategies": ["queued"]} | site(hit_streams=63), "63 hit and miss streams at most"),
        (site(miss_streams=None), "miss_streams.*missing"),
    ],
)
def test_settings_that_do_not_suit_the_viewers_are_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=rf"players\.yaml, line \d+.*{message}"):
        point_of(tmp_path, **changes)


def test_open_plans_need_no_streams_and_get_the_catalogues_own_sizes(tmp_path):
    point = point_of(tmp_path, **PLAYER, **site(hit_streams=None, miss_streams=None))
    system = point.nominal_system()
    assert system.player.buffer_s == 30
    assert system.videos[2].sizes == pytest.approx(point.catalogue.sizes_bytes[2] / point.catalogue.mean_bytes, 1e-4)


def test_a_cache_that_fills_itself_gets_a_longer_warm_up_and_later_arrivals_go_on(tmp_path):
    catalogue = {"videos": 100, "duration": "16 s", "segment_duration": "4 s", "bitrate": "2 Mbit/s"}
    fixed, filling = (
        point_of(tmp_path, **PLAYER, catalogue=catalogue, strategies=[name]) for name in ("fasttrack", "unmanaged")
    )
    assert (fixed.warmup < 5, 100 < filling.warmup < 300) == (True, True)
    system = filling.nominal_system()
    viewings, schedule, begin_ms = player_arm(filling, system, optimize(system, 1, "unmanaged").plan, 3, speed_up=20)
    counted = viewings[viewings["warmup"] == 0]
    assert list(counted["session"]) == list(range(filling.warmup, filling.warmup + 10))
    assert 0 < viewings["arrival_s"].max() - counted["arrival_s"].max() <= 17
    assert schedule.jobs.query("part == 'probe'")["at_ms"].max() < begin_ms


def test_text_stays_text_in_lua():
    assert (
        lua({'"] = os.exit() --\n': ["é", 1.5]})
        == '{["\\034\\093 \\061 os.exit\\040\\041 --\\010"] = {"\\195\\169", 1.5}}'
    )


def test_an_arm_that_could_not_be_predicted_is_left_out_before_it_runs(tmp_path):
    point = point_of(tmp_path, **PLAYER, **site(capacity="100%"))
    traffic = point.nominal_system().rates_per_s[0] @ point.nominal_system().prefix_sizes(point.catalogue.lengths)
    link = Link(shift_s=0, rate_per_s=traffic / 0.9995)
    with pytest.raises(UnstableError, match="would be undecided"):
        make_plan(point, "hashed", point.system([(link, link)]))
