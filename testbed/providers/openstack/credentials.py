"""From clouds.yaml, secure.yaml, the OS_* variables and a prompt to a connection that has not signed in yet."""

import getpass
import json
import logging
import os
import sys
import warnings
from functools import cache, partial
from pathlib import Path
from typing import Any

import openstack
import yaml
from openstack import warnings as sdk_warnings
from openstack.config import loader

from fasttrack.analysis.errors import InputError

from .settings import Access

log = logging.getLogger(__name__)

FROM_VARIABLES = ("envvars", "defaults")  # entries that the SDK makes up
HINT = (
    "Name an entry of your clouds.yaml with `cloud:` in the experiment's openstack section, "
    "or load the cloud's openrc file to set the OS_* variables."
)


def connect(access: Access) -> Any:
    # The SDK warns about its own use of its own old arguments.
    warnings.filterwarnings("ignore", category=sdk_warnings.OpenStackDeprecationWarning)
    chosen: dict[str, Any] = {"cloud": entry_name(access.cloud), "api_timeout": access.api_timeout_s}
    if region := access.region or _region_of_variables(access):
        chosen["region_name"] = region
    try:
        auth = _configuration().get_one(validate=False, **chosen).config
        auth = auth | (auth.get("auth") or {})
        ask = partial(_missing_secret, auth.get("auth_url"), auth.get("username") or auth.get("user_id"))
        connection = openstack.connection.Connection(config=_configuration(pw_func=ask).get_one(**chosen))
        connection.config.get_session()
    except InputError:
        raise
    except Exception as error:  # keystoneauth raises a bare Exception, and the SDK trips over misplaced keys
        raise _unusable(error) from None
    return connection


def entry_name(cloud: str | None) -> str | None:
    """None: the OS_* variables. OS_PASSWORD alone would make the SDK forget the file's only entry."""
    if named := cloud or os.environ.get("OS_CLOUD"):
        return named
    entries = [] if os.environ.get("OS_AUTH_URL") else entry_names()
    return entries[0] if len(entries) == 1 else None


def entry_names() -> list[str]:
    return [name for name in _configuration().get_cloud_names() if name not in FROM_VARIABLES]


def named_regions(access: Access) -> list[str]:
    """Those that the settings or the credentials list. The SDK would take only the first."""
    if access.region:
        return [access.region]
    listed = _configuration()._get_regions(name) if (name := entry_name(access.cloud)) else []
    return list(dict.fromkeys(filter(None, [_region_of_variables(access), *(region["name"] for region in listed)])))


def _region_of_variables(access: Access) -> str | None:
    """As for the `openstack` command, but another cloud's openrc file does not choose the region of an entry."""
    from_another = os.environ.get("OS_AUTH_URL") and entry_name(access.cloud)
    return None if from_another else os.environ.get("OS_REGION_NAME")


def _configuration(**options: Any) -> Any:
    _refuse_broken_file("OS_CLIENT_CONFIG_FILE", loader.CONFIG_FILES)
    _refuse_broken_file("OS_CLIENT_SECURE_FILE", loader.SECURE_FILES)
    try:
        return loader.OpenStackConfig(app_name="fasttrack", **options)
    except Exception as error:
        raise _unusable(error) from None


def _unusable(reason: Exception | str) -> InputError:
    return InputError(f"No usable OpenStack credentials: {str(reason).rstrip('.') or type(reason).__name__}. {HINT}")


def _missing_secret(auth_url: str | None, user: str | None, prompt: str) -> str:
    if not auth_url:
        raise _unusable("they have no auth_url")
    if "password" not in prompt.lower():  # such as a one-time code, which cannot be kept
        log.warning("A code is asked for again to take the testbed down. Unattended, use an application credential.")
        return _typed(f"{prompt.rstrip(': ')} of {user} at {auth_url}")
    # The password of another cloud's openrc file is not sent to this one.
    if os.environ.get("OS_PASSWORD") and identity_url(os.environ.get("OS_AUTH_URL") or auth_url) == identity_url(
        auth_url
    ):
        return os.environ["OS_PASSWORD"]
    return _typed_once(f"Password of {user} at {auth_url}")


def identity_url(auth_url: str) -> str:
    return auth_url.rstrip("/").removesuffix("/v3")


def _typed(what: str) -> str:
    missing = InputError(
        f"{what}: clouds.yaml does not have it. Set OS_PASSWORD, put it into secure.yaml beside clouds.yaml, "
        "or run FastTrack in a terminal, where it asks."
    )
    if not (sys.stdin and sys.stdin.isatty()):
        raise missing
    try:
        return getpass.getpass(f"{what}: ")
    except EOFError:
        raise missing from None


# Nobody may be there to ask when a run takes its testbed down, hours later.
_typed_once = cache(_typed)


def _refuse_broken_file(variable: str, usual_paths: list[str]) -> None:
    """The SDK would log the parser's text, which may quote a password, and go on to another file's cloud."""
    candidates = [os.environ.get(variable, ""), *usual_paths]
    path = next((Path(each) for each in candidates if os.access(each, os.R_OK) and Path(each).is_file()), None)
    if path is None:
        return
    language, parse = ("JSON", json.loads) if path.suffix == ".json" else ("YAML", yaml.safe_load)
    try:
        content = parse(path.read_text()) or {}
    except (ValueError, RecursionError, yaml.YAMLError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f"{place}: not valid {language}. Put quotes around values with special characters.") from None
    entries = content.get("clouds", {}) if isinstance(content, dict) else None
    if not isinstance(entries, dict) or not all(isinstance(entry, dict) for entry in entries.values()):
        raise InputError(f"{path}: expected `clouds:`, with each entry's keys under its name. Check the indentation.")
