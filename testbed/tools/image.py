"""The Debian 12 tree that local nodes boot from."""

import hashlib
import logging
import subprocess
from pathlib import Path

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.folders import cache_folder

from .commands import as_namespace_root, is_installed, run_logged

log = logging.getLogger(__name__)

SUITE = "bookworm"
PACKAGES = (
    "apache2-bin",
    "curl",
    "default-jre-headless",
    "haproxy",
    "iproute2",
    "mount",
    "nftables",
    "nginx",
    "openssh-server",
    "procps",
    "python3",
    "python3-apt",
    "sudo",
    "trafficserver",
)
DEBIAN_KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")


def require_signing_key() -> None:
    """Debian 12 is no longer signed with Debian 11's key, the newest in a keyring from before 2023."""
    if b"(12/bookworm)" not in DEBIAN_KEYRING.read_bytes():
        raise TestbedError(
            f"{DEBIAN_KEYRING} is too old to verify Debian 12, from which the node image is built. Download the "
            "package debian-archive-keyring of Debian 12, install it with `sudo dpkg -i`, and repeat `fasttrack setup`."
        )


def image_folder() -> Path:
    """It exists only when whole, and its name changes with its recipe."""
    recipe = hashlib.sha256(" ".join([SUITE, *PACKAGES]).encode()).hexdigest()[:8]
    return cache_folder() / f"image-{SUITE}-{recipe}"


def build_image() -> None:
    require_signing_key()
    log.info("Building the node image, Debian 12 with %s (about a minute, 550 MB)", ", ".join(PACKAGES))
    work = cache_folder() / "image.partial"
    log_file = cache_folder() / "image.log"
    log_file.unlink(missing_ok=True)
    failure = "The node image could not be built."
    remove_work = [*as_namespace_root(), "rm", "-rf", "--one-file-system", str(work)]
    run_logged(remove_work, log_file, failure)
    (work / "tree").mkdir(parents=True)
    # These may hold a proxy's password, so they travel in private files and not as arguments.
    for name, lines in (("apt.conf", _host_apt_options()), ("sources.list", _host_debian_sources())):
        (work / name).touch(mode=0o600)
        (work / name).write_text("".join(f"{line}\n" for line in lines))
    bootstrap: list[str | Path] = [
        # In a mount namespace of its own, a killed build leaves no mount behind.
        *([] if as_namespace_root() else ["unshare", "--mount"]),
        "mmdebstrap",
        f"--mode={'unshare' if as_namespace_root() else 'root'}",
        "--variant=minbase",
        f"--include={','.join(PACKAGES)}",
        f'--setup-hook=upload "{work}/apt.conf" /etc/apt/apt.conf.d/90host',
        '--customize-hook=cd "$1" && rm -f etc/ssh/ssh_host_* etc/apt/apt.conf.d/90host etc/resolv.conf'
        " etc/apt/sources.list etc/apt/sources.list.d/*",
        SUITE,
        work / "image.tar",
        *([work / "sources.list"] if (work / "sources.list").stat().st_size else []),
    ]
    run_logged(bootstrap, log_file, failure)
    unpack = ["tar", "--extract", "--numeric-owner", "--exclude=./dev/*", f"--file={work}/image.tar"]
    run_logged([*as_namespace_root(), *unpack, f"--directory={work}/tree"], log_file, failure)
    (work / "tree").rename(image_folder())
    run_logged(remove_work, log_file, failure)


def _apt(*command: str) -> list[str]:
    if not is_installed(command[0]):
        return []
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.splitlines()


def _host_apt_options() -> list[str]:
    """Proxies, time-outs and date checks; not the settings that describe the host's own indexes."""
    wanted = ("Acquire::http", "Acquire::Check-", "Acquire::Retries", "Acquire::ForceIPv")
    return [line for line in _apt("apt-config", "dump", "--no-empty") if line.startswith(wanted)]


def _host_debian_sources() -> list[str]:
    """Debian 12 from the mirrors that the host uses. With none, mmdebstrap takes Debian's own."""
    rows = _apt("apt-get", "indextargets", "--format", "$(LABEL) $(REPO_URI)", "Origin: Debian")
    mirrors = {label: uri for label, _, uri in (row.rpartition(" ") for row in reversed(rows))}
    if "Debian" not in mirrors:
        return []
    suites = {"Debian": SUITE, "Debian-Security": f"{SUITE}-security"}
    return [f"deb {mirrors[label]} {suite} main" for label, suite in suites.items() if label in mirrors]
