"""Each way to fail has its own message, and what can be known beforehand costs nothing."""

import http.server
import ssl
import subprocess
import threading

import pytest
import yaml

from fasttrack.analysis.errors import InputError, TestbedError
from fasttrack.testbed.lifecycle import saved_names
from fasttrack.testbed.providers.openstack.quota import REMEDY

pytestmark = [pytest.mark.openstack, pytest.mark.usefixtures("no_guests")]


@pytest.fixture
def check_with(lab, tmp_path, monkeypatch):
    """Check a testbed with other contents of clouds.yaml."""

    def check(text=None, cacert=None, **auth):
        entry = {"auth": {**lab.researcher.config.config["auth"], **auth}, "cacert": cacert}
        path = tmp_path / "clouds.yaml"
        path.write_text(text or yaml.safe_dump({"clouds": {"lab": entry}}))
        with monkeypatch.context() as environment:
            environment.setenv("OS_CLIENT_CONFIG_FILE", str(path))
            lab.check(api_retries=1)

    return check


def test_all_that_is_short_is_said_at_once(lab):
    before = lab.contents()
    with lab.quota(instances=2, cores=5, floating_ips=0), pytest.raises(InputError) as refusal:
        lab.up(image="debain", flavor="medium", external_network="internet", zones={"eats": "moon"})
    assert str(refusal.value).splitlines()[1:] == [
        "  - image: the cloud has no image 'debain'. It has: blank.",
        "  - zones: the experiment has no site 'eats'. Did you mean 'east'?",
        "  - zones: the cloud has no availability zone 'moon'. It has: nova.",
        "  - external_network: 'internet' names no single external network. It has: public.",
        "  - quota: servers: 3 needed, but 0 of 2 are in use.",
        "  - quota: vCPUs: 6 needed, but 0 of 5 are in use.",
        "  - quota: floating IPs: 1 needed, but 0 of 0 are in use.",
        f"  - quota: {REMEDY}",
    ]
    assert (lab.contents(), saved_names()) == (before, [])


def test_volumes_are_checked_too(lab):
    with pytest.raises(InputError, match=r"(?s)no type 'gold'.*GB of volumes: 1500 needed"):
        lab.check(flavor="diskless", volume_gb=500, volume_type="gold")


def test_quota_that_is_used_up_after_the_check_is_named_and_up_continues_later(lab):
    # With room for some servers, Nova would refuse the rest either at once or later, as they race.
    with lab.quota(instances=0), pytest.raises(TestbedError, match="server for origin: the project's quota is used up"):
        lab.up()
    with lab.quota(instances=3):
        assert [line.partition(":")[0] for line in lab.check()] == [f"create server {s.name}" for s in lab.specs()]
        assert len(lab.up().nodes) == 3


def test_no_valid_host_gives_the_clouds_reason_and_the_server_is_replaced_later(lab):
    with pytest.raises(TestbedError, match="cache-1: No valid host was found"):
        lab.up(flavor={"origin": "small", "cache": "unplaceable", "client": "small"})
    with lab.quota(instances=3):
        assert lab.check() == ["replace server cache-1: blank / small / any zone (1 vCPU, 1024 MB)"]
        lab.up()
    assert [server.status for server in lab.researcher.compute.servers()] == ["ACTIVE"] * 3


def test_a_wait_that_runs_out_names_its_setting(lab):
    with pytest.raises(TestbedError, match=r"client-1 is BUILD.*boot_timeout_s"):
        lab.up(boot_timeout_s=0.001)


def test_a_wrong_password(check_with):
    with pytest.raises(InputError, match="refused the credentials") as refusal:
        check_with(password="s3cret")
    assert "s3cret" not in str(refusal.value)


def test_a_dead_endpoint(check_with):
    with pytest.raises(TestbedError, match=r"the cloud does not answer.*127\.0\.0\.1:5999"):
        check_with(auth_url="http://127.0.0.1:5999/v3")


def test_a_broken_clouds_file_is_not_quoted(check_with, caplog):
    with pytest.raises(InputError, match="line 4: not valid YAML") as refusal:
        check_with(text="clouds:\n  lab:\n    auth:\n      password: *s3cret\n")
    assert "s3cret" not in str(refusal.value) + caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cloud": "lba"}, "Cloud lba was not found"),
        ({"cloud": None}, "No usable OpenStack credentials"),
        ({"region": "Atlantis"}, "Atlantis"),
    ],
)
def test_credentials_that_are_not_there(lab, changes, message):
    with pytest.raises(InputError, match=message):
        lab.check(**changes)


def test_a_private_certificate_is_trusted_only_with_its_bundle(check_with, tmp_path):
    class Refuser(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_error(401)

    pem = str(tmp_path / "cloud.pem")
    subject = ["-subj", "/CN=cloud", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(["openssl", "req", "-x509", "-nodes", "-keyout", pem, "-out", pem, *subject], check=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)
    with http.server.HTTPServer(("127.0.0.1", 0), Refuser) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"https://127.0.0.1:{server.server_port}/v3"
        with pytest.raises(TestbedError, match="certificate is not trusted"):
            check_with(auth_url=url)
        with pytest.raises(InputError, match="refused the credentials"):
            check_with(auth_url=url, cacert=pem)
        server.shutdown()
