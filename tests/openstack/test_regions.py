"""A cloud with a second region, which comes first in clouds.yaml. It is in the real catalog, and holds nothing."""

import http.server
import json
import shutil
import threading
from urllib.parse import urlsplit

import pytest
from real_runs import fasttrack, write_experiment

from fasttrack.analysis.folders import state_folder
from fasttrack.testbed import lifecycle

pytestmark = [pytest.mark.openstack, pytest.mark.usefixtures("no_guests")]

VERSIONS = {"nova": "v2.1", "neutron": "v2.0"}


class EmptyRegion(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        service, *path = urlsplit(self.path).path.strip("/").split("/")
        link = {"rel": "self", "href": f"http://127.0.0.1:{self.server.server_port}/{service}/{VERSIONS[service]}"}
        if len(path) < 2:
            content = {"versions": [{"id": VERSIONS[service], "status": "CURRENT", "links": [link]}]}
        else:
            content = {path[1].removeprefix("os-").replace("-", "_"): []}
        self.send_response(200 if self.server.is_up else 403)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def second(lab):
    keystone = lab.admin.identity
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), EmptyRegion) as server:
        server.is_up = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        region = keystone.create_region(id="Second")
        endpoints = [
            keystone.create_endpoint(
                service_id=keystone.find_service(name).id,
                interface="public",
                region_id=region.id,
                url=f"http://127.0.0.1:{server.server_port}/{name}/{version}",
            )
            for name, version in VERSIONS.items()
        ]
        yield server
        for endpoint in endpoints:
            keystone.delete_endpoint(endpoint)
        keystone.delete_region(region)
        server.shutdown()


def sweep(status=0):
    return fasttrack("down", "--all", "--yes", "--cloud", "lab", status=status)


def test_nothing_is_left_only_if_every_region_was_asked_and_answered(lab, second, use_clouds, researcher):
    before = lab.contents()
    testbed = lab.up(specs=lab.specs()[:1])
    shutil.rmtree(state_folder())
    with use_clouds(lab={"auth": researcher, "region_name": "Second"}):
        assert sweep().stdout.startswith(
            "Nothing was found in the places searched.\nNot searched:\n  the region RegionOne"
        )
    with use_clouds(lab={"auth": researcher, "regions": ["Second", "RegionOne"]}):
        second.is_up = False
        partly = sweep(status=1)
        assert f"server fasttrack-trial-{testbed.id}-origin in RegionOne" in partly.stdout
        assert "Region Second: Could not" in partly.stderr
        assert lab.contents() == before
        assert sweep(status=1).stdout == ""
        second.is_up = True
        assert sweep().stdout == "Nothing was left behind.\n"


def test_down_goes_to_the_region_where_the_testbed_was_built(lab, second, use_clouds, researcher):
    before = lab.contents()
    testbed = lab.up(specs=lab.specs()[:1])
    with use_clouds(lab={"auth": researcher, "regions": ["Second", "RegionOne"]}):
        lifecycle.take_down(testbed)
    assert lab.contents() == before


def test_an_experiment_whose_videos_have_moved_still_names_its_cloud(lab, tmp_path):
    before = lab.contents()
    lab.up(specs=lab.specs()[:1])
    section = {"cloud": "lab", "image": "blank", "flavor": "small"}
    moved = write_experiment(tmp_path / "e.yaml", provider="openstack", openstack=section, catalogue={"files": "gone"})
    assert "'trial' is gone" in fasttrack("down", "--all", "--yes", "--experiment", moved).stdout
    assert (lab.contents(), lifecycle.saved_names()) == (before, [])
