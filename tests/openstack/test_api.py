"""Which faults are tried again, and what each is called."""

import pytest
import requests
from keystoneauth1.exceptions import ConnectFailure
from openstack.exceptions import raise_from_response

from fasttrack.analysis.errors import TestbedError
from fasttrack.testbed.providers.openstack import api
from fasttrack.testbed.providers.openstack.settings import Access


def answer(status, message):
    response = requests.Response()
    response.status_code, response.headers["content-type"] = status, "application/json"
    response._content = f'{{"error": {{"message": "{message}"}}}}'.encode()
    return lambda: raise_from_response(response)


def silence():
    raise ConnectFailure("Connection refused")


@pytest.mark.parametrize(
    ("request_", "attempts", "message"),
    [
        (answer(409, "The network is in use."), 1, "Could not act: The network is in use"),
        (answer(403, "Quota exceeded for cores"), 1, "quota is used up"),
        (answer(500, "Internal error"), 3, "Could not act: Internal error"),
        (silence, 3, "the cloud does not answer"),
    ],
)
def test_only_transient_faults_are_tried_again(request_, attempts, message, monkeypatch):
    monkeypatch.setattr(api, "FIRST_PAUSE_S", 0)
    session = object.__new__(api.Api)  # not signed in
    session.access = Access(api_retries=2)
    sent = []
    with pytest.raises(TestbedError, match=message):
        session.call("act", lambda: sent.append(1) or request_())
    assert len(sent) == attempts
