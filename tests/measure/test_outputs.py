"""No command writes over what it was given, and a fixed delay need suit only the groups that are linked."""

import shutil
from pathlib import Path

import pytest
from model_cases import random_case

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.model.system import load_system, save_system
from fasttrack.examples.own_data import make_up_inputs

ORIGIN = "origin - media segment"  # its least time is 300 ms, and the edge's is 100 ms


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_up_inputs(tmp_path)
    save_system(random_case(0, "cut-through")[0], "system.json")
    Path("link.json").symlink_to("system.json")
    for name in ("groups.csv", "fit-1-all.csv", "stalls.csv", "sdtp.csv", "viewing-000001.json"):
        shutil.copy("test.jtl", name)


@pytest.mark.parametrize(
    "command",
    [
        "fit test.jtl --by none --link c0.edge --out . --system system.json",
        "fit test.jtl --by none --link c0.edge --out . --system link.json",
        "fit --out . groups.csv",
        "fit --by none --out . fit-1-all.csv",
        "stalls --segment-duration 4 --out . stalls.csv",
        "stalls --segment-duration 4 --out . sdtp.csv",
        "stalls --segment-duration 4 --p1203 . viewing-000001.json",
        "demand --out access.log access.log",
    ],
)
def test_an_input_is_never_overwritten(run, command):
    given = Path(command.split()[-1])
    before = given.read_bytes()
    with pytest.raises(InputError, match=r"would overwrite the input|one of the logs"):
        run(*command.split())
    assert given.read_bytes() == before


def test_a_fixed_delay_need_suit_only_the_linked_group(run, caplog):
    options = "fit", "test.jtl", "--system", "system.json", "--out", "fit", "--fixed-delay", "200ms", "--link"
    groups = run(*options, f"c0.origin={ORIGIN}", "--json")["groups"]
    assert {group["name"]: bool(group["link"]) for group in groups} == {ORIGIN: True, "edge - media segment": False}
    assert load_system("fit/system.json").caches[0].origin_link.shift_s == 0.2
    assert "'edge - media segment'" in caplog.text
    with pytest.raises(InputError, match="fitted shift of 'edge - media segment'"):
        run(*options, "c0.edge=edge - media segment")


def test_flags_that_shape_no_link_are_named(run, caplog):
    run("fit", "test.jtl", "--share", "50%")
    assert "have no effect here" in caplog.text
