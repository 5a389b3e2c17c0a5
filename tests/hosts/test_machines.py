"""The user's machines are claimed, used only if they are fit and free, and given back."""

import shutil
import subprocess

import pytest

from fasttrack.analysis.errors import InputError, TestbedError
from fasttrack.analysis.folders import state_folder
from fasttrack.testbed import leftovers, lifecycle
from fasttrack.testbed.providers.hosts.provider import HostsProvider

pytestmark = pytest.mark.testbed


def test_check_says_what_will_change_and_down_gives_the_machines_back(room):
    before = room.condition()
    origin, cache, client = room.check()
    assert origin.startswith("127.0.0.1 becomes origin at 10.77.0.2: write to /opt/fasttrack, install Apache")
    assert "queueing rules" in cache and "JMeter" in client
    assert room.condition() == before

    testbed = room.up()
    assert [node.address for node in testbed.nodes] == [node.address for node in room.machines.nodes]
    through_openssh = ["ssh", "-F", testbed.ssh_config, "cache-1", "echo $USER@$(hostname)"]
    assert subprocess.check_output(through_openssh, text=True) == "ada@cache-1\n"
    assert room.up().nodes == testbed.nodes

    lifecycle.take_down(testbed)
    lifecycle.take_down(testbed)
    assert room.condition() == before


def test_machines_in_use_are_refused_and_are_found_when_the_state_is_lost(room):
    before = room.condition()
    first = room.up("first")
    with pytest.raises(TestbedError, match=r"in use by .*'s testbed 'first'"):
        room.up("second")
    taken = room.condition()
    HostsProvider(room.settings()).down(first.model_copy(update={"id": "0123456789ab"}))
    assert room.condition() == taken != before

    shutil.rmtree(state_folder())
    (leftover,) = HostsProvider(room.settings()).find_leftovers()
    assert (leftover.id, len(leftover.resources)) == (first.id, 3)
    leftover.remove()
    assert room.condition() == before


def test_every_unfit_machine_is_named_and_none_is_touched(room):
    room.run("cache", "rm /etc/sudoers.d/ada")
    room.run("client", "mkdir /opt/fasttrack && touch /opt/fasttrack/thesis.tex")
    before = room.condition()
    with pytest.raises(TestbedError, match=r"(?s)0\.3: ada needs sudo without a password.*0\.4 has files of its own"):
        room.up()
    assert (room.condition(), lifecycle.saved_names()) == (before, [])


def test_an_unknown_or_changed_host_key_is_refused(room):
    gate, cache, client = room.known_hosts.read_text().splitlines()
    room.known_hosts.write_text(f"{gate}\n{cache}\n")
    with pytest.raises(InputError, match=r"no host key for 10\.77\.0\.4"):
        room.check()
    room.known_hosts.write_text(f"{gate}\n{cache}\n{client.split()[0]} {cache.split(' ', 1)[1]}\n")
    with pytest.raises(TestbedError, match=r"10\.77\.0\.4.* does not match"):
        room.check()


def test_the_agent_stands_in_for_a_key_file(room, monkeypatch):
    folder = room.key_file.parent
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setenv("SSH_AUTH_SOCK", str(folder / "agent"))
    with subprocess.Popen(["ssh-agent", "-D", "-a", folder / "agent"], stdout=subprocess.PIPE) as agent:
        try:
            agent.stdout.readline()
            with pytest.raises(TestbedError, match="no SSH as ada@"):
                room.check(key_file=None)
            subprocess.run(["ssh-add", room.key_file], check=True)
            assert len(room.up(key_file=None).nodes) == 3
        finally:
            agent.terminate()


def test_the_list_to_confirm_has_every_machine_that_is_cleaned(room, monkeypatch):
    room.up()
    one_machine = room.settings(machines=room.settings()["machines"][:1])
    monkeypatch.setattr(leftovers, "_named_places", lambda *_: [("hosts", one_machine)])
    search = leftovers.find_everything(None, None)
    assert ([len(leftover.resources) for leftover in search.found.values()], search.problems) == ([3], [])
