"""The code names itself, from a clone and from a wheel, and runs where nothing is writable."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from real_runs import fasttrack

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.version import PACKAGES
from fasttrack.testbed.tools import image

ROOT = Path(__file__).parents[1]
VERSION = re.compile(
    r"fasttrack \d+\.\d+\.\d+\+g(?P<commit>[0-9a-f]{7,})(?P<changed>\.\w+)? \(source (?P<source>\w{12})\)\n"
)
MAIN = "from fasttrack.testbed.cli.main import main; main()"


def output(*command, **environment):
    return subprocess.check_output(command, text=True, env=os.environ | environment, cwd="/")


def version_in(folder):
    """That of the packages in `folder`, in place of the installed ones."""
    return VERSION.fullmatch(output(sys.executable, "-c", MAIN, "--version", PYTHONPATH=str(folder)))


@pytest.fixture
def clone(tmp_path):
    """The working tree as one commit, in a folder that Python imports as `fasttrack`."""
    folder = tmp_path / "fasttrack"
    for package in (*PACKAGES, "examples"):
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    for step in ("init -q", "add .", "-c user.name=test -c user.email=test@example.org commit -qm all"):
        output("git", "-C", folder, *step.split())
    return folder


def test_a_clone_names_its_commit_and_any_change_to_it(clone):
    clean = version_in(clone.parent)
    assert output("git", "-C", clone, "rev-parse", "HEAD").startswith(clean["commit"])
    assert clean["changed"] is None
    assert clean["source"] in fasttrack("--version").stdout
    with (clone / "jmeter/run.properties").open("a") as file:
        file.write("# changed\n")
    changed = version_in(clone.parent)
    assert (changed["commit"], changed["changed"]) == (clean["commit"], ".modified")
    assert changed["source"] != clean["source"]


@pytest.mark.slow
def test_a_wheel_names_the_same_code_as_its_clone(clone, tmp_path):
    in_clone = version_in(clone.parent)
    output(sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", tmp_path / "site", clone)
    in_wheel = version_in(tmp_path / "site")
    assert (in_wheel["source"], in_wheel["changed"]) == (in_clone["source"], None)
    assert output("git", "-C", clone, "rev-parse", "HEAD").startswith(in_wheel["commit"])


def test_the_compiled_loops_load_where_numba_can_keep_no_cache():
    # Root can write anywhere, so numba is left with no place to try.
    no_place = "from numba.core import caching; caching.CacheImpl._locator_classes = []"
    modules = "fasttrack.analysis.queues.planner.tail.kernel as tail, fasttrack.analysis.queues.simulator.kernel"
    assert (
        output(sys.executable, "-c", f"{no_place}; import {modules}; print(tail.log_tail.stats.cache_path)") == "None\n"
    )


def test_a_keyring_from_before_debian_12_is_named(tmp_path, monkeypatch):
    image.require_signing_key()
    monkeypatch.setattr(image, "DEBIAN_KEYRING", tmp_path / "keyring.gpg")
    image.DEBIAN_KEYRING.write_bytes(b"Debian Archive Automatic Signing Key (11/bullseye)")
    with pytest.raises(TestbedError, match="too old to verify Debian 12"):
        image.build_image()


@pytest.mark.parametrize(("machine", "allowed"), [("x86_64", False), ("arm64", True)])
def test_an_intel_mac_gets_a_numba_that_has_a_wheel_for_it(machine, allowed):
    listed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    limits = [one.specifier for one in listed if one.name == "numba" and (not one.marker or one.marker.evaluate(mac))]
    assert all("0.62.1" in limit for limit in limits)
    assert all("0.63.0" in limit for limit in limits) == allowed
