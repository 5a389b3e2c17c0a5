"""Local testbeds by hand, and the playbook on their nodes."""

import json
import os
import shutil
from dataclasses import replace

import pytest
from real_runs import cache, fasttrack, processes_naming, write_experiment

from fasttrack.analysis.runs.load import read_load
from fasttrack.testbed import lifecycle
from fasttrack.testbed.campaign.calibrate import calibration_schedule
from fasttrack.testbed.campaign.controller import Controller, open_controller
from fasttrack.testbed.experiment.runnable import load_runnable
from fasttrack.testbed.experiment.topology import cache_clients
from fasttrack.testbed.lifecycle import load_testbed
from fasttrack.testbed.nodes.monitor import CacheCpuMonitor, read_counters
from fasttrack.testbed.providers.base import NodeSpec

pytestmark = pytest.mark.testbed

# Namespaces share the wall clock, so a client whose clock is off can only be acted.
FAST_DATE = '#!/bin/sh\necho $(( $(/usr/bin/date "$@") + 1500000000 ))\n'
FETCH_FOR_2_S = """
import http.client, time
cache, end = http.client.HTTPConnection("{}", 8000), time.monotonic() + 2
while time.monotonic() < end:
    cache.request("GET", "{}")
    cache.getresponse().read()
"""


@pytest.fixture(scope="module")
def experiment(state, tmp_path_factory):
    sites = [{"name": "site", "arrival_rate": "0.1 /s", "clients": 2, "caches": [cache("one"), cache("two")]}]
    return write_experiment(tmp_path_factory.mktemp("nodes") / "two.yaml", sites=sites)


@pytest.mark.slow
def test_two_testbeds_live_side_by_side(experiment, state):
    for name in ("first", "second"):
        fasttrack("up", experiment, "--name", name)
    assert [node["state"] for node in json.loads(fasttrack("status", "--json").stdout)["nodes"]] == ["up"] * 10
    assert "several testbeds" in fasttrack("down", status=2).stderr

    routes = fasttrack("ssh", "one", "--testbed", "first", "--", "touch /mark; hostname; ip route").stdout
    assert routes.startswith("cache-1\n")
    assert "default" not in routes
    fasttrack("ssh", "cache-1", "--testbed", "second", "--", "test -e /mark", status=1)

    fasttrack("down", "first")
    fasttrack("down", "first")
    fasttrack("ssh", "origin", "--", "true")

    shutil.rmtree(load_testbed("second").folder)
    assert "second" in fasttrack("down", "--all", answer="n\n", status=2).stdout
    assert processes_naming(state)
    fasttrack("down", "--all", answer="y\n")
    assert processes_naming(state) == []


@pytest.fixture(scope="module")
def configured(experiment, tmp_path_factory):
    fasttrack("up", experiment)
    loaded, logs = load_runnable(experiment), tmp_path_factory.mktemp("logs")
    schedule = calibration_schedule(loaded.points[None], 20)
    with open_controller(load_testbed("default"), cache_clients(loaded.settings), logs) as controller:
        assert controller.configure(schedule.workload) > 0
        yield controller, schedule


def test_nodes_that_changed_get_the_whole_playbook_which_mends_only_that(configured):
    controller, schedule = configured
    controller.shells["cache-1"].run("rm /opt/fasttrack/bin/daemon")
    later = Controller(controller.testbed, controller.shells, controller.cache_clients, controller.playbook)
    assert later.configure(schedule.workload) == 1


def test_a_caches_own_cpu_time_is_sampled(configured):
    controller, schedule = configured
    monitors = [CacheCpuMonitor(controller.shells[name]) for name in ("cache-1", "cache-2")]
    url = f"/{schedule.workload.content_id}/warm-up/1.ts"
    controller.shells["client-1"].run(
        "python3 -", FETCH_FOR_2_S.format(controller.shells["cache-1"].node.address, url).encode()
    )
    for monitor in monitors:
        monitor.stop()
    asked, idle = (monitor.samples()[0] for monitor in monitors)
    assert 1.1 > asked > idle + 0.03


def test_a_cache_serves_only_its_own_client_and_origin(configured):
    controller, schedule = configured
    address = controller.shells["cache-1"].node.address

    def status(node, url):
        ask = f"c = h.HTTPConnection('{address}', 8001); c.request('GET', '{url}'); print(c.getresponse().status)"
        return controller.shells[node].run(f'python3 -c "import http.client as h; {ask}" || :').strip()

    playlist = f"/{schedule.workload.content_id}/calibration/index.m3u8"
    assert status("client-1", playlist) == "200"
    assert status("client-2", playlist) != "200"
    assert status("client-1", f"http://{controller.shells['cache-2'].node.address}:8001{playlist}") == "404"


def test_clients_start_together_although_their_clocks_differ(configured, tmp_path):
    controller, schedule = configured
    controller.shells["client-2"].run("cat > /usr/local/bin/date; chmod +x /usr/local/bin/date", FAST_DATE.encode())
    right, fast = controller.run_load(schedule, tmp_path).clients
    assert abs(right.offset_ms) <= right.round_trip_ms
    assert abs(fast.offset_ms - 1500) <= fast.round_trip_ms
    assert fast.start_ms - right.start_ms == pytest.approx(fast.offset_ms - right.offset_ms, abs=1.01)
    assert read_load(tmp_path).segments["ok"].all()


def test_old_classes_go_and_a_cache_may_have_no_stream(configured):
    controller, schedule = configured
    only = next(shaped for shaped in schedule.workload.classes if (shaped.cache, shaped.name) == (1, "hit-2"))
    controller.configure(replace(schedule.workload, classes=[replace(only, edge_share=0.25)]))
    rates = {shell.node.name: [one.bits_per_s for one in read_counters(shell).values()] for shell in controller.servers}
    assert rates == {"origin": [], "cache-1": [], "cache-2": [5e6]}


def test_logs_that_cannot_be_saved_are_named(configured, tmp_path, caplog):
    (tmp_path / "origin.log").mkdir()
    configured[0].keep_logs(tmp_path)
    assert "The logs of origin were not saved" in caplog.text
    assert (tmp_path / "cache-1.log").is_file()


def test_a_kernel_without_cubic_and_a_key_that_stays_are_named(state, tmp_path, monkeypatch, caplog):
    (tmp_path / "ip").write_text(f'#!/bin/sh\ncase "$*" in *congctl*) exit 2;; esac\nexec {shutil.which("ip")} "$@"\n')
    (tmp_path / "ip").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    testbed = lifecycle.bring_up("old-kernel", "local", {}, [NodeSpec(name="origin", role="origin", label="origin")])
    with monkeypatch.context() as patch:
        patch.setattr(lifecycle.shutil, "rmtree", lambda *_, **__: None)
        lifecycle.take_down(testbed)
    lifecycle.take_down(testbed)
    assert "This kernel has no cubic" in caplog.text
    assert caplog.text.count("may hold the testbed's private key") == 1
