"""Local testbeds by hand, and the playbook on their nodes."""

import json
import shutil
from dataclasses import replace

import pytest
from real_runs import cache, fasttrack, processes_naming, write_experiment

from fasttrack.analysis.runs.fetches import read_played
from fasttrack.testbed.campaign.calibrate import calibration_workload
from fasttrack.testbed.campaign.controller import open_controller
from fasttrack.testbed.experiment.experiment import load_experiment
from fasttrack.testbed.experiment.topology import cache_clients
from fasttrack.testbed.lifecycle import load_testbed
from fasttrack.testbed.nodes.monitor import read_counters

pytestmark = pytest.mark.testbed

# Namespaces share the wall clock, so a client whose clock is off can only be acted.
FAST_DATE = '#!/bin/sh\necho $(( $(/usr/bin/date "$@") + 1500000000 ))\n'


@pytest.fixture(scope="module")
def experiment(state, tmp_path_factory):
    sites = [{"name": "site", "arrival_rate": "0.1 /s", "clients": 2, "caches": [cache("one"), cache("two")]}]
    return write_experiment(tmp_path_factory.mktemp("nodes") / "two.yaml", sites=sites)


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
    loaded = load_experiment(experiment)
    workload = calibration_workload(loaded.points[None], 20)
    with open_controller(
        load_testbed("default"), cache_clients(loaded.settings), tmp_path_factory.mktemp("logs")
    ) as controller:
        assert controller.configure(workload) > 0
        yield controller, workload


def test_a_second_run_of_the_playbook_changes_nothing(configured):
    controller, workload = configured
    controller.room = None  # the whole playbook again
    assert controller.configure(workload) == 0


def test_a_cache_serves_only_its_own_client_and_origin(configured):
    controller, workload = configured
    address = controller.shells["cache-1"].node.address

    def status(node, url):
        ask = f"c = h.HTTPConnection('{address}', 8001); c.request('GET', '{url}'); print(c.getresponse().status)"
        return controller.shells[node].run(f'python3 -c "import http.client as h; {ask}" || :').strip()

    playlist = f"/{workload.content_id}/calibration/index.m3u8"
    assert status("client-1", playlist) == "200"
    assert status("client-2", playlist) != "200"
    assert status("client-1", f"http://{controller.shells['cache-2'].node.address}:8001{playlist}") == "404"


def test_clients_start_together_although_their_clocks_differ(configured, tmp_path):
    controller, workload = configured
    controller.shells["client-2"].run("cat > /usr/local/bin/date; chmod +x /usr/local/bin/date", FAST_DATE.encode())
    right, fast = controller.play(workload, tmp_path).clients
    assert abs(right.offset_ms) <= right.round_trip_ms
    assert abs(fast.offset_ms - 1500) <= fast.round_trip_ms
    assert fast.start_ms - right.start_ms == pytest.approx(fast.offset_ms - right.offset_ms, abs=1.01)
    assert read_played(tmp_path).segments["ok"].all()


def test_old_classes_go_and_a_cache_may_have_no_stream(configured):
    controller, workload = configured
    only = next(stream for stream in workload.streams if (stream.cache, stream.name) == (1, "hit-2"))
    controller.configure(replace(workload, streams=[replace(only, edge_share=0.25)], jobs=[]))
    found = {shell.node.name: [one.bits_per_s for one in read_counters(shell).values()] for shell in controller.servers}
    assert found == {"origin": [], "cache-1": [], "cache-2": [5e6]}
