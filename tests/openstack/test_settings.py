import pytest

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.schema import validate
from fasttrack.testbed.providers.openstack.settings import OpenStackSettings


def settings(**changes):
    return validate(OpenStackSettings, {"image": "Debian 12", "flavor": 3, **changes}, "experiment.yaml")


def test_short_forms_are_spelled_out_and_survive_being_saved():
    short = settings(ssh_from="192.0.2.7")
    saved = short.model_dump(mode="json")
    assert saved["flavor"] == {"origin": "3", "cache": "3", "client": "3"}
    assert saved["ssh_from"] == ["192.0.2.7/32"]
    assert OpenStackSettings.model_validate(saved) == short


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"password": "s3cret"}, "password: unknown key"),
        ({"flavor": {"cache": "large"}}, "flavor.origin: this key is missing"),
        ({"floating_ip": False}, "set `network`"),
        ({"ssh_from": []}, "nobody could log in"),
        ({"ssh_from": 10}, "in full"),
        ({"server_groups": "anti-affinity", "scheduler_hints": {"group": "a"}}, "one group only"),
        ({"security_group": False, "network": "lan", "ssh_from": "192.0.2.7"}, "only a security group"),
    ],
)
def test_settings_that_cannot_work_are_refused(changes, message):
    with pytest.raises(InputError, match=message) as refusal:
        settings(**changes)
    assert "s3cret" not in str(refusal.value)
