"""One user with two projects. Key pairs belong to the user, so each project lists the other's."""

import shutil

import pytest
from real_runs import fasttrack

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.folders import state_folder
from fasttrack.testbed import lifecycle
from fasttrack.testbed.leftovers import find_everything
from fasttrack.testbed.providers.openstack.provider import OpenStackProvider

pytestmark = [pytest.mark.openstack, pytest.mark.usefixtures("no_guests")]


@pytest.fixture
def elsewhere(lab):
    """A kept testbed in the researcher's other project, and a connection to that project."""
    other = lab.other_project()
    yield lab.up("kept", specs=lab.specs()[:1], cloud="other-project"), other
    for leftover in lab.leftovers("other-project"):
        leftover.remove()


def holdings(connection):
    nova, neutron = connection.compute, connection.network
    return [
        [record.id for record in kind] for kind in (nova.servers(), nova.keypairs(), neutron.routers(), neutron.ips())
    ]


def mark_as_the_first_release_did(connection):
    (key,) = connection.compute.keypairs()
    connection.compute.delete_keypair(key)
    connection.compute.create_keypair(name=key.name, public_key=key.public_key.partition(" project=")[0])


@pytest.mark.parametrize("old_mark", [False, True], ids=["new mark", "old mark"])
def test_down_all_in_one_project_spares_a_testbed_in_another(lab, elsewhere, old_mark):
    testbed, other = elsewhere
    if old_mark:
        mark_as_the_first_release_did(other)
    before = holdings(other)
    assert all(before)
    lab.up("here", specs=lab.specs()[:1])

    listed = fasttrack("down", "--all", "--yes", "--cloud", "lab").stdout
    assert "'here' is gone" in listed
    assert testbed.id not in listed
    assert (holdings(other), lifecycle.saved_names()) == (before, ["kept"])

    shutil.rmtree(state_folder())
    warned = fasttrack("down", "--all", "--yes", "--cloud", "lab").stderr
    assert holdings(other) == before
    assert ("another of your projects" in warned) == old_mark

    assert f"server fasttrack-kept-{testbed.id}" in fasttrack("down", "--all", "-y", "--cloud", "other-project").stdout
    assert holdings(other) == [[]] * 4


def test_what_was_not_on_the_list_is_not_deleted(lab, monkeypatch):
    with lab.quota(instances=0), pytest.raises(TestbedError, match="quota"):
        lab.up(specs=lab.specs()[:1])
    (listed,) = find_everything("lab", None).found.values()
    lab.up(specs=lab.specs()[:1])
    before = lab.contents()
    with pytest.raises(TestbedError, match="has grown since it was listed"):
        listed.remove()
    assert lab.contents() == before

    def unanswered(*_):
        raise TestbedError("The cloud does not answer.")

    with monkeypatch.context() as patches, pytest.raises(TestbedError, match="could not be compared with its list"):
        patches.setattr(OpenStackProvider, "find_leftovers", unanswered)
        listed.remove()
    assert lab.contents() == before
