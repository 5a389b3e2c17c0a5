"""Long work says how far it has come, and Ctrl-C ends it even where Python cannot."""

import signal
import subprocess
import sys
from threading import Barrier

import numba
import pytest
from real_runs import TIMEOUT_S

from fasttrack.analysis.cli.watching import STOPPED, progress_note
from fasttrack.analysis.compiling import compiled
from fasttrack.analysis.parallel import on_every_core
from fasttrack.analysis.progress import as_task, report_progress, working_on

PROGRAM = """
import hashlib, logging, sys, time
from fasttrack.analysis.cli import watching
from fasttrack.analysis.parallel import on_every_core
from fasttrack.analysis.progress import report_progress, working_on

def deaf(_=None):  # hours in C, without Python's lock, as in a compiled loop
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1, 1024)

logging.basicConfig(level=logging.INFO, format="%(message)s")
watching.FIRST_NOTE_S = 0.1
try:
    with watching.watched(), working_on("counting"):
        report_progress(1, 4)
        {work}
except KeyboardInterrupt:
    sys.exit(130)
"""


def test_a_note_names_the_innermost_steps_and_their_shares():
    with as_task() as task:
        assert progress_note(task, 4) == "[0:04] working"
        with working_on("all"), working_on("planning"):
            report_progress(1, 4)
            with as_task():
                report_progress(9, 10)
                with working_on("compiling"):
                    assert progress_note(task, 4) == "[0:04] compiling"
            assert progress_note(task, 65) == "[1:05] planning, 25%"
        assert progress_note(task, 4) == "[0:04] working"


def test_compiling_is_a_named_step(monkeypatch):
    notes, usual = [], numba.core.compiler.compile_extra

    def noting(*arguments, **keys):
        notes.append(progress_note(task, 4))
        return usual(*arguments, **keys)

    monkeypatch.setattr(numba.core.compiler, "compile_extra", noting)
    with as_task() as task:
        assert compiled(eval("lambda: 1"))() == 1  # it has no file, so no machine code is kept for it
    assert notes == ["[0:04] compiling, which only the first run needs"]


def test_work_on_every_core_sums_its_items(monkeypatch):
    monkeypatch.setattr("fasttrack.analysis.parallel.cpu_count", lambda: 2)
    barrier = Barrier(2, timeout=60)

    def work(done):
        report_progress(done, 10)
        barrier.wait()
        share = task.share_done
        barrier.wait()
        return share

    with as_task() as task:
        assert on_every_core(work, [2, 6]) == pytest.approx([0.4, 0.4])


@pytest.mark.parametrize("work", ["time.sleep(9999)", "deaf()", "on_every_core(deaf, [1, 2])"])
def test_ctrl_c_ends_a_command_with_one_line(work):
    command = [sys.executable, "-c", PROGRAM.format(work=work)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any(line.endswith("] counting, 25%\n") for line in process.stderr)
            process.send_signal(signal.SIGINT)
            assert process.wait(TIMEOUT_S) == 130
        finally:
            process.kill()
        assert [line for line in process.stderr.read().splitlines() if "counting" not in line] == [STOPPED]
        assert process.stdout.read() == ""
