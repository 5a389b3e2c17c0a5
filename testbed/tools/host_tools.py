"""The programs that FastTrack needs on the user's machine. None of them is a server."""

import logging
import os
import subprocess
import sys
from collections.abc import Iterable

from fasttrack.analysis.errors import TestbedError

from .commands import as_namespace_root, host_environment, is_installed

log = logging.getLogger(__name__)

PACKAGE_OF = {
    "ip": "iproute2",
    "mmdebstrap": "mmdebstrap",
    "mvn": "maven",
    "newuidmap": "uidmap",
    "ssh": "openssh-client",
    "ssh-keygen": "openssh-client",
    "unshare": "util-linux",
}
SSH_PROGRAMS = ("ssh", "ssh-keygen")


def namespace_programs() -> list[str]:
    return ["ip", "unshare", *(["newuidmap"] if as_namespace_root() else [])]


def missing_packages(programs: Iterable[str]) -> list[str]:
    return sorted({PACKAGE_OF[program] for program in programs if not is_installed(program)})


def install_packages(packages: list[str]) -> None:
    names = " ".join(packages)
    by_hand = f"Install them yourself (on Debian or Ubuntu: sudo apt-get install {names}) and repeat `fasttrack setup`."
    sudo = [] if os.geteuid() == 0 else ["sudo"]
    if not all(is_installed(program) for program in ["apt-get", *sudo]):
        raise TestbedError(f"These packages are missing: {names}. {by_hand}")
    log.info("Installing on this machine, with apt: %s", names)
    # An unreachable third-party source fails the update but not the install.
    subprocess.run([*sudo, "apt-get", "-qq", "update"], stdout=sys.stderr, check=False)
    install = [*sudo, "apt-get", "-qq", "install", "--yes", "--no-install-recommends", *packages]
    if subprocess.run(install, stdout=sys.stderr, check=False).returncode != 0:
        raise TestbedError(f"apt could not install {names}. {by_hand}")


def namespace_problem() -> str | None:
    """Why this user cannot make namespaces here, found by trying."""
    trial = [*as_namespace_root(), "unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc"]
    trial += ["ip", "link", "add", "trial", "type", "veth"]
    outcome = subprocess.run(trial, capture_output=True, text=True, env=host_environment(), check=False)
    if outcome.returncode == 0:
        return None
    reason = outcome.stderr.strip().partition("\n")[0]
    if not as_namespace_root():
        return f"This machine does not let root make namespaces ({reason}). In a container, run it privileged."
    return (
        f"This machine does not let you make user namespaces ({reason}). They need util-linux 2.38, a range for "
        "you in /etc/subuid and /etc/subgid, and no ban such as kernel.apparmor_restrict_unprivileged_userns. "
        "Ask for those, or run FastTrack with sudo."
    )
