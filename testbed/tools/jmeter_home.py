"""A JMeter home from pinned jars, or the user's own, and the archive of it that clients receive."""

import hashlib
import logging
import os
import re
import shutil
import tarfile
import zipfile
from dataclasses import dataclass
from pathlib import Path

from fasttrack.analysis.errors import InputError, TestbedError
from fasttrack.analysis.files import replacing, write_text
from fasttrack.analysis.folders import cache_folder, shipped, state_folder

from .commands import run_logged

log = logging.getLogger(__name__)

LAUNCHER = "bin/ApacheJMeter.jar"
OLDEST_VERSION = (5, 5)
COPY_GOAL = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy"


@dataclass(frozen=True)
class Jar:
    group: str
    artifact: str
    version: str
    classifier: str
    sha256: str

    @property
    def file_name(self) -> str:
        return "-".join(filter(None, [self.group, self.artifact, self.version, self.classifier])) + ".jar"

    @property
    def place(self) -> str:
        if self.artifact == "ApacheJMeter":
            return LAUNCHER
        return f"lib/ext/{self.artifact}.jar" if self.artifact.startswith("ApacheJMeter_") else f"lib/{self.file_name}"


def pinned_jars() -> list[Jar]:
    jars = []
    for line in (shipped("jmeter") / "jars.txt").read_text().splitlines():
        if not line.startswith("#"):
            coordinates, sha256 = line.split()
            group, artifact, version, *classifier = coordinates.split(":")
            jars.append(Jar(group, artifact, version, "".join(classifier), sha256))
    return jars


def _choice_file() -> Path:
    return state_folder() / "jmeter-home"


def own_home() -> Path | None:
    """The JMeter that the user pointed at, if any."""
    chosen = os.environ.get("FASTTRACK_JMETER") or (_choice_file().read_text() if _choice_file().exists() else "")
    return Path(chosen) if chosen else None


def choose_home(home: Path | None) -> None:
    if home:
        jmeter_version(home)
    write_text(_choice_file(), str(home.resolve()) if home else "")


def jmeter_home() -> Path:
    """Ours exists only when whole, and its name changes with the pinned list."""
    pins = hashlib.sha256((shipped("jmeter") / "jars.txt").read_bytes()).hexdigest()[:8]
    return own_home() or cache_folder() / f"jmeter-{pins}"


def jmeter_version(home: Path) -> str:
    advice = "Give the folder that holds JMeter's bin and lib, or use ours: `fasttrack setup --pinned-jmeter`."
    try:
        with zipfile.ZipFile(home / LAUNCHER) as launcher:
            manifest = launcher.read("META-INF/MANIFEST.MF").decode()
    except (OSError, KeyError, zipfile.BadZipFile):
        raise InputError(f"{home}: there is no readable {LAUNCHER} in it. {advice}") from None
    found = re.search(r"Implementation-Version: ((\d+)\.(\d+)\S*)", manifest)
    if not found or (int(found[2]), int(found[3])) < OLDEST_VERSION:
        raise InputError(f"{home}: this JMeter is older than {'.'.join(map(str, OLDEST_VERSION))}. {advice}")
    return found[1]


def build_home() -> None:
    jars = pinned_jars()
    log.info("Fetching JMeter with Maven (%d pinned jars, about 70 MB)", len(jars))
    work = cache_folder() / "jmeter.partial"
    shutil.rmtree(work, ignore_errors=True)
    home = work / "home"
    for folder in ("bin", "lib/ext", "lib/junit"):
        (home / folder).mkdir(parents=True)
    (work / "pom.xml").write_text(_pom(jars))
    failure = "Maven could not fetch JMeter. Check its settings, or use your own: `fasttrack setup --jmeter FOLDER`."
    run_logged(["mvn", "--batch-mode", "--file", work / "pom.xml", COPY_GOAL], work / "maven.log", failure)
    for jar in jars:
        fetched = work / "target/dependency" / jar.file_name
        if hashlib.sha256(fetched.read_bytes()).hexdigest() != jar.sha256:
            raise TestbedError(
                f"{jar.group}:{jar.artifact}:{jar.version} does not have its pinned checksum. "
                "Delete it from Maven's local repository and repeat `fasttrack setup`."
            )
        if jar.artifact == "ApacheJMeter_config":
            with zipfile.ZipFile(fetched) as settings:
                settings.extractall(home, [name for name in settings.namelist() if name.startswith("bin/")])
        else:
            fetched.rename(home / jar.place)
    home.rename(jmeter_home())
    shutil.rmtree(work)


def _pom(jars: list[Jar]) -> str:
    items = "".join(
        f"<artifactItem><groupId>{jar.group}</groupId><artifactId>{jar.artifact}</artifactId>"
        f"<version>{jar.version}</version><classifier>{jar.classifier}</classifier>"
        f"<destFileName>{jar.file_name}</destFileName></artifactItem>"
        for jar in jars
    )
    return (
        "<project><modelVersion>4.0.0</modelVersion>"
        "<groupId>fasttrack</groupId><artifactId>jmeter-home</artifactId><version>1</version>"
        "<build><plugins><plugin><artifactId>maven-dependency-plugin</artifactId>"
        f"<configuration><artifactItems>{items}</artifactItems></configuration>"
        "</plugin></plugins></build></project>"
    )


def client_archive() -> Path:
    """The jars and stock settings alone: a user's home may also hold keys, passwords and results."""
    home = jmeter_home()
    settings = ["jmeter.properties", "saveservice.properties", "upgrade.properties", "log4j2.xml"]
    members = [home / LAUNCHER, *(home / "bin" / name for name in settings), *sorted(home.glob("lib/**/*.jar"))]
    listing = [(str(member), member.stat().st_size, member.stat().st_mtime_ns) for member in members]
    archive = cache_folder() / f"client-{hashlib.sha256(repr(listing).encode()).hexdigest()[:8]}.tar"
    if not archive.exists():
        with replacing(archive) as draft, tarfile.open(draft, "w", dereference=True) as packed:
            packed.add(home / "lib", "lib/junit", recursive=False, filter=_for_everyone)  # the launcher expects it
            for member in members:
                packed.add(member, str(member.relative_to(home)), filter=_for_everyone)
    return archive


def _for_everyone(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid = member.gid = 0
    member.uname = member.gname = "root"
    member.mode = 0o755 if member.isdir() else 0o644
    return member
