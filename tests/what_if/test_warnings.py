"""What a prediction leaves out is said, and a long sweep starts at once."""

import tracemalloc

import numpy as np
import pytest
from real_runs import cache, write_experiment

from fasttrack.analysis.experiment import build_catalogue
from fasttrack.analysis.experiment.experiment import POINTS_KEPT, Experiment
from fasttrack.analysis.what_if.links import LinkSource
from fasttrack.analysis.what_if.unused import warn_of_unused_settings

FILMS = {
    "catalogue": {"videos": 50, "duration": "2 h", "segment_duration": "4 s", "bitrate": "3 Mbit/s"},
    "player": {"buffer": "30 s"},
}
FILMS_BYTES = 50 * 1800 * 8


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({}, []),
        ({"repeats": 5}, ["repeats: only `run` repeats its arms"]),
        ({"sweep": {"setting": "speed_up", "values": [5, 10]}}, ["every value of it has the same prediction"]),
        (
            {"sweep": {"setting": "calibration.segments", "values": [8, 9]}},
            ["every value of it has the same prediction"],
        ),
        ({"sweep": {"setting": "seed", "values": [5, 10]}}, []),
    ],
)
def test_a_setting_that_only_a_run_uses_is_named(tmp_path, caplog, settings, said):
    warnings = warn_of_unused_settings(Experiment.load(write_experiment(tmp_path / "mine.yaml", **settings)))
    assert len(warnings) == len(said)
    assert all(part in warning and warning in caplog.text for part, warning in zip(said, warnings, strict=True))


def test_bursts_in_the_log_and_ignored_repeats_reach_the_predictions_page(tmp_path, save, run, caplog):
    rng = np.random.default_rng(0)
    times_s = {"calm": rng.uniform(0, 3000, 200), "<bursty>": rng.choice([0, 900, 2900], 200) + rng.uniform(0, 60, 200)}
    rows = [f"{1.7e9 + at_s:.0f},{site},a\n" for site, own in times_s.items() for at_s in own]
    run("demand", save("time,site,video\n" + "".join(rows), "log.csv"), "--out", tmp_path / "demand.csv")
    catalogue = {"demand": "demand.csv", "duration": "8 s", "segment_duration": "4 s", "bitrate": "1 Mbit/s"}
    sites = [{"name": name, "caches": [cache(name)]} for name in times_s]
    experiment = write_experiment(tmp_path / "mine.yaml", sites=sites, catalogue=catalogue, repeats=5, strategies="pea")
    caplog.clear()
    bursts, repeats = run("what-if", experiment, "--out", tmp_path / "out", "--effort", 0.01, "--json")["warnings"]
    assert "at '<bursty>' came in bursts" in bursts and "likely to stall more" in bursts and bursts in caplog.text
    assert "repeats" in repeats
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;bursty&gt;&#39; came in bursts" in page and "repeats its arms" in page


@pytest.mark.parametrize("setting", ["threshold", "total_arrival_rate"])
def test_points_share_the_sizes_that_their_sweep_leaves_alone(tmp_path, monkeypatch, setting):
    drawn, draw = [], build_catalogue.draw_sizes
    monkeypatch.setattr(build_catalogue, "draw_sizes", lambda *given: drawn.append(1) or draw(*given))
    unit = "s" if setting == "threshold" else "/s"
    sweep = {"setting": setting, "from": f"1 {unit}", "to": f"40 {unit}", "step": f"1 {unit}"}
    points = Experiment.load(write_experiment(tmp_path / "mine.yaml", **FILMS, sweep=sweep)).points
    first, last = (LinkSource().system(points[value]) for value in (1, 40))
    assert len(drawn) == 1
    if setting == "threshold":
        assert first.videos[0] is last.videos[0]
    else:
        assert last.rates_per_s == pytest.approx(40 * first.rates_per_s)


def test_a_sweep_of_catalogues_holds_only_a_few_at_once(tmp_path):
    path = write_experiment(tmp_path / "mine.yaml", **FILMS, sweep={"setting": "seed", "from": 1, "to": 50, "step": 1})
    tracemalloc.start()
    points = Experiment.load(path).points
    held_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held_bytes < (POINTS_KEPT + 6) * FILMS_BYTES < 50 * FILMS_BYTES
    assert len({points[seed].catalogue.sizes_bytes[0][0] for seed in (1, 2, 50, 1)}) == 3
