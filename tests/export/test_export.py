"""An export's files and refusals, with no node."""

import pandas as pd
import pytest
import yaml
from export.export_case import CACHES, PLAN, write_case

from fasttrack.analysis import api
from fasttrack.analysis.errors import InputError
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.plan_records import open_cache
from fasttrack.testbed.exports.segment_paths import SegmentPaths
from fasttrack.testbed.rollout.rollout import Rollout, RolloutOptions

CACHE = {"name": CACHES[0], "address": "192.0.2.2", "edge_link": "80 Mbit/s", "origin_link": "40 Mbit/s"}
OTHER = {"name": CACHES[1], "address": "192.0.2.3", "edge_link": "40 Mbit/s", "origin_link": "20 Mbit/s"}
FIFO = Plan(caches=[open_cache(part.name, part.access, 0, "fifo") for part in PLAN.caches])
BY_URL = Plan(routing="url-hashed", caches=[open_cache(name, [], 0, "lru") for name in CACHES])


def test_the_preload_list_is_the_plans_and_names_stay_text(tmp_path, run):
    run("export", *write_case(tmp_path, shaping="always"), "--out", tmp_path / "out")
    assert (tmp_path / "out/cache-2/preload.txt").read_text().split() == [
        f"http://192.0.2.3:7999/vod/films/Z%C3%BCrich%20%231/720p/seg-00{number}.ts" for number in (0, 1)
    ]
    assert "80000000" in (tmp_path / "out/cache-1/shaping.sh").read_text()
    for path in (tmp_path / "out").glob("*/*.*"):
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
        ({"segment_path": "/vod/../{video}/{segment}.ts"}, "as a folder"),
        ({"segment_path": "/{video}/{rung}/{segment}.ts"}, "`rungs` needs 1 different names"),
        ({"store_folder": "/var/../etc"}, "no spaces"),
        ({"playlist_path": "/vod/{video}/master.m3u8"}, "needs playlist_folder"),
        ({"videos": [{"name": "both", "folder": ".."}]}, "cannot be a folder in a URL"),
        ({"videos": [{"name": "both", "folder": "films/Zürich #1"}]}, "has the folder of"),
        ({"videos": [{"name": "bath", "folder": "x"}]}, "no video 'bath'"),
        ({"shield": {"address": "192.0.2.9"}}, "the system has none"),
        ({"front_ends": [{"address": "192.0.2.9", "ssh": "-oProxyCommand=true"}]}, "as in admin@"),
        ({"front_ends": [{"address": "192.0.2.9", "user": "root"}]}, "cannot be root"),
        ({"front_ends": [{"address": "192.0.2.9", "site": "moon"}]}, "no site 'moon'"),
        ({"allow_origin": 'https://a"; root /'}, "will not do"),
        ({"caches": [CACHE | {"version": 8}, OTHER]}, "Give 9 or 10"),
    ],
)
def test_a_bad_deployment_is_refused_with_its_line(tmp_path, run, changes, message):
    with pytest.raises(InputError, match=rf"deployment\.yaml, line \d+.*{message}"):
        run("export", *write_case(tmp_path, **changes), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_video_named_as_the_parent_folder_needs_a_folder(tmp_path, run):
    files = write_case(tmp_path)
    files[0].write_text(files[0].read_text().replace('"both"', '".."'))
    with pytest.raises(InputError, match=r"'\.\.', of video '\.\.', cannot be a folder"):
        run("export", *files, "--out", tmp_path / "out")


def test_links_that_are_all_a_tenth_of_the_plans_get_a_warning(tmp_path, run, caplog):
    run("export", *write_case(tmp_path, bitrate="1.9 Mbit/s"), "--out", tmp_path / "out")
    assert not caplog.text
    run("export", *write_case(tmp_path, bitrate="19 Mbit/s"), "--out", tmp_path / "out")
    for text in (caplog.text, " ".join((tmp_path / "out/README.txt").read_text().split())):
        assert "has 80 Mbit/s, not 795 Mbit/s" in text


@pytest.mark.parametrize(
    ("plan", "changes", "message"),
    [
        (PLAN, {"caches": [CACHE, OTHER | {"server": "nginx"}]}, "reserved shares at the cache 'b .*nginx cannot do"),
        (PLAN, {"caches": [CACHE | {"server": "nginx"}, OTHER], "shaping": "always"}, "urgent segments at the cache"),
        (FIFO, {"caches": [CACHE | {"server": "nginx"}, OTHER]}, "FIFO eviction"),
        (BY_URL, {"routing": "steering"}, "which steering cannot do"),
        (PLAN, {"caches": [CACHE | {"capacity": "1 MB"}, OTHER]}, "pins 1.91 MB at the cache"),
    ],
)
def test_a_plan_that_the_servers_cannot_follow_is_refused(tmp_path, run, plan, changes, message):
    with pytest.raises(InputError, match=message):
        run("export", *write_case(tmp_path, plan=plan, **changes), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_traffic_server_10_has_the_same_records_as_yaml_and_no_old_file(tmp_path, run):
    run("export", *write_case(tmp_path), "--out", tmp_path / "out")
    lines = (tmp_path / "out/cache-1/records.config").read_text().splitlines()
    old = dict(line.split(maxsplit=3)[1::2] for line in lines)
    run("export", *write_case(tmp_path, caches=[CACHE | {"version": 10}, OTHER]), "--out", tmp_path / "out")
    assert not (tmp_path / "out/cache-1/records.config").exists()
    new = pd.json_normalize(yaml.safe_load((tmp_path / "out/cache-1/records.yaml").read_text())["records"]).iloc[0]
    assert {f"proxy.config.{key}": "NULL" if value is None else str(value) for key, value in new.items()} == old


def test_a_site_with_no_proxy_is_steered(tmp_path, run):
    files = write_case(tmp_path)
    system = api.load_system(files[0])
    sites = [system.sites[0].model_copy(update={"proxy": False})]
    api.save_system(system.model_copy(update={"sites": sites}), files[0])
    run("export", *files, "--out", tmp_path / "out")
    assert "use-service lua.steer" in (tmp_path / "out/front-end-1/haproxy.cfg").read_text()


def test_deploying_needs_every_machines_address(tmp_path, run):
    with pytest.raises(InputError, match=r"has no machines\.json"):
        run("deploy", "apply", tmp_path)
    run("export", *write_case(tmp_path), "--out", tmp_path / "out")
    with pytest.raises(InputError, match="does not say where front-end-1 is"):
        Rollout(tmp_path / "out", RolloutOptions())


@pytest.mark.parametrize(
    ("pattern", "lua"),
    [("/{video}/a-b_{segment}.(x)", "/a%-b_(%d+)%.%(x%)$"), ("/{video}/{segment}_{rung}.ts", "/(%d+)_[^/]-%.ts$")],
)
def test_a_path_is_no_pattern_to_lua(pattern, lua):
    assert SegmentPaths(pattern).lua_number == lua
