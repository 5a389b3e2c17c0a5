"""A session with the cloud: signing in, retrying transient faults, and errors that a user can act on."""

import json
import logging
import os
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import openstack
import requests
import yaml
from keystoneauth1 import exceptions as keystone
from openstack import exceptions as sdk
from openstack import warnings as sdk_warnings
from openstack.config import loader

from fasttrack.analysis.errors import FastTrackError, InputError, TestbedError
from fasttrack.analysis.schema import Record

from .settings import Access

log = logging.getLogger(__name__)

T = TypeVar("T")
CLOUD_FAULTS = (sdk.SDKException, keystone.ClientException, requests.RequestException)
UNREACHABLE = (keystone.ConnectionError, keystone.DiscoveryFailure, requests.RequestException)
FIRST_PAUSE_S = 1
TRANSIENT_STATUSES = {408, 429, 500, 502, 503, 504}
CREDENTIALS_HINT = (
    "Name an entry of your clouds.yaml with `cloud:` in the experiment's openstack section, "
    "or load the cloud's openrc file to set the OS_* variables."
)


class Account(Record):
    """Who is signed in, and where. Holds no secret."""

    auth_url: str
    region: str
    project_id: str
    user_id: str

    def __str__(self) -> str:
        return f"user {self.user_id} in project {self.project_id} at {self.auth_url} {self.region}".strip()


class Api:
    def __init__(self, access: Access) -> None:
        self.access = access
        # The SDK warns about its own use of its own old arguments.
        warnings.filterwarnings("ignore", category=sdk_warnings.OpenStackDeprecationWarning)
        self.connection: Any = _connect(access)
        session = self.connection.session
        self.call("sign in", session.get_token)
        if session.get_project_id() is None:
            raise InputError("The OpenStack credentials name no project. Add project_name or project_id to them.")
        self.account = Account(
            auth_url=session.auth.auth_url.rstrip("/").removesuffix("/v3"),
            region=self.connection.config.get_region_name() or "",
            project_id=session.get_project_id(),
            user_id=session.get_user_id(),
        )

    def has_volumes(self) -> bool:
        try:
            return bool(self.connection.config.get_endpoint_from_catalog("block-storage"))
        except keystone.EndpointNotFound:
            return False

    def call(self, purpose: str, request: Callable[[], T]) -> T:
        """Send `request`, again after a transient fault. So it must be safe to repeat."""
        with _explained(purpose):
            for attempt in range(self.access.api_retries):
                try:
                    return request()
                except CLOUD_FAULTS as error:
                    if not _is_transient(error):
                        raise
                    log.info("Could not %s; trying again.", purpose)
                time.sleep(FIRST_PAUSE_S * min(2**attempt, 30))
            return request()

    def create(self, purpose: str, request: Callable[[], T], find: Callable[[], T | None]) -> T:
        """A request whose answer was lost may have been carried out, so look before sending it again."""
        sent = False

        def attempt() -> T:
            nonlocal sent
            if sent and (made := find()) is not None:
                return made
            sent = True
            return request()

        return self.call(purpose, attempt)


class RefusedError(TestbedError):
    """The cloud answered, and said no."""

    def __init__(self, message: str, status: int | None) -> None:
        super().__init__(message)
        self.status = status


def polling(timeout_s: float) -> Iterator[None]:
    """Yield at once, then at growing intervals until the time is up."""
    deadline = time.monotonic() + timeout_s
    pause_s = 0.5
    yield
    while (left_s := deadline - time.monotonic()) > 0:
        time.sleep(min(pause_s, left_s))
        pause_s = min(pause_s * 1.3, 5)
        yield


def _refuse_broken_file(variable: str, usual_paths: list[str]) -> None:
    """The SDK would log the parser's text, which may quote a password, and go on to another file's cloud."""
    candidates = [os.environ.get(variable, ""), *usual_paths]
    path = next((Path(each) for each in candidates if os.access(each, os.R_OK) and Path(each).is_file()), None)
    if path is None:
        return
    language, parse = ("JSON", json.loads) if path.suffix == ".json" else ("YAML", yaml.safe_load)
    try:
        parse(path.read_text())
    except (ValueError, yaml.YAMLError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f"{place}: not valid {language}. Put quotes around values with special characters.") from None


def _connect(access: Access) -> Any:
    _refuse_broken_file("OS_CLIENT_CONFIG_FILE", loader.CONFIG_FILES)
    _refuse_broken_file("OS_CLIENT_SECURE_FILE", loader.SECURE_FILES)
    region: dict[str, Any] = {"region_name": access.region} if access.region else {}
    try:
        connection = openstack.connect(
            cloud=access.cloud, app_name="fasttrack", api_timeout=access.api_timeout_s, **region
        )
        connection.config.get_session()
    except (sdk.ConfigException, keystone.AuthPluginException, keystone.OptionError) as error:
        raise InputError(f"No usable OpenStack credentials: {str(error).rstrip('.')}. {CREDENTIALS_HINT}") from None
    return connection


def _status(error: BaseException) -> int | None:
    return getattr(error, "status_code", None) or getattr(error, "http_status", None)


def _is_unanswered(error: Exception) -> bool:
    # The SDK's errors for a refusal descend from those of requests too.
    return isinstance(error, UNREACHABLE) and _status(error) is None


def _is_transient(error: Exception) -> bool:
    if isinstance(error, keystone.SSLError):
        return False
    return _is_unanswered(error) or _status(error) in TRANSIENT_STATUSES


@contextmanager
def _explained(purpose: str) -> Iterator[None]:
    try:
        yield
    except CLOUD_FAULTS as error:
        raise _explain(purpose, error) from None


def _explain(purpose: str, error: Exception) -> FastTrackError:
    reason = " ".join(str(getattr(error, "details", None) or error).split()).rstrip(".")
    if _status(error) == 401:
        return InputError(
            "OpenStack refused the credentials. Check the user, password and project, or the application "
            "credential, in clouds.yaml or the OS_* variables."
        )
    if isinstance(error, keystone.SSLError) or "CERTIFICATE_VERIFY_FAILED" in reason:
        return TestbedError(
            f"Could not {purpose}: the cloud's certificate is not trusted. Name its CA bundle with `cacert` in "
            f"clouds.yaml, or with OS_CACERT. ({reason})"
        )
    if _is_unanswered(error):
        return TestbedError(
            f"Could not {purpose}: the cloud does not answer. Check auth_url, and your network or VPN. ({reason})"
        )
    if isinstance(error, keystone.EndpointNotFound):
        return InputError(f"Could not {purpose}: {reason}. Check the region and the interface.")
    # Nova says 403, Neutron 409 and Cinder 413, so only the text tells.
    if "quota" in reason.lower() and "exceed" in reason.lower():
        return TestbedError(f"Could not {purpose}: the project's quota is used up. {reason}.")
    return RefusedError(f"Could not {purpose}: {reason}.", _status(error))
