"""Which code is running: its version and commit, and a digest that is the same in a clone and in its wheel."""

import hashlib
import subprocess
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("analysis", "jmeter", "playbooks", "testbed")
FIRST_RELEASE = "0.1.0"  # what e0b20b3 called itself, whatever its commit


@cache
def code_version() -> str:
    """As in "0.2.0+g1a2b3c4 (source 5d6e7f8a9b0c)". A commit with changes on top has ".modified" or a date after it."""
    installed = version("fasttrack")
    commit = _commit_of_clone()  # an editable install's own version stays at the commit where it was made
    named = f"{installed.partition('+')[0]}+g{commit}" if commit else installed
    return f"{named} (source {source_digest(*PACKAGES)})"


@cache
def source_digest(*packages: str) -> str:
    digest = hashlib.sha256()
    for package in packages:
        folder = _folder(package)
        for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()):
            if not any(part.startswith((".", "__pycache__")) for part in name.split("/")):
                content = (folder / name).read_bytes()
                digest.update(f"{package}/{name} {len(content)}\n".encode() + content)
    return digest.hexdigest()[:12]


def _folder(package: str) -> Path:
    spec = find_spec(f"fasttrack.{package}")
    assert spec and spec.origin
    return Path(spec.origin).parent


def _commit_of_clone() -> str | None:
    top = _folder("analysis").parent
    if not ((top / ".git").exists() and (top / "pyproject.toml").exists()):
        return None
    try:
        commit, changes = (
            subprocess.run(["git", "-C", top, *arguments], capture_output=True, text=True, check=True).stdout.strip()
            for arguments in (["rev-parse", "--short=9", "HEAD"], ["status", "--porcelain", "--", *PACKAGES])
        )
    except (OSError, subprocess.CalledProcessError):
        return "unknown"
    return f"{commit}.modified" if changes else commit
