"""What a cloud's operator does. Runs inside the cloud's tree: seed.py catalog|fake|qemu."""

import subprocess
import sys
import time

from keystoneauth1.identity.v3 import Password
from keystoneauth1.session import Session

KEYSTONE = "http://127.0.0.1:5000/v3"
GLANCE = "http://127.0.0.1:9292"
PLACEMENT = "http://127.0.0.1:8778"
NOVA = "http://127.0.0.1:8774/v2.1"
NEUTRON = "http://127.0.0.1:9696"
CINDER = "http://127.0.0.1:8776/v3"

domains = {"user_domain_id": "default", "project_domain_id": "default"}
admin = Session(Password(KEYSTONE, username="admin", password="throwaway", project_name="admin", **domains))


def listed(api, kind):
    return admin.get(f"{api}/{kind}s").json()[f"{kind}s"]


def create(api, kind, /, **fields):
    return admin.post(f"{api}/{kind}s", json={kind: fields}).json()[kind]["id"]


def wait_for(what, is_there):
    deadline = time.monotonic() + 300
    while not is_there():
        if time.monotonic() > deadline:
            sys.exit(f"Gave up waiting for {what}.")
        time.sleep(1)


def register(name, kind, url):
    service = create(KEYSTONE, "service", name=name, type=kind)
    for interface in ("public", "internal"):
        create(KEYSTONE, "endpoint", service_id=service, interface=interface, url=url, region_id="RegionOne")


def fill_catalog():
    create(KEYSTONE, "role", name="service")
    roles = {role["name"]: role["id"] for role in listed(KEYSTONE, "role")}
    projects = {name: create(KEYSTONE, "project", name=name, domain_id="default") for name in ("service", "lab")}
    for name, project, granted in [
        ("service", "service", ["admin", "service"]),
        ("researcher", "lab", ["member"]),
        ("colleague", "lab", ["member"]),
    ]:
        user = create(KEYSTONE, "user", name=name, password="throwaway", domain_id="default")
        for role in granted:
            admin.put(f"{KEYSTONE}/projects/{projects[project]}/users/{user}/roles/{roles[role]}")
    register("glance", "image", GLANCE)
    register("placement", "placement", PLACEMENT)
    register("nova", "compute", NOVA)
    register("neutron", "network", NEUTRON)


def open_for_use(driver):
    if driver == "fake":
        register("cinder", "volumev3", CINDER + "/%(project_id)s")
    agents, hosts = {"fake": (2, 2), "qemu": (3, 1)}[driver]
    wait_for("Neutron's agents", lambda: len(listed(f"{NEUTRON}/v2.0", "agent")) >= agents)
    wait_for("the compute hosts", lambda: len(listed(PLACEMENT, "resource_provider")) >= hosts)
    subprocess.run(["nova-manage", "cell_v2", "discover_hosts"], check=True, capture_output=True)
    if driver == "fake":
        # The spare host is off until a test wants it.
        admin.put(f"{NOVA}/os-services/disable", json={"host": "spare", "binary": "nova-compute"})
        # A scheduler that starts late misses the backend's first report, and fails every volume until the next.
        pools = f"{CINDER}/{admin.get_project_id()}/scheduler-stats/get_pools"
        wait_for("Cinder's backend", lambda: admin.get(pools).json()["pools"])

    flat = {"router:external": True, "provider:network_type": "flat", "provider:physical_network": "external"}
    public = create(f"{NEUTRON}/v2.0", "network", name="public", **flat)
    pool = {"start": "172.24.4.2", "end": "172.24.4.249"}  # the addresses above it are the tests' own
    addresses = {"ip_version": 4, "cidr": "172.24.4.0/24", "allocation_pools": [pool]}
    create(f"{NEUTRON}/v2.0", "subnet", network_id=public, enable_dhcp=False, **addresses)
    create(NOVA, "flavor", name="small", vcpus=1, ram=1024, disk=4)
    create(NOVA, "flavor", name="medium", vcpus=2, ram=2048, disk=4)
    create(NOVA, "flavor", name="paper", vcpus=1, ram=2048, disk=4)
    create(NOVA, "flavor", name="diskless", vcpus=1, ram=1024, disk=0)
    create(NOVA, "flavor", name="unplaceable", vcpus=1, ram=1024, disk=9_000_000)


if __name__ == "__main__":
    if sys.argv[1] == "catalog":
        fill_catalog()
    else:
        open_for_use(sys.argv[1])
