"""A clouds.yaml that cannot work is refused before any request is sent."""

import pytest
from real_runs import fasttrack, write_experiment

from fasttrack.analysis.errors import InputError
from fasttrack.testbed.providers.openstack.credentials import connect, named_regions
from fasttrack.testbed.providers.openstack.provider import OpenStackProvider
from fasttrack.testbed.providers.openstack.settings import Access

URL = "auth_url: 'http://127.0.0.1:1/v3'"


@pytest.fixture
def clouds(tmp_path, monkeypatch, state):
    monkeypatch.setenv("OS_CLIENT_CONFIG_FILE", str(tmp_path / "clouds.yaml"))
    monkeypatch.delenv("OS_PASSWORD", raising=False)
    return tmp_path / "clouds.yaml"


@pytest.mark.parametrize(
    "text",
    [
        "- lab",
        "clouds: [lab]",
        "clouds: {lab: }",
        "clouds: {lab: {auth: s3cret}}",
        f"clouds: {{lab: {{auth: {{{URL}, username: ada}}}}}}",
        f"clouds: {{lab: {{auth: {{{URL}, username: ada, pasword: s3cret}}}}}}",
        f"clouds: {{lab: {{auth: {{{URL}, username: ada, password: s3cret, colour: red}}}}}}",
        f"clouds: {{lab: {{auth_type: magic, auth: {{{URL}}}}}}}",
        f"clouds: {{lab: {{auth_type: v3applicationcredential, auth: {{{URL}, application_credential_id: a}}}}}}",
    ],
)
def test_each_fault_gets_a_message_without_the_secret(clouds, text):
    clouds.write_text(text)
    with pytest.raises(InputError) as refusal:
        OpenStackProvider({"cloud": "lab", "api_retries": 0}).find_leftovers()
    assert "s3cret" not in str(refusal.value)


def test_a_cloud_that_was_not_asked_is_named(clouds):
    clouds.write_text("clouds: {}")
    assert fasttrack("down", "--all").stdout == "Nothing was left behind.\n"
    clouds.write_text(f"clouds: {{lab: {{auth: {{{URL}}}}}}}")
    assert fasttrack("down", "--all").stdout.splitlines() == [
        "Nothing was found in the places searched.",
        "Not searched:",
        "  the cloud 'lab' (add --cloud lab)",
    ]


def test_a_section_that_is_not_the_providers_is_named(clouds, tmp_path):
    experiment = write_experiment(tmp_path / "e.yaml", openstack={"image": "a", "flavor": "b"})
    assert "`openstack` is not searched" in fasttrack("down", "--all", "--experiment", experiment).stderr


@pytest.mark.parametrize(("openrc", "region"), [(None, "two"), ("http://127.0.0.1:2/v3", "one")])
@pytest.mark.parametrize("cloud", [None, "lab"])
def test_the_variable_chooses_the_region_unless_it_is_another_clouds(clouds, monkeypatch, cloud, openrc, region):
    clouds.write_text(f"clouds: {{lab: {{regions: [one, two], auth: {{{URL}, user_id: a, password: b}}}}}}")
    monkeypatch.setenv("OS_REGION_NAME", "two")
    if openrc:
        monkeypatch.setenv("OS_AUTH_URL", openrc)
        monkeypatch.setenv("OS_CLOUD", "lab")
    assert connect(Access(cloud=cloud)).config.get_region_name() == region
    assert sorted(named_regions(Access(cloud=cloud))) == ["one", "two"]
