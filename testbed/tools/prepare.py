"""What `fasttrack setup` does, and what a run checks before it starts."""

import sys

from fasttrack.analysis.errors import InputError, TestbedError
from fasttrack.analysis.folders import cache_folder, locked

from .host_tools import SSH_PROGRAMS, install_packages, missing_packages, namespace_problem, namespace_programs
from .image import DEBIAN_KEYRING, build_image, image_folder
from .jmeter_home import build_home, jmeter_home, jmeter_version, own_home


def _packages_to_install(local: bool) -> list[str]:
    programs = [*SSH_PROGRAMS, *(namespace_programs() if local else [])]
    if not own_home() and not jmeter_home().exists():
        programs.append("mvn")
    if local and not image_folder().exists():
        keyring = [] if DEBIAN_KEYRING.exists() else ["debian-archive-keyring"]
        return missing_packages([*programs, "mmdebstrap"]) + keyring
    return missing_packages(programs)


def shortfalls(local: bool) -> list[str]:
    """What `set_up` would get. `local` says whether nodes are to boot on this machine."""
    if local and sys.platform != "linux":
        raise InputError("The local provider needs Linux. Use another provider, and `fasttrack setup --no-image`.")
    missing = [f"the package {package}" for package in _packages_to_install(local)]
    if local and not image_folder().exists():
        missing.append("the node image")
    if own_home() or jmeter_home().exists():
        jmeter_version(jmeter_home())
    else:
        missing.append("JMeter")
    return missing


def require_set_up(local: bool) -> None:
    if missing := shortfalls(local):
        command = "fasttrack setup" if local else "fasttrack setup --no-image"
        raise InputError(f"This machine lacks {', '.join(missing)}. Run `{command}` first.")
    if local:
        _require_namespaces()


def set_up(local: bool) -> None:
    with locked(cache_folder() / "setup.lock"):
        shortfalls(local)
        if packages := _packages_to_install(local):
            install_packages(packages)
        if not jmeter_home().exists():
            build_home()
        if local:
            _require_namespaces()
            if not image_folder().exists():
                build_image()


def _require_namespaces() -> None:
    if problem := namespace_problem():
        raise TestbedError(problem)
