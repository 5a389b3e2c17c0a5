"""How much each title counts."""

import pytest

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.testbed.experiment.runnable import load_runnable

EXPERIMENT = """
sites:
  - {name: city, arrival_rate: 0.1 /s, caches: [{name: a, edge_link: 90 Mbps, origin_link: 50 Mbps, capacity: 20%}]}
player: {buffer: 30 s}
startup_delay: 2 s
threshold: 2 s
strategies: hashed
catalogue:
  segment_duration: 4 s
  bitrate: 2 Mbit/s
"""
GENERATED = EXPERIMENT + "  videos: 3\n  duration: 40 s\n"
TITLES = "title;duration (s);popularity;weight\nThe Match;40;1;0,5\nnews;40;1;\nfilm;40;1;2\nFilm;40;1;0\n"


def weights(path):
    return Experiment.load(path).points[None].nominal_system().weights.tolist()


def test_weights_come_from_the_key_the_table_and_a_premiere(save):
    assert weights(save(GENERATED + "  weights: {video-2: 3}", "a.yaml")) == [1, 3, 1]
    save(TITLES, "titles.csv")
    assert weights(save(EXPERIMENT + "  titles: titles.csv", "a.yaml")) == [0.5, 1, 2, 0]
    period = "period: {duration: 1 min, premieres: {at: 0 s, over: 9 s, viewings: 5, weight: 7}}"
    text = f"{EXPERIMENT}  titles: titles.csv\n  weights: {{The Match: 4}}\n{period}"
    assert weights(save(text, "a.yaml")) == [4, 1, 2, 0, 7]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("{The Mach: 2}", r"line 12: catalogue\.weights\..* no title of this name\. Did you mean 'The Match'"),
        ("{film: 2}", "could be 'film' and 'Film'"),
        ("{news: -1}", r"line 12: catalogue\.weights\.news: .*negative"),
    ],
)
def test_a_wrong_weight_is_refused(save, keys, message):
    save(TITLES, "titles.csv")
    with pytest.raises(InputError, match=message):
        weights(save(f"{EXPERIMENT}  titles: titles.csv\n  weights: {keys}", "a.yaml"))


def test_some_viewing_must_count(save):
    with pytest.raises(InputError, match="every title with viewers has weight 0"):
        weights(save(GENERATED + "  weights: {video-1: 0, video-2: 0, video-3: 0}", "a.yaml"))


def test_a_run_of_the_papers_queues_refuses_weights(save):
    queues = GENERATED.replace("player: {buffer: 30 s}\n", "").replace("hashed", "fasttrack")
    queues = queues.replace("20%", "20%, hit_streams: 1, miss_streams: 1")
    with pytest.raises(InputError, match=r"catalogue\.weights: a run of the paper's queues counts every viewing"):
        load_runnable(save(queues + "  weights: {video-2: 3}", "a.yaml"))
