"""One user with two projects. Key pairs belong to the user, so each project lists the other's."""

import shutil

import openstack
import pytest
from real_runs import fasttrack

from fasttrack.testbed import lifecycle
from fasttrack.testbed.folders import state_folder

pytestmark = [pytest.mark.openstack, pytest.mark.usefixtures("no_guests")]


@pytest.fixture
def elsewhere(lab):
    """A kept testbed in the researcher's other project, and a connection to that project."""
    keystone = lab.admin.identity
    project = keystone.find_project("other") or keystone.create_project(name="other", domain_id="default")
    keystone.assign_project_role_to_user(project, lab.researcher.current_user_id, keystone.find_role("member"))
    testbed = lab.up("kept", specs=lab.specs()[:1], cloud="other-project")
    yield testbed, openstack.connect("other-project")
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
