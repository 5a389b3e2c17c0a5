"""Testbeds come up as asked, closed to the outside, and go down."""

import base64
import stat
from collections import Counter

import pytest
import yaml

from fasttrack.analysis.errors import InputError
from fasttrack.testbed.lifecycle import saved_names, take_down

pytestmark = [pytest.mark.openstack, pytest.mark.usefixtures("no_guests")]


def ingress_rules(lab, testbed):
    (group,) = [group for group in lab.researcher.network.security_groups() if testbed.id in group.name]
    return {
        (rule["protocol"], rule["port_range_min"], rule["remote_ip_prefix"], rule["remote_group_id"] == group.id)
        for rule in group.security_group_rules
        if rule["direction"] == "ingress"
    }


def test_the_papers_eight_machines_come_up_and_go_down(lab):
    before = lab.contents()
    paper = {
        "specs": lab.specs(caches=5, sites=("east", "west")),
        "flavor": {"origin": "small", "cache": "medium", "client": lab.researcher.compute.find_flavor("small").id},
        "zones": {"west": "nova"},
    }
    announced = lab.check(**paper)
    assert lab.contents() == before

    testbed = lab.up(**paper)
    made = Counter(kind for kind, _ in lab.contents() - before)
    singles = ["key pair", "network", "subnet", "router", "floating IP", "security group"]
    assert made == {"server": 8, "port": 9, **dict.fromkeys(singles, 1)}
    assert len(announced) == made.total() - 1  # the router's port comes with the router

    servers = {
        server.name.split(f"{testbed.id}-")[1]: server for server in lab.admin.compute.servers(all_projects=True)
    }
    for node in testbed.nodes:
        server = servers[node.name]
        assert (server.status, bool(server.has_config_drive)) == ("ACTIVE", True)
        assert server.flavor.original_name == ("medium" if node.role == "cache" else "small")
        assert node.address in str(server.addresses)
        assert [group["name"] for group in server.security_groups] == [f"fasttrack-trial-{testbed.id}-shared"]
        told = base64.b64decode(server.user_data).decode()
        assert f"{node.name} {yaml.safe_load(told)['ssh_keys']['ed25519_public']}" in testbed.known_hosts.read_text()
        assert "throwaway" not in told
        assert testbed.key_file.read_text().splitlines()[2] not in told

    origin, *others = testbed.nodes
    assert origin.ssh.host == next(lab.researcher.network.ips()).floating_ip_address
    assert all(node.ssh.jump == origin.ssh for node in others)
    assert stat.S_IMODE(testbed.key_file.stat().st_mode) == 0o600
    assert not any("throwaway" in file.read_text() for file in testbed.folder.iterdir())

    take_down(testbed)
    assert (lab.contents(), saved_names()) == (before, [])
    take_down(testbed)


def test_a_kept_testbed_is_reused_narrowed_and_mended_but_never_passed_off_as_another(lab):
    testbed = lab.up()
    built = lab.contents()
    assert ingress_rules(lab, testbed) == {("tcp", 22, "0.0.0.0/0", False), (None, None, None, True)}
    assert lab.check() == []

    stopped = next(lab.researcher.compute.servers())
    lab.researcher.compute.stop_server(stopped)
    lab.researcher.compute.wait_for_server(stopped, status="SHUTOFF", interval=0.5)
    assert lab.up(ssh_from="192.0.2.0/24").nodes == testbed.nodes
    assert lab.contents() == built
    assert lab.researcher.compute.get_server(stopped.id).status == "ACTIVE"
    assert ingress_rules(lab, testbed) == {("tcp", 22, "192.0.2.0/24", False), (None, None, None, True)}

    with pytest.raises(InputError, match=r"origin runs as blank / small .* not as blank / medium"):
        lab.up(flavor="medium")
    with pytest.raises(InputError, match="subnet_range: the testbed was built with another value"):
        lab.up(subnet_range="10.5.0.0/24")


def test_down_with_other_credentials_is_no_success(lab):
    testbed = lab.up(specs=lab.specs()[:1])
    with pytest.raises(InputError, match="Switch back"):
        take_down(testbed.model_copy(update={"settings": lab.settings(cloud="colleague")}))
    assert saved_names() == ["trial"]


def test_a_flavor_with_no_disk_boots_from_volumes(lab):
    before = lab.contents()
    testbed = lab.up(flavor={"origin": "diskless", "cache": "diskless", "client": "small"}, volume_gb=1, zone="nova")
    volumes = list(lab.researcher.block_storage.volumes())
    assert [(volume.status, volume.size, volume.is_bootable) for volume in volumes] == [("in-use", 1, True)] * 2
    take_down(testbed)
    assert lab.contents() == before


def test_a_network_that_exists_is_used_and_left_whole(lab):
    neutron = lab.colleague.network
    network = neutron.create_network(name="campus")
    subnet = neutron.create_subnet(network_id=network.id, ip_version=4, cidr="10.8.0.0/24")
    with pytest.raises(InputError, match="no router leads from 'campus'"):
        lab.check(network="campus")
    router = neutron.create_router(external_gateway_info={"network_id": neutron.find_network("public").id})
    neutron.add_interface_to_router(router, subnet.id)
    before = lab.contents()

    routable = lab.up("routable", network="campus", floating_ip=False)
    assert {kind for kind, _ in lab.contents() - before} == {"server", "port", "security group", "key pair"}
    assert all(node.ssh.host == node.address and node.ssh.jump is None for node in routable.nodes)
    behind_router = lab.up("behind-router", specs=lab.specs()[:1], network=network.id)
    assert behind_router.nodes[0].ssh.host.startswith("172.24.4.")
    take_down(routable)
    take_down(behind_router)
    assert lab.contents() == before

    neutron.remove_interface_from_router(router, subnet.id)
    neutron.delete_router(router)
    neutron.delete_network(network)


def test_an_application_credential_in_the_environment_signs_in(lab, monkeypatch):
    credential = lab.researcher.identity.create_application_credential(lab.researcher.current_user_id, name="tests")
    with monkeypatch.context() as environment:
        environment.setenv("OS_AUTH_URL", "http://127.0.0.1:5000/v3")
        environment.setenv("OS_AUTH_TYPE", "v3applicationcredential")
        environment.setenv("OS_APPLICATION_CREDENTIAL_ID", credential.id)
        environment.setenv("OS_APPLICATION_CREDENTIAL_SECRET", credential.secret)
        testbed = lab.up(specs=lab.specs()[:1], cloud=None, region="RegionOne")
    lab.researcher.identity.delete_application_credential(lab.researcher.current_user_id, credential)
    assert not any(credential.secret in file.read_text() for file in testbed.folder.iterdir())
    assert [leftover.id for leftover in lab.leftovers()] == [testbed.id]
