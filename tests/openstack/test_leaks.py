"""However a command ends, nothing of ours stays behind and nothing of anyone else's goes."""

import itertools
import os
import shutil
import signal
import traceback
from collections import Counter

import pytest
import requests

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.folders import state_folder
from fasttrack.testbed import lifecycle
from fasttrack.testbed.leftovers import find_everything
from fasttrack.testbed.providers.openstack import api

pytestmark = [pytest.mark.openstack, pytest.mark.usefixtures("no_guests")]

SEND = requests.Session.send
# One server with a volume makes every kind of call there is; more servers only repeat them.
FROM_VOLUME = {"flavor": "diskless", "volume_gb": 1, "server_groups": "anti-affinity"}
CALLS_OF_UP = 13
CALLS_OF_DOWN = 10
SINGLES = [
    "server",
    "server group",
    "volume",
    "key pair",
    "network",
    "subnet",
    "router",
    "floating IP",
    "security group",
]
ONE_OF_EACH = {**dict.fromkeys(SINGLES, 1), "port": 2}


def changes_the_cloud(request):
    return request.method in ("POST", "PUT", "PATCH", "DELETE") and "/auth/tokens" not in request.url


def was_killed(command, moment, call):
    """Run `command` in a process that gets SIGKILL "before" or "after" its `call`-th change to the cloud."""
    changes = itertools.count(1)

    def send(session, request, **options):
        is_last = changes_the_cloud(request) and next(changes) == call
        if is_last and moment == "before":
            os.kill(os.getpid(), signal.SIGKILL)
        response = SEND(session, request, **options)
        if is_last:
            os.kill(os.getpid(), signal.SIGKILL)
        return response

    if (child := os.fork()) == 0:
        try:
            requests.Session.send = send
            command()
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
    ending = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert ending in (0, -signal.SIGKILL)
    return ending != 0


def sweep(lab):
    """What `down --all --yes --cloud lab` does once the testbed's state is lost."""
    shutil.rmtree(state_folder() / "testbeds/trial", ignore_errors=True)
    search = find_everything("lab", None)
    assert search.problems == []
    for leftover in search.found.values():
        leftover.remove()


@pytest.fixture(scope="module", autouse=True)
def neighbours(running_cloud, no_guests, tmp_path_factory):
    """Throughout, the colleague has a testbed of the same name, and things named as FastTrack names them.

    The researcher keeps a testbed in another project, whose state folder this gives.
    """
    lab, neutron, nova = running_cloud, running_cloud.colleague.network, running_cloud.colleague.compute
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("colleague")))
        testbed = lab.up(specs=lab.specs()[1:2], cloud="colleague", **FROM_VOLUME)
        other = lab.other_project()
        kept = lab.up("kept", specs=lab.specs()[1:2], cloud="other-project", server_groups="anti-affinity")
    (kept_before,) = lab.leftovers("other-project")
    alike = {"name": "fasttrack-trial-0123456789ab-shared", "description": "fasttrack testbed=trial"}
    network = neutron.create_network(**alike)
    group = neutron.create_security_group(**alike)
    key = lab.researcher.compute.create_keypair(name=alike["name"], public_key=testbed.public_key)
    yield kept.folder
    assert [server.status for server in [*nova.servers(), *other.compute.servers()]] == ["ACTIVE"] * 2
    assert [each.resources for each in lab.leftovers("other-project")] == [kept_before.resources]
    kept_before.remove()
    lab.researcher.compute.delete_keypair(key)
    neutron.delete_security_group(group)
    neutron.delete_network(network)
    (theirs,) = lab.leftovers("colleague")
    theirs.remove()


@pytest.fixture
def up(lab, neighbours):
    shutil.copytree(neighbours, state_folder() / "testbeds/kept")
    return lambda: lab.up(specs=lab.specs()[1:2], **FROM_VOLUME)


@pytest.mark.parametrize("call", range(1, CALLS_OF_UP + 1))
def test_a_sweep_finds_all_that_a_killed_up_left(lab, up, call):
    before = lab.contents()
    # Killed before a call, `up` leaves what it does when killed after the one before, so one sweep serves both.
    assert was_killed(up, "before", call)
    assert was_killed(up, "after", 1)
    assert lab.contents() != before
    sweep(lab)
    assert lab.contents() == before


def test_up_and_down_continue_from_a_kill_around_every_call(lab, up):
    before = lab.contents()

    def calls_to_finish(command):
        for done in range(50):
            if not was_killed(command, "before", 1):
                return done
            assert was_killed(command, "after", 1)
        pytest.fail("The command makes no progress.")

    assert calls_to_finish(up) == CALLS_OF_UP
    assert Counter(kind for kind, _ in lab.contents() - before) == ONE_OF_EACH
    assert calls_to_finish(lambda: sweep(lab)) >= CALLS_OF_DOWN
    assert lab.contents() == before


def test_transient_faults_make_no_duplicates(lab, up, monkeypatch):
    """Each change is first lost on its way. Sent again, it is carried out, but the answer is lost or a 504."""
    before = lab.contents()
    sent = Counter()

    def send(session, request, **options):
        if not changes_the_cloud(request):
            return SEND(session, request, **options)
        call = (request.method, request.url, request.body)
        sent[call] += 1
        if sent[call] == 1:
            raise requests.ConnectionError("reset")
        response = SEND(session, request, **options)
        if sent[call] == 2:
            if len(sent) % 2:
                raise requests.ReadTimeout("timed out")
            response.status_code = 504
        return response

    with monkeypatch.context() as faulty:
        faulty.setattr(api, "FIRST_PAUSE_S", 0)
        faulty.setattr(requests.Session, "send", send)
        testbed = up()
        assert list(sent.values()) == [2] * CALLS_OF_UP
        assert Counter(kind for kind, _ in lab.contents() - before) == ONE_OF_EACH
        lifecycle.take_down(testbed)
    assert lab.contents() == before


def test_down_spares_a_second_testbed_and_namesakes(lab):
    lab.up("trial-2", specs=lab.specs()[:1])
    before = lab.contents()
    testbed = lab.up(specs=lab.specs()[:1])
    namesake = lab.researcher.network.create_network(name=f"fasttrack-trial-{testbed.id}-shared")
    (original,) = [server for server in lab.researcher.compute.servers() if testbed.id in server.name]
    nova = lab.colleague.compute
    clone = nova.create_server(
        name=original.name,
        metadata=original.metadata,
        image_id=original.image.id,
        flavor_id=nova.find_flavor("small").id,
        networks="none",
    )

    lifecycle.take_down(testbed)
    assert lab.contents() == before | {("network", namesake.id), ("server", clone.id)}
    lab.researcher.network.delete_network(namesake)
    nova.delete_server(clone)
    nova.wait_for_delete(clone, interval=0.5)


def test_what_a_colleague_put_on_our_network_is_reported_and_kept(lab):
    before = lab.contents()
    testbed = lab.up(specs=lab.specs()[:1])
    network = lab.colleague.network.find_network(f"fasttrack-trial-{testbed.id}-shared")
    port = lab.colleague.network.create_port(network_id=network.id)
    with pytest.raises(TestbedError, match=r"(?s)still in the cloud.*delete the network"):
        lifecycle.take_down(testbed)
    assert {kind for kind, _ in lab.contents() - before} == {"network", "subnet", "port"}

    lab.colleague.network.delete_port(port)
    lifecycle.take_down(lifecycle.load_testbed("trial"))
    assert lab.contents() == before
