"""A test that cannot require a self-check of a busy machine is shown as skipped, and still fails for anything else."""

import os
import subprocess
import sys
from pathlib import Path

TESTS = """
from real_runs import faults_among

def test_busy():
    assert faults_among(["steal", "shaping"]) == []

def test_calm():
    assert faults_among([]) == []

def test_broken():
    assert faults_among(["steal", "hits"]) == []
"""


def test_nothing_is_excused_silently(save):
    path, here = save(TESTS, "test_three.py"), Path(__file__).parent
    command = [sys.executable, "-m", "pytest", "-c", here.parent / "pyproject.toml", "-p", "conftest", path]
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONPATH": str(here)}
    said = subprocess.run([*command, "-p", "no:cacheprovider"], env=environment, capture_output=True, text=True).stdout
    assert "1 failed, 1 passed, 1 skipped" in said
    assert "test_busy: all else held, but on a busy machine these failed checks are excused: shaping, steal" in said
