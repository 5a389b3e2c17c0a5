"""Logins as real machines have them: far away, behind a stock sshd, with any shell, and talkative."""

import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rooms import SPECS, open_room

from fasttrack.analysis.errors import TestbedError
from fasttrack.testbed.nodes.monitor import measure_clock, node_facts
from fasttrack.testbed.nodes.playbook import utf8_locale
from fasttrack.testbed.providers.ssh import Shell, answers, for_any_login_shell


@pytest.fixture(scope="module")
def far(tmp_path_factory):
    with open_room(tmp_path_factory.mktemp("room"), SPECS[:2], round_trip_s=0.04) as room:
        yield room, room.up()


@pytest.mark.testbed
def test_many_logins_at_once_all_get_through_the_jump_host(far):
    _, testbed = far
    with ThreadPoolExecutor(32) as pool:
        assert all(pool.map(lambda _: answers(testbed, testbed.nodes[1]), range(32)))


@pytest.mark.testbed
def test_what_a_login_prints_is_no_part_of_an_answer(far, tmp_path):
    room, testbed = far
    room.run("cache", "usermod --shell /bin/bash ada; echo 'printf \"Welcome,\\nAda\"' > /home/ada/.bashrc")
    with Shell(testbed.nodes[1], testbed.known_hosts) as shell:
        assert node_facts(shell)["boot_id"] == Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        clock = measure_clock(shell)
        assert abs(clock.offset_ms) <= clock.round_trip_ms / 2
        shell.download("/etc/hostname", tmp_path / "name")
        assert (tmp_path / "name").read_text() == "cache-1\n"
        room.run("cache", "echo 'echo Please log in as debian; exit 142' > /home/ada/.bashrc")
        with pytest.raises(TestbedError, match="ada may not run commands: Please log in as debian"):
            shell.run("true")
    room.run("cache", "rm /home/ada/.bashrc")


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.text("ab01 '\"!\\\n$%`;é", max_size=30))
def test_a_command_reaches_sh_whole_and_has_nothing_that_csh_would_read(text):
    wrapped = for_any_login_shell(f"cat <<'END'\n{text}\nEND")
    assert not {"!", "\n"} & set(wrapped) and wrapped.count("'") == 4
    assert subprocess.check_output(["sh", "-c", wrapped], encoding="utf-8") == f"{text}\n"


@pytest.mark.parametrize(
    ("offered", "chosen"),
    [("C POSIX de_DE.UTF-8 en_US.ISO8859-1 en_US.UTF-8", "en_US.UTF-8"), ("en_US.utf8 C C.utf8", "C.utf8")],
    ids=["macOS 13", "Debian"],
)
def test_ansible_gets_a_locale_that_exists(tmp_path, monkeypatch, offered, chosen):
    (tmp_path / "locale").write_text(f"#!/bin/sh\nprintf '%s\\n' {offered}\n")
    (tmp_path / "locale").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    assert utf8_locale() == chosen
