import json
import os
import shutil
import signal
from pathlib import Path

import pytest
from real_runs import NOT_REQUIRED, fasttrack
from typer.testing import CliRunner


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="file.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def run():
    """Run a command, and return what it prints: parsed, if it was asked for JSON."""
    from fasttrack.testbed.cli.main import app

    def invoke(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout) if "--json" in arguments else result.stdout

    return invoke


@pytest.fixture
def finished_run(tmp_path):
    """A real run's raw files, to be edited into what a healthy machine cannot be made to show."""
    shutil.unpack_archive(Path(__file__).parent / "released/format-1/finished.tar.gz", tmp_path)
    return tmp_path / "finished"


@pytest.fixture(scope="session", autouse=True)
def no_kept_points(tmp_path_factory):
    """A sweep that was stopped in an earlier session, or by the developer, must not go on in a test."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    """A state folder of the tests' own, so that the developer's testbeds are neither seen nor touched."""
    folder = tmp_path_factory.mktemp("state") / "it's {{ odd }}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(folder))
        for name in ("OS_CLOUD", "OS_AUTH_URL"):
            patch.delenv(name, raising=False)
        yield folder
        fasttrack("down", "--all", "--yes")


def pytest_configure():
    """Tests keep the machine busy themselves, so no run of theirs waits for it to calm down unless it asks to."""
    os.environ["FASTTRACK_TRIES"] = "1"
    # A shell's background job ignores Ctrl-C, and so would every command that a test starts.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """A test makes all its assertions first, so that a busy machine hides no other failure."""
    NOT_REQUIRED.clear()
    result = yield
    if NOT_REQUIRED:
        checks = ", ".join(sorted(NOT_REQUIRED))
        pytest.skip(f"{item.nodeid}: all else held, but on a busy machine these failed checks are excused: {checks}")
    return result


BOOTS_NODES = pytest.StashKey[set]()


def pytest_collection_modifyitems(config, items):
    """Files that boot nodes mostly wait, and take longest, so they start first."""
    paths = config.stash[BOOTS_NODES] = {item.path for item in items if item.get_closest_marker("testbed")}
    items.sort(key=lambda item: item.path not in paths)


def pytest_runtest_setup(item):
    """Once a worker is past those files, it gives way to the testbeds of the others."""
    if "PYTEST_XDIST_WORKER" in os.environ and item.path not in item.config.stash[BOOTS_NODES]:
        os.setpriority(os.PRIO_PROCESS, 0, 19)
