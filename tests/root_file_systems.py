"""A system's root file system from its own packages, with the part of its mirror that a node installs from."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import unquote

from fasttrack.analysis.folders import cache_folder
from fasttrack.testbed.tools.image import _host_apt_options, _host_debian_sources

# A cloud image's, and what some owners add.
PACKAGES = "ca-certificates dbus firewalld iproute2 mount needrestart openssh-server procps python3 sudo tcsh"
INSTALLED_LATER = ["apache2-bin", "default-jre-headless", "hello", "mmdebstrap", "python3-apt"]
# As in Debian's cloud images, and with a source that is dead. The origin serves /srv/mirror.
MIRROR_PORT = 7000
SOURCES = {
    "etc/apt/mirrors/debian.list": f"http://10.77.0.2:{MIRROR_PORT}/\n",
    "etc/apt/sources.list": "deb mirror+file:///etc/apt/mirrors/debian.list trixie main\n"
    f"deb http://10.77.0.2:{MIRROR_PORT}/gone stable main\n",
    "etc/apt/apt.conf.d/90test": 'Acquire::Languages "none";\nAcquire::Check-Date "false";\n',
}


def debian_13():
    root = cache_folder() / "test-systems/trixie"
    if not root.exists():
        draft = root.with_suffix(".partial")
        subprocess.run(["rm", "-rf", "--one-file-system", draft], check=True)
        draft.mkdir(parents=True)
        mirror = _host_debian_sources()[0].split()[1]
        options = [f"--aptopt={line}" for line in _host_apt_options()]
        build = ["mmdebstrap", "--variant=apt", f"--include={PACKAGES}", *options, "trixie", draft]
        subprocess.run(["unshare", "--mount", *build, f"deb {mirror} trixie main"], check=True)
        copy_mirror(mirror, "trixie", INSTALLED_LATER, draft / "var/lib/dpkg/status", draft / "srv/mirror")
        copy_mirror(mirror, "bookworm", ["trafficserver"], Path("/dev/null"), draft / "srv/mirror")
        for stale in ("etc/ssh/ssh_host_*", "etc/resolv.conf", "etc/apt/apt.conf.d/99mmdebstrap"):
            for path in draft.glob(stale):
                path.unlink()
        for name, text in SOURCES.items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(text)
        draft.rename(root)
    return root


def copy_mirror(mirror, suite, packages, status, copy):
    """Debian's own signed index, and the files that `packages` need beyond those in `status`."""
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        for folder in ("lists/partial", "archives/partial", "none"):
            (work / folder).mkdir(parents=True)
        (work / "sources.list").write_text(f"deb {mirror} {suite} main\n")
        settings = {
            "Dir::Etc::SourceList": work / "sources.list",
            "Dir::Etc::SourceParts": work / "none",
            "Dir::State::Lists": work / "lists",
            "Dir::State::status": status,
            "Dir::Cache": work,
            "Acquire::GzipIndexes": "false",
            "APT::Install-Recommends": "false",
            "APT::Sandbox::User": "root",
        }
        apt = ["apt-get", "-qq", *(f"-o{key}={value}" for key, value in settings.items())]
        subprocess.run([*apt, "update"], check=True)
        wanted = subprocess.check_output([*apt, "install", "--print-uris", *packages], text=True)
        subprocess.run([*apt, "install", "--download-only", *packages], check=True)
        places = {work / "archives" / file: unquote(path) for path, file in re.findall(r"/(pool/\S+)' (\S+)", wanted)}
        for index in (work / "lists").glob("*_dists_*"):
            places[index] = "dists/" + index.name.partition("_dists_")[2].replace("_", "/")
        for source, place in places.items():
            (copy / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, copy / place)
