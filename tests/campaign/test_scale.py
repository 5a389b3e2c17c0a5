"""`run --scale`: what shrinks and what stays, the scale that is chosen, and the prediction for the full size."""

import json

import numpy as np
import pytest

from fasttrack.analysis.cli import report_commands
from fasttrack.analysis.errors import InputError
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.experiment.fewer_titles import TitleGroups
from fasttrack.analysis.experiment.shrink import shrunk
from fasttrack.analysis.interfaces.viewers import SegmentBudget
from fasttrack.analysis.measure.intervals import Interval
from fasttrack.analysis.players.rehearsal.viewings import draw_rehearsal
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.analysis.runs.full_size import FullSize, load_full_size, save_full_size
from fasttrack.testbed.campaign.forecast import forecast
from fasttrack.testbed.campaign.scale_model import choose_scale, predict_full_size
from fasttrack.testbed.campaign.workspace import open_workspace
from fasttrack.testbed.cli import run_commands
from fasttrack.testbed.experiment import machines
from fasttrack.testbed.experiment.machines import MachineLoad
from fasttrack.testbed.experiment.runnable import RunnableExperiment, load_runnable
from fasttrack.testbed.experiment.scale import largest_scale, parse_scale

CACHE = {"edge_link": "2 Gbit/s", "origin_link": "1 Gbit/s"}
SITE = {
    "name": "city",
    "arrival_rate": "10 /s",
    "uplink": "1500 Mbit/s",
    "caches": [{"name": "a", "capacity": "10%"} | CACHE, {"name": "b", "capacity": "6 GB"} | CACHE],
}
VIDEOS = {"videos": 2000, "duration": "40 s", "segment_duration": "4 s", "bitrate": "4 Mbit/s"}
# 400 viewers. Half have links that give 2 Mbit/s, so that they take 1,200 Mbit/s in all.
CDN = {
    "sites": [SITE],
    "origin": {"uplink": "3 Gbit/s"},
    "shield": {"capacity": "8000 segments", "edge_link": "4 Gbit/s", "origin_link": "2 Gbit/s"},
    "catalogue": VIDEOS,
    "viewer_links": [{"share": "50%", "rate": "2 Mbit/s"}, {"share": "50%", "rate": "50 Mbit/s"}],
    "player": {"buffer": "12 s"},
    "period": {"duration": "100 s"},
    "startup_delay": "2 s",
    "threshold": "2 s",
    "strategies": ["hashed"],
}
PREMIERE = {"duration": "100 s", "premieres": {"at": "10 s", "over": "20 s", "viewings": 300}}
STEADY = dict.fromkeys(["origin", "shield", "viewer_links", "period"]) | {"sites": [SITE | {"uplink": None}]}
HOSTS = {"provider": "openstack", "openstack": {"image": "debian", "flavor": "small"}}


@pytest.fixture(autouse=True)
def known_limits(monkeypatch):
    """The tests' own, so that the measured ones may change."""
    monkeypatch.setattr("fasttrack.analysis.experiment.shrink.FEWEST_TITLES", 150)
    monkeypatch.setattr(machines, "usable_cores", lambda: 2)
    limits = {"CORE_BITS_PER_S": 125e6, "CORE_REQUESTS_PER_S": 100, "CLIENT_BITS_PER_S": 500e6, "CLIENT_BROWSERS": 12}
    for name, value in (limits | {"CLIENT_REQUESTS_PER_S": 400, "FRONT_END_BITS_PER_S": 2e9}).items():
        monkeypatch.setattr(machines, name, value)


@pytest.fixture
def write(tmp_path):
    def stated(keys):
        return {key: value for key, value in keys.items() if value is not None}

    def written(**changes):
        content = stated(CDN | changes)
        content["sites"] = list(map(stated, content["sites"]))
        (tmp_path / "cdn.yaml").write_text(json.dumps(content))
        return tmp_path / "cdn.yaml"

    return written


def point_of(path):
    return Experiment.load(path).points[None]


def best_hit_ratio(point, part):
    rates = np.sort(point.catalogue.rates_per_s, axis=1)[:, ::-1]
    return rates[:, : round(part * rates.shape[1])].sum() / rates.sum()


@pytest.mark.parametrize("text", ["10%", "10 %", "0.1", "0,1", "1/10", "1:10"])
def test_a_scale_has_many_spellings(text):
    assert parse_scale(text) == 0.1


@pytest.mark.parametrize("text", ["0", "10", "150%", "-1%", "1/0", "nan", "half", ""])
def test_what_is_no_part_of_the_whole_is_refused(text):
    with pytest.raises(InputError, match=r"--scale: .* Write it as 10%"):
        parse_scale(text)


def test_viewers_links_and_room_shrink_together(write):
    experiment = load_runnable(write(period=PREMIERE), scale=0.1)
    full, small = (one.points[None].nominal_system() for one in (experiment.full_size, experiment))

    def amounts(system):
        links = [1 / link.work_s for cache in system.caches for link in (cache.edge_link, cache.origin_link)]
        shared = system.sites[0].uplink_bits_per_s, system.origin_uplink_bits_per_s, system.shield.edge_bits_per_s
        rooms = [store.capacity_segments for store in (*system.caches, system.shield)]
        viewers = system.rates_per_s.sum(), system.period.premieres[0].viewings
        return np.array([*links, *shared, system.shield.origin_bits_per_s, *rooms, *viewers, len(system.videos) - 1])

    assert amounts(small) == pytest.approx(amounts(full) / 10, rel=0.02)
    assert (small.viewer_links, small.period.duration_s, small.has_sizes) == (full.viewer_links, 100, True)
    assert [cache.edge_bits_per_s for cache in experiment.manifest().caches] == [200e6, 200e6]


@pytest.mark.parametrize("scale", [0.7, 0.1, 0.01])
def test_a_cache_holds_the_same_part_of_the_requests(write, scale):
    full = point_of(write(catalogue=VIDEOS | {"duration": "20 s to 200 s"}))
    small = shrunk(full, scale)
    assert len(set(small.catalogue.names)) == max(2000 * scale, 150)
    assert best_hit_ratio(small, 0.1) == pytest.approx(best_hit_ratio(full, 0.1))
    assert small.catalogue.segments_per_s == pytest.approx(scale * full.catalogue.segments_per_s, rel=0.01)
    parts = [
        one.catalogue.room_of(one.settings.shield.capacity) / one.catalogue.whole_segments for one in (small, full)
    ]
    assert parts[0] == pytest.approx(parts[1], rel=0.01)


def test_sites_keep_their_own_tastes():
    zipf = 1 / np.arange(1, 1001)
    rates = np.array([np.append(zipf, 0 * zipf), np.append(0 * zipf, zipf)])
    groups = TitleGroups.by_popularity(rates, 200)
    for own in rates:
        assert np.sort(groups.sums(own))[-10:].sum() == pytest.approx(zipf[:100].sum())


def test_listed_sizes_weights_and_real_viewings_follow_their_groups(write, tmp_path):
    rows = "".join(f"video-{number},city,{2 + number % 5}\n" for number in range(1, 601))
    (tmp_path / "watched.csv").write_text(f"video,site,segments\n{rows}")
    ladder = {"videos": 600, "duration": "24 s to 80 s", "segment_duration": "4 s", "ladder": ["1 Mbit/s", "4 Mbit/s"]}
    catalogue = ladder | {"watched": "watched.csv", "weights": {"video-1": 30}}
    full = point_of(write(**STEADY, catalogue=catalogue, player={"buffer": "12 s", "adaptation": "throughput"}))
    small = shrunk(full, 0.25)

    def means(point):
        system = point.nominal_system()
        weight = np.average(system.weights, weights=system.rates_per_s[0])
        return point.catalogue.mean_bytes, weight, point.catalogue.whole_bytes / point.catalogue.whole_segments

    assert means(small) == pytest.approx(means(full), rel=0.01)
    assert small.nominal_system().segments_per_viewing == pytest.approx(
        full.nominal_system().segments_per_viewing, rel=0.05
    )


def test_listed_arrivals_are_thinned_and_go_to_their_titles_groups(write, tmp_path):
    rows = "".join(f"{at / 10},city,video-{2000 if at % 2 else 7}\n" for at in range(1000))
    (tmp_path / "arrivals.csv").write_text(f"at_s,site,video\n{rows}")
    full = point_of(write(period={"arrivals": "arrivals.csv"}))
    listed = shrunk(full, 0.1).period.arrivals
    assert listed == shrunk(full, 0.1).period.arrivals
    assert len(listed.at_s) == 100
    assert list(listed.video) == [199 if round(10 * at_s) % 2 else 0 for at_s in listed.at_s]


@pytest.mark.parametrize(
    ("changes", "scale", "nodes"),
    [
        ({}, 0.2, 3),
        ({"speed_up": 20}, 0.1, 5),
        (HOSTS, 0.4, 3),
        (HOSTS | {"sites": [SITE | {"clients": 3}]}, 1, 3),
        (HOSTS | {"sites": [SITE | {"browsers": "50%"}]}, 0.05, 17),
        (HOSTS | {"sites": [SITE | {"clients": 20, "arrival_rate": "40 /s"}]}, 0.5, 8),  # the front end's limit
    ],
)
def test_auto_takes_the_largest_round_scale_that_the_machines_hold(write, changes, scale, nodes):
    points = RunnableExperiment.load(write(**changes)).points
    assert (largest_scale(points.values()), MachineLoad.of(points[None]).client_nodes) == (scale, nodes)


def test_a_catalogue_that_no_origin_holds_is_shrunk_or_refused(write):
    path = write(sites=[SITE | {"arrival_rate": "0.01 /s"}], catalogue=VIDEOS | {"videos": 5000, "duration": "1 h"})
    with pytest.raises(InputError, match=r"catalogue: its 4,500,000 segments .*--scale auto"):
        load_runnable(path)
    assert largest_scale(RunnableExperiment.load(path).points.values()) == 0.4
    path = write(
        period={"duration": "1 h"},
        sites=[SITE | {"arrival_rate": "0.001 /s"}],
        catalogue=VIDEOS | {"videos": 150, "duration": "15 h"},
    )
    with pytest.raises(InputError, match=r"that an origin holds\. Use shorter videos"):
        run_commands.run(path, path.parent / "out", scale="auto")


def test_a_link_must_still_carry_one_viewer(write):
    with pytest.raises(InputError, match=r"at a scale of 0\.3%, the origin link of 'a' would have 3 Mbit/s"):
        load_runnable(write(), scale=0.003)


def test_only_a_rehearsal_is_refused_for_its_load(write, tmp_path, monkeypatch):
    def start(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("fasttrack.testbed.workflows.run.run_campaign", start)
    with pytest.raises(InputError, match=r"(?s)about 4\.8 times .*--scale auto.*3 client nodes"):
        run_commands.run(write(), tmp_path / "out")
    for changes, scale in (({}, "auto"), ({}, "100%"), (STEADY, None)):
        with pytest.raises(KeyboardInterrupt):
            run_commands.run(write(**changes), tmp_path / "out", scale=scale)


def test_the_papers_queues_are_not_shrunk(finished_run):
    with pytest.raises(InputError, match=r"--scale: .* the paper's queues"):
        run_commands.run(finished_run / "experiment.yaml", finished_run, scale="auto")


def test_a_run_goes_on_at_its_own_scale(write, tmp_path):
    full, run = RunnableExperiment.load(write()), RunFolder(tmp_path / "out")
    assert "scale" not in full.at_scale(1).manifest().model_dump() | full.identity()
    assert full.at_scale(0.1).manifest().fingerprint != full.at_scale(0.15).manifest().fingerprint
    with open_workspace(full.at_scale(0.1), run):
        assert [choose_scale(full, run, wanted) for wanted in (None, "auto", 0.5)] == [0.1, 0.2, 0.5]
        run.arm("hashed").mkdir(parents=True)
    assert [choose_scale(full, run, wanted) for wanted in (None, "auto", 0.1)] == [0.1] * 3
    with pytest.raises(InputError, match="holds results at a scale of 10%"):
        choose_scale(full, run, 1.0)


def test_a_forecast_has_the_viewings_and_time_of_the_drawn_period(write):
    rising = PREMIERE | {"demand": [{"at": "0 s", "factor": 1}, {"at": "100 s", "factor": 2}]}
    experiment = load_runnable(write(period=rising, speed_up=2), scale=0.5)
    (arm,), _ = forecast(experiment, experiment.arms())
    drawn = draw_rehearsal(experiment.points[None].nominal_system(), 0, seed=1)
    assert (arm.viewings, arm.counted_viewings) == pytest.approx((len(drawn), (drawn["warmup"] == 0).sum()), rel=0.08)
    assert arm.seconds == pytest.approx(30 + np.ptp(drawn["arrival_s"]) / 2 + 0.0015 * (1000 + 1500 + 4000), rel=0.01)


def test_a_dry_run_gives_both_sizes(write, tmp_path, capsys):
    run_commands.run(write(), tmp_path / "out", scale="auto", dry_run=True, as_json=True)
    found = json.loads(capsys.readouterr().out)
    assert (found["scale"], found["full_size"]["client_nodes"], found["load"]["titles"]) == (0.2, 3, 400)
    run_commands.run(write(), tmp_path / "out", scale="auto", dry_run=True)
    text = capsys.readouterr().out
    assert "at 20% of the full size: 80 viewers at the peak, 400 titles" in text
    assert "would need 3 client nodes" in text


@pytest.mark.slow
def test_the_full_size_is_predicted_as_what_if_does(write, tmp_path, run, monkeypatch):
    monkeypatch.setattr("fasttrack.analysis.predict.USUAL_BUDGET", SegmentBudget(4e5, 4e5))
    experiment, folder = load_runnable(write(repeats=2), scale=0.1), RunFolder(tmp_path / "out")
    folder.arm("hashed_r2").mkdir(parents=True)
    predict_full_size(experiment, folder)
    (stored,) = map(load_full_size, folder.full_sizes.iterdir())
    (arm,) = run("what-if", write(), "--strategy", "hashed", "--out", tmp_path / "what-if", "--json")["arms"]
    assert stored.summary() == {key: arm.get(key) for key in stored.summary()}
    assert stored.peak_viewers > 400


@pytest.mark.slow
def test_a_report_shows_the_stored_prediction(finished_run, capsys):
    folder = RunFolder(finished_run)
    folder.manifest_file.write_text(folder.manifest().model_copy(update={"scale": 0.1}).model_dump_json())
    save_full_size(FullSize("undecided", "", Interval(0.0123, 0.01, 0.02)), folder.full_size(folder.manifest().arms[0]))
    report_commands.report(finished_run)
    text, summary = capsys.readouterr().out, json.loads((finished_run / "summary.json").read_text())
    assert "0.0123 (0.01 to 0.02), undecided" in text
    assert "scale model at 10%" in text
    assert (summary["scale"], [arm["full_size"]["predicted"] for arm in summary["arms"] if "full_size" in arm]) == (
        0.1,
        [0.0123],
    )
