"""A large system or plan is stored packed, and opens exactly as it was."""

import json
import pickle

import numpy as np
import pytest
from player_cases import adapting, zipf_system

from fasttrack.analysis.api import System, load_plan, load_system, save_plan, save_system
from fasttrack.analysis.errors import InputError
from fasttrack.analysis.model.packing import packed, unpacked
from fasttrack.analysis.model.plan_records import CachePlan, Plan, open_cache
from fasttrack.analysis.model.size_law import SizeLaw
from fasttrack.analysis.model.system import Site

TITLES = 1000


@pytest.fixture(autouse=True)
def small_limit(monkeypatch):
    for module in ("system", "plan"):
        monkeypatch.setattr(f"fasttrack.analysis.model.{module}.MAX_PLAIN_VALUES", 1500)


@pytest.fixture(scope="module")
def system():
    """The first site has no requests, the third has the second's popularity, and the last has its own."""
    rng = np.random.default_rng(0)
    one = adapting(zipf_system(rng.integers(1, 2700, TITLES), 1, [(10**6, 0.1, 0.1)] * 4))
    shares = one.rates_per_s[0]
    rates = [0 * shares, 0.3 * shares, 7.1 * shares, rng.permutation(shares)]
    sites = [Site(name=f"s{at}", arrival_rates_per_s=row.tolist()) for at, row in enumerate(rates)]
    caches = [cache.model_copy(update={"site": site.name}) for cache, site in zip(one.caches, sites, strict=True)]
    videos = [one.videos[0].model_copy(update={"name": "=Amélie", "weight": 2.5}), *one.videos[1:]]
    changes = {"format": 3, "videos": videos, "sites": sites, "caches": caches, "size_law": SizeLaw(least=0, shape=4)}
    return one.model_copy(update=changes)


def stored(save, record, path):
    save(record, path)
    return json.loads(path.read_text())


@pytest.mark.parametrize(
    ("value", "kind"), [(255, "uint8"), (-1, "int16"), (100_000, "int32"), (2.0**40, "float64"), (1 / 3, "float64")]
)
def test_a_list_takes_the_narrowest_type_that_loses_nothing(value, kind):
    content = {"rows": [[value, *range(100)]], "short": [1, 2], "names": ["1"] * 200}
    small = packed(content)
    assert (small["rows"][0]["type"], small["short"], small["names"]) == (kind, [1, 2], ["1"] * 200)
    assert unpacked(small) == content


def test_a_large_system_opens_exactly_as_it_was_saved(system, tmp_path):
    content = stored(save_system, system, path := tmp_path / "system.json")
    assert [site["arrival_rates_per_s"].get("like_site") for site in content["sites"]] == [None, None, 1, None]
    assert path.stat().st_size < 0.25 * len(system.model_dump_json(indent=1))
    opened = load_system(path)
    assert opened == system == System.model_validate(content) == pickle.loads(pickle.dumps(opened))
    assert opened.videos[1].model_copy(update={"weight": 3}).weight == 3 != opened.videos[2].weight
    with pytest.raises(TypeError, match="cannot be changed in place"):
        opened.videos.pop()


def test_videos_keep_their_own_lists_in_a_packed_system(system, tmp_path):
    video = system.videos[1].model_copy(update={"segments": 200, "retention": tuple(np.linspace(1, 0, 200).tolist())})
    system = system.model_copy(update={"videos": [system.videos[0], video, *system.videos[2:]]})
    assert "zlib" in stored(save_system, system, tmp_path / "system.json")["videos"][1]["retention"]
    assert load_system(tmp_path / "system.json") == system


def test_what_is_small_or_for_an_earlier_release_stays_plain(system, tmp_path, monkeypatch):
    earlier = stored(save_system, system.model_copy(update={"size_law": None}), tmp_path / "system.json")
    monkeypatch.undo()
    small = stored(save_system, system, tmp_path / "system.json")
    assert (earlier["format"], small["format"]) == (2, 3)
    assert earlier["videos"][1] == small["videos"][1] == {"name": "v1", "segments": system.videos[1].segments}
    plan = Plan(caches=[open_cache("cache1", [1] * 2000, 0, "lru")])
    assert stored(save_plan, plan, tmp_path / "plan.json")["format"] == 2


def test_a_large_plan_opens_exactly_as_it_was_saved(system, tmp_path):
    held = (system.segments * (np.arange(TITLES) < [[5], [50], [300], [0]])).tolist()
    caches = [
        CachePlan.model_validate({"name": one.name, "sharing": "open", "access": [1] * TITLES, "cached_by_rung": held})
        for one in system.caches
    ]
    plan = Plan(format=3, routing="least-busy", caches=caches)
    assert stored(save_plan, plan, path := tmp_path / "plan.json")["format"] == 3
    assert path.stat().st_size < 8000, "for 20,000 values"
    assert load_plan(path, system) == plan == Plan.model_validate_json(path.read_text())


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        (["videos", "segments", "zlib"], "eJw=", r"videos\.segments: this packed list is damaged"),
        (["videos", "segments", "zlib"], 7, r"videos\.segments: this packed list is damaged"),
        (["sites", 1, "arrival_rates_per_s", "type"], "float16", r"sites\[1\]\.arrival_rates_per_s: this packed"),
        (["videos", "segments"], [1, 2], "videos: each column needs one value for every video"),
        (["videos", "segments"], [0] + [1] * (TITLES - 1), r"videos\.segments\[0\]: .*greater than or equal to 1"),
        (["videos", "name"], ["same"] * TITLES, "1000 are named 'same'"),
        (["sites", 2, "arrival_rates_per_s", "like_site"], 9, r"sites\[2\]\.arrival_rates_per_s: give a list, or"),
        (["sites", 2, "arrival_rates_per_s", "like_site"], 2, r"sites\[2\]\.arrival_rates_per_s: give a list, or"),
        (["sites", 2, "arrival_rates_per_s", "factor"], -1, r"sites\[2\]\.arrival_rates_per_s\[0\]: .*greater"),
    ],
)
def test_a_damaged_packed_system_is_refused_with_its_place(system, tmp_path, place, value, words):
    holder = content = stored(save_system, system, path := tmp_path / "system.json")
    for step in place[:-1]:
        holder = holder[step]
    holder[place[-1]] = value
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=rf"system\.json: .*{words}"):
        load_system(path)
