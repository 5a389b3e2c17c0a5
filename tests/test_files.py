"""Writing to the paths that users name: links, pipes, files with their own permissions, and disks that take nothing."""

import os
import re
import stat
import subprocess
from pathlib import Path

import pytest
from real_runs import FASTTRACK

from fasttrack.analysis import files
from fasttrack.analysis.errors import InputError


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def all_files():
    return sorted(map(str, Path().rglob("*")))


@pytest.mark.parametrize("exists", [True, False])
def test_a_symbolic_link_is_written_through(exists, save):
    if exists:
        save("old", "kept/plan.json")
    Path("first").symlink_to("kept/plan.json")
    Path("second").symlink_to("first")
    files.write_text(Path("second"), "new")
    assert Path("kept/plan.json").read_text() == "new"
    assert (Path("first").readlink(), Path("second").readlink()) == (Path("kept/plan.json"), Path("first"))
    assert all_files() == ["first", "kept", "kept/plan.json", "second"]


def test_a_failure_leaves_a_links_target_as_it_was(save):
    Path("link").symlink_to(save("old", "target"))
    with pytest.raises(KeyboardInterrupt), files.replacing(Path("link")) as draft:
        draft.write_text("a part")
        raise KeyboardInterrupt
    assert (Path("target").read_text(), all_files()) == ("old", ["link", "target"])


@pytest.mark.parametrize("name", ["pipe", "link"])
def test_a_pipe_gets_the_content_and_is_neither_replaced_nor_deleted(name):
    os.mkfifo("pipe")
    Path("link").symlink_to("pipe")
    files.require_writable(Path(name))  # with no reader yet
    with os.fdopen(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        files.write_text(Path(name), "new")
        assert reader.read() == "new"
    files.delete(Path(name))
    assert Path(name).is_fifo()


@pytest.mark.parametrize(
    ("before", "asked", "after"), [(0o600, 0o666, 0o600), (0o775, 0o666, 0o775), (0o644, 0o600, 0o600)]
)
def test_a_replaced_file_keeps_its_permissions_unless_it_must_be_private(before, asked, after, save):
    (path := save("old")).chmod(before)
    with files.replacing(path, asked) as draft:
        assert not draft.stat().st_mode & 0o077
        draft.write_text("new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", after)


def test_a_replaced_file_keeps_its_owner(save):
    owner = (1234, 5678) if os.geteuid() == 0 else (os.geteuid(), os.getgroups()[-1])
    os.chown(path := save("old"), *owner)
    files.write_text(path, "new")
    assert (path.stat().st_uid, path.stat().st_gid) == owner


def test_the_longest_name_can_be_written():
    files.write_text(Path("n" * 255), "new")
    assert all_files() == ["n" * 255]


def test_looking_at_a_place_leaves_nothing_there(save):
    save("old", "file")
    for name in (".", "file", "new", "new/deeper/file.json"):
        files.require_writable(Path(name))
    assert (all_files(), Path("file").read_text()) == (["file"], "old")


@pytest.mark.parametrize("place", ["file/results", "loop"])
@pytest.mark.parametrize(
    "command",
    [
        "fit absent.jtl --out",
        "stalls absent.jtl --out",
        "stalls absent.jtl --p1203",
        "demand absent.log --out",
        "demand absent.log --watched",
        "study --videos 2 --out",
    ],
)
def test_a_place_that_cannot_be_written_is_refused_before_any_input_is_read(command, place, run, save):
    save("", "file")
    Path("loop").symlink_to("loop")
    with pytest.raises(InputError, match=f"^{place}: cannot be written"):
        run(*command.split(), place)


def on_a_small_disk(script):
    """What the script prints, beside `disk/`, which holds one page and goes when the script ends."""
    Path("disk").mkdir()
    Path("requests.csv").write_text("time,video\n" + "".join(f"{1_700_000_000 + at},v{at}\n" for at in range(2000)))
    script = f'mount -t tmpfs -o size=4k none disk || exit; demand() {{ "$0" demand requests.csv "$@"; }}; {script}'
    command = ["unshare", "--map-root-user", "--mount", "bash", "-c", script, FASTTRACK]
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True).stdout


@pytest.mark.slow
def test_a_disk_that_is_or_becomes_full_or_is_read_only_is_named_by_the_users_path():
    said = on_a_small_disk(
        "demand --out disk/large.csv; ls -A disk; echo > disk/full; demand --out disk/new/a.csv;"
        "mount -o remount,ro disk; demand --out disk/new/b.csv"
    )
    assert re.findall(r"error: (disk.*?csv: [^.\n]*)", said) == [
        "disk/large.csv: No space left on device",
        "disk/new/a.csv: cannot be written: No space left on device",
        "disk/new/b.csv: cannot be written: Read-only file system",
    ], said
    assert "draft" not in said
    assert "disk/large.csv: No space left on device. Make room there" in said
