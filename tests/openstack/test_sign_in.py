"""Credentials as a dashboard gives them, and credentials that end in mid-run."""

import pexpect
import pytest
import yaml
from real_runs import FASTTRACK, fasttrack

from fasttrack.analysis.errors import InputError, TestbedError
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.testbed import lifecycle
from fasttrack.testbed.campaign.campaign import own_testbed_name

pytestmark = [pytest.mark.openstack, pytest.mark.usefixtures("no_guests")]


@pytest.fixture
def downloaded(lab, use_clouds):
    """Horizon's clouds.yaml, which has no password."""
    auth = {"auth_url": "http://127.0.0.1:5000", "username": "researcher", "project_id": lab.project}
    auth |= {"project_name": "lab", "user_domain_name": "Default"}
    entry = {"auth": auth, "regions": ["RegionOne"], "interface": "public", "identity_api_version": 3}
    with use_clouds(openstack=entry) as patch:
        yield patch


@pytest.mark.parametrize("cloud", ["openstack", None])
def test_the_password_may_be_in_the_environment(lab, downloaded, cloud):
    downloaded.setenv("OS_PASSWORD", "throwaway")
    assert "create key pair" in lab.check(cloud=cloud)


def test_the_password_may_be_in_secure_yaml(lab, downloaded, tmp_path):
    (tmp_path / "secure.yaml").write_text(
        yaml.safe_dump({"clouds": {"openstack": {"auth": {"password": "throwaway"}}}})
    )
    downloaded.setenv("OS_CLIENT_SECURE_FILE", str(tmp_path / "secure.yaml"))
    assert "create key pair" in lab.check(cloud="openstack")


def test_a_terminal_is_asked_once_and_shows_no_password(downloaded):
    terminal = pexpect.spawn(FASTTRACK, ["down", "--all", "--cloud", "openstack"], encoding="utf-8", timeout=120)
    terminal.expect_exact("Password of researcher at http://127.0.0.1:5000: ")
    terminal.sendline("throwaway")
    assert terminal.read().strip() == "Nothing was left behind."
    terminal.close()


def test_without_a_terminal_the_three_ways_are_named(downloaded):
    said = fasttrack("down", "--all", "--cloud", "openstack", status=1).stderr
    assert all(way in said for way in ("OS_PASSWORD", "secure.yaml", "terminal"))


def test_another_clouds_password_is_not_sent(lab, downloaded):
    downloaded.setenv("OS_PASSWORD", "throwaway")
    downloaded.setenv("OS_AUTH_URL", "http://127.0.0.1:5999/v3")
    with pytest.raises(InputError, match="does not have it"):
        lab.check(cloud="openstack")


def test_an_answer_that_the_sdk_trips_over_gets_a_message(lab, answering):
    with answering(lambda _, content: content.pop("token", None)), pytest.raises(TestbedError, match="sign in"):
        lab.check()
    with answering(lambda _, content: content.pop("keypairs", None)), pytest.raises(TestbedError, match="understood"):
        lab.check()


def test_a_token_that_has_ended_costs_no_report_and_the_servers_are_named(lab, use_clouds, researcher, finished_run):
    session, before = lab.researcher.session, lab.contents()
    token = session.auth.get_auth_ref(session).auth_token
    entry = {"auth_type": "v3token", "auth": {"auth_url": researcher["auth_url"], "token": token}}
    entry["auth"]["project_id"] = lab.project
    name = own_testbed_name(RunFolder(finished_run))
    (finished_run / "report.html").unlink(missing_ok=True)
    with use_clouds(lab=entry):
        lab.up(name, specs=lab.specs()[:2])
        # Keystone answers a revoked token as it does an expired one.
        session.delete(f"{researcher['auth_url']}/auth/tokens", headers={"X-Subject-Token": token})
        ended = fasttrack("run", finished_run / "experiment.yaml", "--out", finished_run, status=1)
        swept = fasttrack("down", "--all", "--yes", status=1)
    assert "measured SDTP" in ended.stdout and (finished_run / "report.html").exists()
    for said in (ended.stderr, swept.stderr):
        assert all(part in said for part in ("expired", "2 servers", "may still cost money", f"fasttrack down {name}"))
        assert token not in said
    assert "Nothing" not in swept.stdout

    fasttrack("down", name)
    assert (lab.contents(), lifecycle.saved_names()) == (before, [])


def test_a_tokens_end_is_announced(lab, use_clouds, researcher, caplog):
    auth = {"auth_url": researcher["auth_url"], "token": lab.researcher.auth_token, "project_id": lab.project}
    lab.check()
    assert "expires" not in caplog.text
    with use_clouds(lab={"auth_type": "v3token", "auth": auth}):
        lab.check()
    assert "The token expires at" in caplog.text
