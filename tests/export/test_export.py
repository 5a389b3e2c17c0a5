"""An export's files and refusals, with no node."""

import pytest
from export.export_case import CACHES, PLAN, write_case

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.plan_records import open_cache
from fasttrack.testbed.folders import shipped
from fasttrack.testbed.nodes.segment_paths import SegmentPaths

CACHE = {"name": CACHES[0], "address": "192.0.2.2", "edge_link": "80 Mbit/s", "origin_link": "40 Mbit/s"}


def test_the_script_is_the_testbeds_and_the_preload_list_is_the_plans(tmp_path, run):
    run("export", *write_case(tmp_path), "--out", tmp_path / "out")
    script = shipped("playbooks") / "roles/cache/files/players.lua"
    assert (tmp_path / "out/cache-1/players.lua").read_text() == script.read_text()
    assert (tmp_path / "out/cache-2/preload.txt").read_text().split() == [
        f"http://192.0.2.3:7999/vod/films/Z%C3%BCrich%20%231/720p/seg-00{number}.ts" for number in (0, 1)
    ]
    assert "rate 80000000bit" in (tmp_path / "out/cache-1/shaping.sh").read_text()
    for path in (tmp_path / "out").glob("*/*"):
        assert not [text for text in ("$(reboot)", "os.exit()", "7*7", "raw %") if text in path.read_text()]


def test_a_new_export_replaces_the_last_and_nothing_else(tmp_path, run):
    out = tmp_path / "out"
    run("export", *write_case(tmp_path), "--out", out)
    (out / "notes.txt").write_text("mine")
    filling = Plan(caches=[open_cache(part.name, part.access, 0, "lru") for part in PLAN.caches])
    run("export", *write_case(tmp_path, plan=filling), "--out", out)
    assert [(out / name).read_text() for name in ("notes.txt", "cache-2/preload.txt")] == ["mine", ""]
    (out / ".fasttrack-export").unlink()
    with pytest.raises(InputError, match="not from an earlier export"):
        run("export", *write_case(tmp_path), "--out", out)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"caches": [CACHE]}, "is missing"),
        ({"caches": [CACHE, CACHE | {"name": "c"}]}, "no cache 'c'"),
        ({"caches": [CACHE, CACHE | {"name": CACHES[1]}]}, "address: an earlier cache has the same"),
        ({"origin": {"address": "origin.example"}}, "address"),
        ({"origin": {"address": "192.0.2.1", "interface": "eth0; reboot"}}, "as in eth0"),
        ({"origin": {"address": "192.0.2.1", "port": 9002}}, "Choose another"),
        ({"haproxy_folder": "/etc/my proxy"}, "no spaces"),
        ({"segment_path": "/vod/{video}-{segment}.ts"}, "as a folder"),
        ({"segment_path": "/{video}/v1{segment}.ts"}, "no digit beside it"),
    ],
)
def test_a_bad_deployment_is_refused_with_its_line(tmp_path, run, changes, message):
    with pytest.raises(InputError, match=rf"deployment\.yaml, line \d+.*{message}"):
        run("export", *write_case(tmp_path, **changes), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_rates_that_the_plan_was_not_made_for_get_a_warning(tmp_path, run, caplog):
    run("export", *write_case(tmp_path), "--out", tmp_path / "out")
    assert not caplog.text
    equal = [CACHE, CACHE | {"name": CACHES[1], "address": "192.0.2.3"}]
    run("export", *write_case(tmp_path, caches=equal), "--out", tmp_path / "out")
    assert "not in the system's proportions" in caplog.text


def test_a_path_is_no_pattern_to_lua():
    assert SegmentPaths("/{video}/a-b_{segment}.(x)").for_lua()["segment"] == "/a%-b_(%d+)%.%(x%)$"
