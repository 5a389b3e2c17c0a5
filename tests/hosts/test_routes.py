import subprocess

import pytest

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.schema import validate
from fasttrack.testbed.providers.base import NodeSpec, SshRoute
from fasttrack.testbed.providers.hosts.routes import assign, known_hosts_text, route_to
from fasttrack.testbed.providers.hosts.settings import HostsSettings
from fasttrack.testbed.providers.ssh import make_key

SPECS = [
    NodeSpec(name="origin", role="origin", label="origin"),
    NodeSpec(name="cache-1", role="cache", label="near", site="east"),
    NodeSpec(name="cache-2", role="cache", label="far", site="east"),
]


def settings(*machines, **shared):
    return validate(HostsSettings, {"machines": machines, **shared}, "experiment.yaml")


def test_named_machines_get_their_node_and_the_others_go_in_order():
    listed = settings(
        {"host": "a", "role": "cache"}, {"host": "b", "role": "cache", "name": "near"}, {"host": "c", "role": "origin"}
    )
    assert [machine.host for machine in assign(listed.machines, SPECS)] == ["c", "b", "a"]


def test_every_mismatch_is_named():
    listed = settings({"host": "a", "role": "cache"}, {"host": "b", "role": "cache", "name": "naer"})
    with pytest.raises(InputError) as refusal:
        assign(listed.machines, SPECS)
    assert str(refusal.value).splitlines() == [
        "hosts.machines: the experiment has no cache 'naer' left for b.",
        "hosts.machines: add a machine with role: origin for 'origin'.",
        "hosts.machines: add a machine with role: cache for 'far'.",
    ]


def test_shared_keys_fill_in_and_the_jump_host_is_reached_directly():
    listed = settings(
        {"host": "gate", "role": "origin"},
        {"host": "inner", "role": "cache", "user": "other", "port": 2222},
        user="me",
        key_file="/keys/lab",
        jump={"host": "gate"},
    )
    gate, inner = (route_to(machine, listed) for machine in listed.machines)
    assert gate == SshRoute(host="gate", user="me", key_file="/keys/lab")
    assert inner == SshRoute(host="inner", port=2222, user="other", key_file="/keys/lab", jump=gate)


@pytest.mark.parametrize(
    "wrong", [{"host": "-oProxyCommand=x"}, {"host": "me@a"}, {"user": 'a"b'}, {"key_file": "key"}]
)
def test_what_ssh_would_misread_is_refused(wrong):
    with pytest.raises(InputError, match=rf"machines\[0\]\.{next(iter(wrong))}"):
        settings({"host": "a", "role": "cache", **wrong})


def test_host_keys_come_from_a_hashed_file_and_revoked_ones_do_not(tmp_path):
    make_key(tmp_path / "key")
    key = " ".join((tmp_path / "key.pub").read_text().split()[:2])
    trusted = tmp_path / "known_hosts"
    trusted.write_text(f"gate {key}\n[inner]:2222 {key}\n")
    subprocess.run(["ssh-keygen", "-H", "-f", trusted], check=True)
    routes = {"cache-1": SshRoute(host="inner", port=2222, jump=SshRoute(host="gate"))}
    assert known_hosts_text(routes, trusted) == f"gate {key}\ncache-1 {key}\n"

    trusted.write_text(f"{trusted.read_text()}@revoked gate {key}\n")
    with pytest.raises(InputError, match="no host key for gate"):
        known_hosts_text(routes, trusted)
