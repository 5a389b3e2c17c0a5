"""`demand --experiment`: what it takes from a log, and what it leaves to its user."""

import json
import re
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest
from long_tail_logs import filled

from fasttrack.analysis import api

RUNGS, AUDIO, LENGTHS = [0.8e6, 2e6, 5e6], 128e3, {"short": 40, "long": 60, "rare": 60}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_log(
    cmcd=False, route=lambda viewer, title, number: title, caches=("a", "b"), site="city", sizes=True, named=True
):
    """Segments of 6 s, a buffer of 24 s, and a fifth of the viewers on each of the lower rungs."""
    rng, rows = np.random.default_rng(1), []
    for viewer in range(100):
        title, rung, start_s = viewer % 2 if viewer else 2, min(viewer % 5, 2), 1.7e9 + 20 * viewer
        (name, length), at_s = list(LENGTHS.items())[title], start_s
        files = [(start_s, "master.m3u8", 900, "ot=m", 0)]
        for number in range(5 if name == "rare" else length if viewer % 3 else length // 2):
            at_s = max(at_s + 0.4, start_s + 6 * (number - 4))
            keys = f"bl={min(6000 * number, 24000)},br={RUNGS[rung] / 1e3:.0f},d=6000,mtp={2 * RUNGS[rung] / 1e3:.0f}"
            size = RUNGS[rung] * 6 / 8 * rng.uniform(0.8, 1.2)
            files += [(at_s, f"v{rung if named else 7 * title + rung}/{number}.m4s", size, f"{keys},ot=v", number)]
            files += [(at_s + 0.1, f"audio/{number}.m4s", AUDIO * 6 / 8, "br=128,d=6000,ot=a", number)]
        for at_s, file, size, keys, number in files:
            query = "&CMCD=" + quote(f'{keys},sid="session-{viewer}"') if cmcd else ""
            row = {"time": at_s, "client": f"198.51.100.{viewer}", "url": f"/{name}/{file}?token=secret{viewer}{query}"}
            row |= {"site": site, "cache": caches[route(viewer, title, number) % len(caches)]}
            rows.append(row | ({"bytes": round(size)} if sizes else {}))
    Path("edge.log").write_text("".join(json.dumps(row) + "\n" for row in sorted(rows, key=lambda row: row["time"])))


def written(capacity="1 GB", log="edge.log", name="today.yaml"):
    api.demand(log, experiment=True).save(experiment=name)
    Path("filled.yaml").write_text(filled(Path(name).read_text("utf-8"), capacity), "utf-8")
    return api.load_experiment("filled.yaml").settings


@pytest.mark.parametrize(("cmcd", "sizes", "named"), [(0, 1, 1), (0, 1, 0), (1, 1, 1), (1, 0, 0)])
def test_the_videos_and_the_viewers_come_from_the_log(cmcd, sizes, named):
    write_log(cmcd, sizes=sizes, named=named)
    settings = written()
    assert (settings.catalogue.segment_duration, settings.player.buffer) == (6, 24 if cmcd else 30)
    assert settings.catalogue.ladder == pytest.approx(np.add(RUNGS, AUDIO * sizes), rel=0.02)
    titles = pd.read_csv("today-titles.csv", index_col="video")
    assert titles["duration_s"].to_dict() == {name: 6 * length for name, length in LENGTHS.items()}
    assert titles["end"].to_dict() == {"short": "seen", "long": "seen", "rare": "assumed"}
    links = np.repeat(*zip(*((one.rate, round(100 * one.share)) for one in settings.viewer_links), strict=True))
    if cmcd:
        assert links[[5, 25, 90]].tolist() == [2 * rung for rung in RUNGS]
    else:
        chosen = np.searchsorted(settings.catalogue.ladder, 0.8 * links) - 1
        assert np.bincount(chosen) == pytest.approx([20, 20, 60], abs=1)


@pytest.mark.parametrize(
    ("rule", "route"),
    [
        ("hashed", lambda viewer, title, number: title),
        ("url-hashed", lambda viewer, title, number: number),
        ("unmanaged", lambda viewer, title, number: viewer // 2),
    ],
)
def test_todays_rule_is_read_from_which_cache_served_what(rule, route):
    write_log(route=route)
    settings = written()
    assert (settings.today, [cache.name for cache in settings.caches]) == (rule, ["a", "b"])


@pytest.mark.parametrize("name", ["null", '=1+1, "Zürich 😀"}: # *a'])
def test_names_stay_text_and_no_token_or_address_is_written(name):
    write_log(True, caches=(name, "203.0.113.7"), site=name)
    settings = written(name="it's #1: [x].yaml")
    assert (settings.sites[0].name, {cache.name for cache in settings.caches} & {name}) == (name, {name})
    for file in Path().glob("it*"):
        assert not re.search(r"secret|session-|198\.51|203\.0", file.read_text("utf-8")), file


def test_it_lists_what_to_fill_in_and_refuses_a_part_of_an_unknown_catalogue():
    write_log()
    with pytest.raises(api.InputError, match="capacity: a part of a catalogue whose size is unknown"):
        written("20%")
    with pytest.raises(api.InputError, match=r"(?s)edge_link \(lines 9, 10\).*origin_link.*capacity") as refusal:
        api.what_if("today.yaml")
    assert len(str(refusal.value).splitlines()) == 4
    Path("filled.yaml").write_text(Path("filled.yaml").read_text().replace("videos: unknown", "videos: 50"))
    assert len(api.load_experiment("filled.yaml").points[None].catalogue.names) == 50


def test_a_table_of_viewings_leaves_the_videos_to_fill_in(run):
    Path("starts.csv").write_text("time,video\n" + "".join(f"{1.7e9 + 9 * at:.0f},v{at % 7}\n" for at in range(90)))
    run("demand", "starts.csv", "--experiment", "out/today.yaml")
    assert sorted(file.name for file in Path("out").iterdir()) == ["today-demand.csv", "today.yaml"]
    with pytest.raises(api.InputError, match=r"(?s)\n  duration .*\n  segment_duration .*\n  bitrate "):
        api.load_experiment("out/today.yaml")


@pytest.mark.parametrize("taken", ["today.yaml", "today-titles.csv"])
def test_nothing_is_overwritten(taken):
    write_log()
    Path(taken).write_text("mine")
    with pytest.raises(api.InputError, match=f"{taken}: exists already"):
        api.demand("edge.log", experiment=True).save("demand.csv", experiment="today.yaml")
    assert sorted(file.name for file in Path().iterdir()) == ["edge.log", taken]
    with pytest.raises(api.InputError, match="experiment=True"):
        api.demand("edge.log").save(experiment="other.yaml")
