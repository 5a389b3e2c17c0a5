"""What some clouds have: routed networks, several hosts, bare metal, unified limits, a cell that is down."""

import json

import pytest

from fasttrack.analysis.errors import InputError, TestbedError
from fasttrack.testbed import lifecycle
from fasttrack.testbed.leftovers import find_everything

pytestmark = [pytest.mark.openstack, pytest.mark.usefixtures("no_guests")]


@pytest.fixture
def shared_network(lab):
    """Makes one as the cloud's operator does."""
    neutron, made = lab.admin.network, []

    def make(routed=False, **fields):
        made.append(network := neutron.create_network(name="campus", is_shared=True, **fields))
        segment = {"segment_id": next(neutron.segments(network_id=network.id)).id} if routed else {}
        neutron.create_subnet(network_id=network.id, ip_version=4, cidr="10.9.0.0/24", is_dhcp_enabled=False, **segment)

    yield make
    for leftover in lab.leftovers():
        leftover.remove()
    neutron.delete_network(made[0])


@pytest.fixture
def two_hosts(lab):
    nova = lab.admin.compute
    (spare,) = nova.services(host="spare")
    nova.put(f"/os-services/{spare.id}", json={"status": "enabled"}, microversion="2.53", raise_exc=True)
    yield
    nova.put(f"/os-services/{spare.id}", json={"status": "disabled"}, microversion="2.53", raise_exc=True)


def test_on_a_routed_network_addresses_come_with_the_host(lab, shared_network):
    shared_network(routed=True, provider_network_type="flat", provider_physical_network="rack")
    testbed = lab.up(specs=lab.specs()[:2], network="campus", floating_ip=False)
    ports = list(lab.researcher.network.ports())
    assert [port.ip_allocation for port in ports] == ["deferred"] * 2
    assert {node.ssh.host for node in testbed.nodes} == {port.fixed_ips[0]["ip_address"] for port in ports}


def test_a_network_without_port_security_is_used_only_when_asked(lab, shared_network):
    shared_network(is_port_security_enabled=False)
    bare = {"specs": lab.specs()[:1], "network": "campus", "floating_ip": False}
    with pytest.raises(InputError, match="security_group: false"):
        lab.check(**bare)
    before = lab.contents()
    lab.up(security_group=False, **bare)
    assert {kind for kind, _ in lab.contents() - before} == {"server", "port", "key pair"}


def test_servers_are_not_built_behind_a_default_group_that_shuts_them_off(lab, shared_network):
    shared_network()
    neutron, before = lab.researcher.network, lab.contents()
    bare = {"specs": lab.specs()[:1], "network": "campus", "floating_ip": False, "security_group": False}
    with pytest.raises(InputError, match="default security group, which does not admit SSH"):
        lab.up(**bare)
    assert lab.contents() == before

    default = neutron.find_security_group("default")
    ssh = {"direction": "ingress", "protocol": "tcp", "port_range_min": 22, "port_range_max": 22}
    rule = neutron.create_security_group_rule(security_group_id=default.id, remote_ip_prefix="192.0.2.0/24", **ssh)
    try:
        lab.up(**bare)
        assert [port.security_group_ids for port in neutron.ports()] == [[default.id]]
    finally:
        neutron.delete_security_group_rule(rule)


def test_a_default_group_must_also_let_the_servers_reach_each_other(lab, shared_network, answering):
    def with_only_ssh(request, content):
        for group in content.get("security_groups", ()):
            rule = next(rule for rule in group["security_group_rules"] if rule["ethertype"] == "IPv4")
            ssh = {"direction": "ingress", "protocol": "tcp", "port_range_min": 22, "port_range_max": 22}
            group["security_group_rules"] = [rule | ssh | {"remote_group_id": None}]

    shared_network()
    with answering(with_only_ssh), pytest.raises(InputError, match="does not admit traffic between them"):
        lab.check(network="campus", floating_ip=False, security_group=False)


def test_where_port_security_cannot_be_turned_off_it_is_taken_as_on(lab, shared_network, answering):
    def without_the_extension(request, content):
        for network in [*content.get("networks", ()), content.get("network", {})]:
            network.pop("port_security_enabled", None)
        if "extensions" in content:
            content["extensions"] = [each for each in content["extensions"] if each["alias"] != "port-security"]

    shared_network()
    with answering(without_the_extension):
        assert any("security group" in line for line in lab.check(network="campus", floating_ip=False))
        with pytest.raises(InputError, match="does not admit SSH"):
            lab.check(network="campus", floating_ip=False, security_group=False)


def test_a_sites_nodes_are_kept_apart_and_their_hosts_are_recorded(lab, two_hosts):
    testbed = lab.up(server_groups="anti-affinity")
    hosts = {
        server.name.split(f"{testbed.id}-")[1]: server.compute_host
        for server in lab.admin.compute.servers(all_projects=True)
    }
    assert {hosts["cache-1"], hosts["client-1"]} == {"cloud", "spare"}
    recorded = {node.name: node.hypervisor for node in lifecycle.load_testbed("trial").nodes}
    assert all((recorded[one] == recorded[other]) == (hosts[one] == hosts[other]) for one in hosts for other in hosts)


def test_too_few_hosts_for_a_group_name_the_softer_policy(lab):
    with pytest.raises(TestbedError, match=r"(?s)No valid host.*soft-anti-affinity"):
        lab.up(specs=lab.specs()[1:], server_groups="anti-affinity")


def test_hints_reach_the_scheduler(lab, answering):
    nova, sent = lab.researcher.compute, []
    own = nova.create_server_group(name="mine", policies=["affinity"])
    with answering(lambda request, _: request.url.endswith("/servers") and sent.append(json.loads(request.body))):
        testbed = lab.up(specs=lab.specs()[:1], scheduler_hints={"group": own.id, "reservation": "r-1"})
    assert len(nova.get_server_group(own.id).member_ids) == 1
    assert sent[0]["OS-SCH-HNT:scheduler_hints"]["reservation"] == "r-1"
    lifecycle.take_down(testbed)
    nova.delete_server_group(own.id, ignore_missing=False)


def test_a_bare_metal_flavors_own_sizes_count_for_nothing(lab):
    nova = lab.admin.compute
    flavor = nova.create_flavor(name="baremetal", vcpus=48, ram=1, disk=0)
    nova.create_flavor_extra_specs(flavor, {f"resources:{name}": "0" for name in ("VCPU", "MEMORY_MB", "DISK_GB")})
    try:
        assert not [line for line in lab.check(flavor="baremetal") if "volume" in line]
    finally:
        nova.delete_flavor(flavor)


def test_a_limit_that_was_never_registered_stops_nothing(lab, answering, caplog):
    def unified(_, content):
        content.get("limits", {}).get("absolute", {}).update(maxTotalInstances=0, maxTotalCores=0, maxTotalRAMSize=0)

    with answering(unified):
        assert "create key pair" in lab.check()
    assert "a quota of 0 for servers, vCPUs, MB of RAM" in caplog.text
    with lab.quota(instances=1):
        assert "create key pair" in lab.check(check_quota=False)


@pytest.mark.parametrize("is_listed", [True, False], ids=["listed as unknown", "left out"])
def test_servers_in_a_cell_that_is_down_are_not_called_gone(lab, answering, is_listed):
    def cell_is_down(_, content):
        def known(server, *more):
            return {key: server[key] for key in ("id", "tenant_id", "created", "links", *more)} | {"status": "UNKNOWN"}

        if "servers" in content:
            content["servers"] = [known(server) for server in content["servers"] if is_listed]
        if "server" in content:
            content["server"] = known(content["server"], "user_id")

    before = lab.contents()
    testbed = lab.up(specs=lab.specs()[:1])
    (server,) = lab.researcher.compute.servers()
    with answering(cell_is_down):
        for _ in range(2):
            with pytest.raises(TestbedError, match=f"(?s)hides these servers: {server.id}.*may still cost money"):
                lifecycle.take_down(testbed)
        with pytest.raises(TestbedError, match="is down"):
            lab.check(specs=lab.specs()[:1])
        assert server.id in find_everything("lab", None).problems[0]
    assert lifecycle.saved_names() == ["trial"]
    assert list(lab.researcher.network.ips()) == []
    lifecycle.take_down(testbed)
    assert lab.contents() == before
