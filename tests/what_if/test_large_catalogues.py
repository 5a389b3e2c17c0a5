"""A real catalogue in an experiment file: a table of titles, capacities in bytes, retention as a curve, premieres."""

import tracemalloc

import numpy as np
import pytest
from real_runs import cache, write_experiment

from fasttrack.analysis.api import load_system, save_system
from fasttrack.analysis.errors import InputError
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.model.packets import GOODPUT
from fasttrack.analysis.model.retention_curve import RetentionCurve
from fasttrack.analysis.read.titles_table import read_titles
from fasttrack.analysis.what_if.links import LinkSource
from fasttrack.testbed.experiment.runnable import load_runnable

TABLE = "title,duration (min),views\nA,1,600\nB,2.5,300\nC,0.1,100\n"
TITLES = {"titles": "titles.csv", "segment_duration": "4 s", "bitrate": "2 Mbit/s"}  # 1 MB a segment
GENERATED = {"videos": 10, "duration": "40 s", "segment_duration": "4 s", "bitrate": "2 Mbit/s"}
LADDER = ["400 kbit/s", "800 kbit/s", "1.5 Mbit/s", "2.5 Mbit/s", "4 Mbit/s", "6 Mbit/s"]
PLAYER = {"buffer": "30 s"}
FALLING = [{"at": "10%", "watching": "60%"}, {"at": "100%", "watching": "20%"}]


def experiment(tmp_path, catalogue, table=TABLE, capacity="50%", **changes):
    (tmp_path / "titles.csv").write_text(table)
    sites = [{"name": "site", "arrival_rate": "0.01 /s", "caches": [cache("edge", capacity=capacity)]}]
    return write_experiment(tmp_path / "e.yaml", catalogue=catalogue, sites=sites, **changes)


def system_of(*arguments, **changes):
    return Experiment.load(experiment(*arguments, **changes)).points[None].nominal_system()


def test_a_table_gives_each_titles_length_and_popularity(tmp_path):
    system = system_of(tmp_path, TITLES, player=PLAYER)
    assert [(video.name, video.segments) for video in system.videos] == [("A", 15), ("B", 38), ("C", 2)]
    assert system.rates_per_s[0] == pytest.approx([0.006, 0.003, 0.001])
    assert (system.has_sizes, system.size_law.least, system.size_law.shape) == (False, pytest.approx(0.8), 1)


def test_without_popularity_the_tables_order_is_the_rank(tmp_path):
    system = system_of(tmp_path, TITLES | {"popularity_skew": 1}, "title,duration\nZ,1 min\nY,2 min\nX,8 s\n")
    assert system.rates_per_s[0] == pytest.approx(np.array([6, 3, 2]) / 1100)


def test_the_papers_queues_take_a_table_and_bytes(tmp_path):
    path = experiment(tmp_path, TITLES, capacity="20 MB")
    system = LinkSource().system(Experiment.load(path).points[None])
    assert (system.model_dump()["format"], system.caches[0].capacity_segments) == (1, 20)
    segment_s = 8e6 / (GOODPUT * 20e6)
    link = system.caches[0].edge_link
    assert (link.work_s, 1 / link.rate_per_s) == pytest.approx((segment_s, 0.2 * segment_s), rel=0.01)


@pytest.mark.parametrize(
    ("table", "expected_s"),
    [
        ("Title;Runtime\nA;1:30:00\nB;0:02:05\nC;1 h 5 min\nD;90 min\n", [5400, 125, 3900, 5400]),
        ("id,title,duration_s\n007,Same,60\n7,Same,1e2\n", [60, 100]),
        ("name;length (h)\nA;1,5\nB;0,25\n", [5400, 900]),
    ],
)
def test_durations_are_read_as_people_write_them(tmp_path, table, expected_s):
    (tmp_path / "titles.csv").write_text(table)
    assert list(read_titles(tmp_path / "titles.csv")["duration_s"]) == expected_s


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("title,year\nA,1999\n", "needs the columns title and duration"),
        ("title,duration\nA,90\n", "unit"),
        ("title,duration\nA,2:05\n", "line 2.*such as '90 min' or 1:30:00"),  # hours or minutes?
        ("title,duration (min)\n", "no title is listed"),
        ("title,duration (min)\nA,1\nB,long\n", "line 3.*not a duration above 0"),
        ("title,duration (min)\nA,1\nB,0\n", "line 3.*not a duration above 0"),
        ("title,duration (min)\nA,1\nA,2\n", "line 3.*has a row above"),
        ("title,duration (min)\nA,1\n,2\n", "line 3.*name is missing"),
        ("title,duration (min),views\nA,1,5\nB,1,-5\n", "line 3.*not a number of 0 or more"),
        ("title,duration (min),views\nA,1,0\n", "no title has a value above 0"),
        ("title,duration (h)\nA,1\nB,5400\n", "line 3.*over the limit of 100,000 segments.*Check the column's unit"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, table, words):
    with pytest.raises(InputError, match=rf"titles\.csv.*{words}"):
        system_of(tmp_path, TITLES, table)


@pytest.mark.parametrize(
    ("catalogue", "capacity", "expected"),
    [
        (TITLES, "20 MB", 20),
        (TITLES, "20 MiB", 20),
        (TITLES, "0.03 GiB", 32),
        ({"titles": "titles.csv", "segment_duration": "4 s", "ladder": LADDER}, "60 MB", 20),  # 3 MB at the top
        (GENERATED | {"size_variation": 0}, "0.05 GB", 50),
    ],
)
def test_a_capacity_in_bytes_holds_so_many_segments(tmp_path, catalogue, capacity, expected):
    player = PLAYER | {"adaptation": "bola"} if "ladder" in catalogue else PLAYER
    assert system_of(tmp_path, catalogue, capacity=capacity, player=player).caches[0].capacity_segments == expected


@pytest.mark.parametrize("capacity", ["8 Tbit/s", "8 TV", "-1 TB", "8"])
def test_what_is_no_capacity_is_refused(tmp_path, capacity):
    with pytest.raises(InputError, match=r"e\.yaml, line \d+: sites\[0\]\.caches\[0\]\.capacity"):
        system_of(tmp_path, TITLES, capacity=capacity)


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        (FALLING, RetentionCurve(unit="title", at=(0.1, 1), watching=(0.6, 0.2))),
        (
            [{"at": "0 s", "watching": "100%"}, {"at": "2 min", "watching": 0.5}],
            RetentionCurve(unit="seconds", at=(120,), watching=(0.5,)),
        ),
    ],
)
def test_retention_is_one_curve_for_all_titles(tmp_path, points, expected):
    system = system_of(tmp_path, GENERATED | {"retention": points}, player=PLAYER)
    assert (system.retention, system.videos[0].retention) == (expected, None)


@pytest.mark.parametrize(
    ("catalogue", "words"),
    [
        (TITLES | {"retention": FALLING[::-1]}, "after the start and the one before"),
        (TITLES | {"retention": [FALLING[0], {"at": "9 min", "watching": "1%"}]}, "each `at` a time.*or each a part"),
        (TITLES | {"retention": [FALLING[0], {"at": "50%", "watching": "70%"}]}, "may never rise"),
        (TITLES | {"retention": [{"at": "0 s", "watching": "90%"}]}, "every viewer is watching at the start"),
        (TITLES | {"retention": [{"at": "1 min", "watching": "120%"}]}, "less than or equal to 1"),
        (TITLES | {"retention": FALLING, "watched": "w.csv"}, "`watched` decides `retention`"),
        (TITLES | {"videos": 3}, "`titles` decides `videos`"),
        (TITLES | {"popularity_skew": 1}, "gives each title's popularity"),
        ({"titles": "titles.csv"}, "add `segment_duration` and `bitrate`"),
        (GENERATED | {"duration": "200 h"}, "over the limit of 100,000 segments"),
        (GENERATED | {"videos": 10**6}, "give 1 to 250,000 titles"),
    ],
)
def test_a_catalogue_that_makes_no_sense_is_refused_with_its_line(tmp_path, catalogue, words):
    (tmp_path / "w.csv").write_text("video,segments\nA,3\n")
    with pytest.raises(InputError, match=rf"e\.yaml, line \d+.*{words}"):
        system_of(tmp_path, catalogue, player=PLAYER)


@pytest.mark.parametrize(
    ("catalogue", "changes", "words"),
    [
        (GENERATED | {"retention": FALLING}, {}, "only players leave early"),
        (TITLES, {}, "a table of `titles`.*is for `what-if` and `capacity`"),
        (GENERATED | {"videos": 1000, "duration": "3 h"}, {}, "over 2,000,000 segments, is for `what-if`"),
    ],
)
def test_the_queues_and_the_testbed_refuse_what_they_lack(tmp_path, catalogue, changes, words):
    with pytest.raises(InputError, match=rf"e\.yaml, line \d+.*{words}"):
        load_runnable(experiment(tmp_path, catalogue, **changes))


def test_a_premiere_is_a_new_title_of_the_mean_length(tmp_path):
    period = {"duration": "9 min", "premieres": [{"at": "1 min", "over": "1 min", "viewings": 5}]}
    system = system_of(tmp_path, TITLES, player=PLAYER, period=period)
    assert (system.videos[-1].name, system.videos[-1].segments, system.rates_per_s[0, -1]) == ("premiere-1", 18, 0)
    assert system.caches[0].capacity_segments == 27, "half of the 55 that were there before it"
    with pytest.raises(InputError, match="a title named 'premiere-1'; rename it"):
        system_of(tmp_path, TITLES, TABLE.replace("B", "premiere-1"), player=PLAYER, period=period)


def test_real_viewings_of_a_large_catalogue_give_one_curve(tmp_path):
    """Half of the viewings fetch a quarter of their title, and the others all of it."""
    rows = "".join(f"site,video-{number},{number},{2700 if number % 2 else 675}\n" for number in range(1, 41))
    (tmp_path / "w.csv").write_text(f"site,video,arrival_s,segments\n{rows}")
    system = system_of(tmp_path, GENERATED | {"videos": 1000, "duration": "3 h", "watched": "w.csv"}, player=PLAYER)
    assert system.segments_per_viewing == pytest.approx((2700 + 675) / 2, rel=0.02)


@pytest.mark.slow
def test_a_hundred_thousand_long_titles_take_little_memory_and_a_small_file(tmp_path):
    catalogue = {"videos": 100_000, "duration": "20 min to 3 h", "segment_duration": "4 s", "ladder": LADDER}
    path = experiment(
        tmp_path, catalogue | {"retention": FALLING}, capacity="8 TB", player=PLAYER | {"adaptation": "hls.js"}
    )
    tracemalloc.start()
    try:
        system = LinkSource().system(Experiment.load(path).points[None])
        save_system(system, tmp_path / "system.json")
        opened = load_system(tmp_path / "system.json")
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (opened.videos == system.videos, opened.sites == system.sites) == (True, True)
    assert opened.segments.sum() == pytest.approx(150e6, rel=0.01)
    assert peak_bytes < 150e6, "under a byte for each segment"
    assert (tmp_path / "system.json").stat().st_size < 3.5e6
