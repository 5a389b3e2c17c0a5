"""The test cloud, as its users see it. `tests/openstack/run` starts it."""

import contextlib
import json
import os
import warnings
from pathlib import Path

import openstack
import pytest
import requests
import yaml
from openstack.config import loader

from fasttrack.testbed import lifecycle
from fasttrack.testbed.providers.base import NodeSpec
from fasttrack.testbed.providers.openstack.provider import OpenStackProvider
from fasttrack.testbed.providers.openstack.settings import OpenStackSettings

CLOUDS = Path(__file__).with_name("cloud") / "clouds.yaml"


class Lab:
    """One project, with a researcher who uses FastTrack, a colleague, and the cloud's operator."""

    def __init__(self):
        self.researcher, self.colleague, self.admin = map(openstack.connect, ("lab", "colleague", "admin"))
        self.project = self.researcher.current_project_id

    def contents(self):
        """All that the project holds, listed with none of the provider's code."""
        nova, neutron = self.researcher.compute, self.researcher.network
        has_volumes = any(service["type"] == "volumev3" for service in self.researcher.service_catalog)
        listings = {
            "server": nova.servers(details=False),
            "key pair": [*nova.keypairs(), *self.colleague.compute.keypairs()],
            "network": neutron.networks(project_id=self.project),
            "subnet": neutron.subnets(project_id=self.project),
            "router": neutron.routers(),
            "port": neutron.ports(),
            "floating IP": neutron.ips(),
            "security group": neutron.security_groups(),
            "server group": nova.server_groups(),
            "volume": self.researcher.block_storage.volumes() if has_volumes else [],
        }
        return {(kind, record.id) for kind, records in listings.items() for record in records}

    @staticmethod
    def settings(**changes):
        chosen = {"cloud": "lab", "image": "blank", "flavor": "small", **changes}
        return OpenStackSettings.model_validate(chosen).model_dump(mode="json")

    @staticmethod
    def specs(caches=1, sites=("east",)):
        """`caches` in all, dealt out to the sites."""
        return [
            NodeSpec(name="origin", role="origin", label="origin"),
            *(
                NodeSpec(name=f"cache-{n + 1}", role="cache", label=f"cache {n + 1}", site=sites[n % len(sites)])
                for n in range(caches)
            ),
            *(NodeSpec(name=f"client-{n}", role="client", label=site, site=site) for n, site in enumerate(sites, 1)),
        ]

    def up(self, name="trial", specs=None, **changes):
        return lifecycle.bring_up(name, "openstack", self.settings(**changes), specs or self.specs())

    def check(self, name="trial", specs=None, **changes):
        return lifecycle.check_testbed(name, "openstack", self.settings(**changes), specs or self.specs())

    @staticmethod
    def leftovers(cloud="lab"):
        return OpenStackProvider({"cloud": cloud}).find_leftovers()

    def other_project(self):
        """A connection to the researcher's second project, which is made when it is first needed."""
        keystone = self.admin.identity
        project = keystone.find_project("other") or keystone.create_project(name="other", domain_id="default")
        keystone.assign_project_role_to_user(project, self.researcher.current_user_id, keystone.find_role("member"))
        return openstack.connect("other-project")

    @contextlib.contextmanager
    def quota(self, instances=50, cores=100, floating_ips=50):
        self.set_quota(instances, cores, floating_ips)
        try:
            yield
        finally:
            self.set_quota()

    def set_quota(self, instances=50, cores=100, floating_ips=50):
        limits = {"quota_set": {"instances": instances, "cores": cores}}
        self.admin.compute.put(f"/os-quota-sets/{self.project}", json=limits, raise_exc=True)
        self.admin.network.update_quota(self.project, floating_ips=floating_ips)


@pytest.fixture(scope="session")
def running_cloud():
    # These tests delete things, so they must never meet a developer's own cloud.
    if Path(os.environ.get("OS_CLIENT_CONFIG_FILE", "")).resolve() != CLOUDS.resolve():
        pytest.fail("Run these tests with tests/openstack/run.")
    warnings.simplefilter("ignore")
    lab = Lab()
    lab.set_quota()
    if not lab.admin.image.find_image("blank"):
        lab.admin.image.create_image(
            "blank", data=bytes(1024), disk_format="raw", container_format="bare", visibility="public"
        )
    list(lab.researcher.network.security_groups())  # Neutron makes the project's default group when first asked
    return lab


@pytest.fixture
def lab(running_cloud, tmp_path, monkeypatch):
    """Every test must leave the cloud as it found it, once the researcher's testbeds are swept."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    before = running_cloud.contents()
    yield running_cloud
    for leftover in running_cloud.leftovers():
        leftover.remove()
    assert running_cloud.contents() == before


@pytest.fixture(scope="module")
def no_guests():
    """Servers of Nova's fake driver run nothing, so there is no SSH to wait for."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lifecycle, "_await_nodes", lambda *arguments: None)
        yield


@pytest.fixture
def use_clouds(tmp_path):
    """Within the block, clouds.yaml has only these entries."""

    @contextlib.contextmanager
    def use(**entries):
        (tmp_path / "clouds.yaml").write_text(yaml.safe_dump({"clouds": entries}))
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("OS_CLIENT_CONFIG_FILE", str(tmp_path / "clouds.yaml"))
            patch.setattr(loader, "SECURE_FILES", [])  # older SDKs add each file that they are given to this list
            yield patch

    return use


@pytest.fixture
def researcher():
    return yaml.safe_load(CLOUDS.read_text())["clouds"]["lab"]["auth"]


@pytest.fixture
def answering():
    """Within the block, `change(request, content)` edits the JSON of each answer, as another cloud would give it."""

    @contextlib.contextmanager
    def edit(change):
        send = requests.Session.send

        def edited(session, request, **options):
            response = send(session, request, **options)
            if response.content.startswith(b"{"):
                content = response.json()
                change(request, content)
                response._content = json.dumps(content).encode()
            return response

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(requests.Session, "send", edited)
            yield

    return edit
