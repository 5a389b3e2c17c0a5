"""A session with the cloud: signing in, retrying transient faults, and errors that a user can act on."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any, TypeVar

import requests
from keystoneauth1 import exceptions as keystone
from openstack import exceptions as sdk

from fasttrack.analysis.errors import FastTrackError, InputError, TestbedError
from fasttrack.analysis.schema import Record

from .credentials import connect, identity_url, named_regions
from .settings import Access

log = logging.getLogger(__name__)

T = TypeVar("T")
CLOUD_FAULTS = (sdk.SDKException, keystone.ClientException, requests.RequestException)
UNREACHABLE = (keystone.ConnectionError, keystone.DiscoveryFailure, requests.RequestException)
FIRST_PAUSE_S = 1
TRANSIENT_STATUSES = {408, 429, 500, 502, 503, 504}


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
        self.connection: Any = connect(access)
        session = self.connection.session
        self._grant = self.call("sign in", lambda: session.auth.get_access(session))
        if self._grant.project_id is None:
            raise InputError("The OpenStack credentials name no project. Add project_name or project_id to them.")
        # With no region named, the SDK takes each service's first endpoint, wherever that is.
        region = self.connection.config.get_region_name() or next(iter(self.compute_regions()), "")
        self.connection.config.config["region_name"] = region
        self.account = Account(
            auth_url=identity_url(session.auth.auth_url),
            region=region,
            project_id=self._grant.project_id,
            user_id=self._grant.user_id,
        )

    def compute_regions(self) -> list[str]:
        endpoints = self._grant.service_catalog.get_endpoints(service_type="compute").get("compute", [])
        return list(dict.fromkeys(filter(None, (each.get("region_id") or each.get("region") for each in endpoints))))

    def regions(self) -> tuple[list[str], list[str]]:
        """The regions with servers that the settings and credentials stand for, and the cloud's other ones."""
        named, offered = named_regions(self.access), self.compute_regions()
        ours = [region for region in named if region in offered] or named or offered
        return ours, [region for region in offered if region not in ours]

    @property
    def signed_in_until(self) -> datetime | None:
        """None if the credentials can get new tokens."""
        return self._grant.expires if "token" in self.connection.config.config.get("auth_type", "") else None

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
    except FastTrackError:
        raise
    except Exception as error:  # the SDK trips over what it does not expect, such as a proxy's page
        raise TestbedError(
            f"Could not {purpose}: the cloud's answer was not understood ({type(error).__name__}: {error}). "
            "Check auth_url and any proxy, and upgrade openstacksdk."
        ) from None


def _explain(purpose: str, error: Exception) -> FastTrackError:
    reason = " ".join(str(getattr(error, "details", None) or error).split()).rstrip(".")
    # Keystone says 404 for a token that has expired.
    if _status(error) == 401 or (_status(error) == 404 and "token" in reason.lower()):
        return InputError(
            "OpenStack refused the credentials. Check the user, password and project, or the application "
            "credential, in clouds.yaml or the OS_* variables. A token or an application credential may have expired."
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
