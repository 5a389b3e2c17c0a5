"""Two small sites on a network, and an evening at them."""

from real_runs import write_experiment

from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.what_if.links import LinkSource


def site(name, edge_link, **others):
    links = {"edge_link": edge_link, "origin_link": "200 Mbit/s", "capacity": "30%"}
    return {"name": name, "arrival_rate": "0.5 /s", "caches": [{"name": name + end} | links for end in "12"]} | others


# 30 viewers at each site ask for 90 Mbit/s. One of <b>thin's caches alone cannot carry them.
NETWORK = {
    "format": 3,
    "sites": [site("<b>thin", "70 Mbit/s"), site("ample", "900 Mbit/s")],
    "catalogue": {"videos": 30, "duration": "60 s", "segment_duration": "4 s", "bitrate": "3 Mbit/s"},
    "viewer_links": [{"share": "90%", "rate": "30 Mbit/s"}, {"share": "10%", "rate": "2 Mbit/s"}],
    "player": {"buffer": "12 s", "patience": "60 s"},
    "startup_delay": "2 s",
    "threshold": "2 s",
    "strategies": ["bounded-load"],
}
EVENING = NETWORK | {
    "shield": {"capacity": "100%", "edge_link": "900 Mbit/s", "origin_link": "40 Mbit/s"},
    "period": {
        "duration": "10 min",
        "premieres": [{"at": "1 min", "over": "1 min", "viewings": 10}],
        "failures": [{"cache": "<b>thin1", "from": "5 min", "until": "8 min"}],
    },
}


def question_of(folder, settings):
    point = Experiment.load(write_experiment(folder / "mine.yaml", **settings)).points[None]
    return point.question(LinkSource().system(point))
