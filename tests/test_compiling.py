"""Machine code that is kept on disk is used again only while all that went into it is the same."""

import importlib
import itertools
import sys

import pytest

from fasttrack.analysis import compiling

SOURCES = {
    "loop": """
import numbers_used
from steps import step
from fasttrack.analysis.compiling import compiled

@compiled
def loop(pair):
    return step(pair) + numbers_used.BY_MODULE
""",
    "steps": """
from numbers_used import BY_NAME, TABLE
from fasttrack.analysis.compiling import inlined

@inlined
def step(pair):
    return 1 + innermost() + pair.first

@inlined
def innermost():
    return BY_NAME + TABLE[1000]
""",
    "numbers_used": """
from collections import namedtuple
import numpy as np

BY_NAME, BY_MODULE, UNUSED = 10, 100, 7
TABLE = np.zeros(2000, np.int64)
TABLE[1000] = 1000
Pair = namedtuple("Pair", "first second")
""",
}


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Make one edit, import all afresh, and return the loop's result and whether its machine code came from disk."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name, text in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(text)

    def edit_and_call(name=None, old="", new="", pair="Pair"):
        if name:
            (path := tmp_path / f"{name}.py").write_text(path.read_text().replace(old, new))
        try:
            loop = importlib.import_module("loop").loop
            return loop(getattr(sys.modules["numbers_used"], pair)(0, 50_000)), bool(loop.stats.cache_hits)
        finally:
            for module in SOURCES:
                sys.modules.pop(module, None)

    return edit_and_call


def test_an_edit_in_another_file_takes_effect_and_an_unrelated_one_compiles_nothing(call):
    assert call() == (1111, False)
    assert call() == (1111, True)
    assert call("numbers_used", "100, 7", "100, 8") == (1111, True)
    assert call("steps", "return 1 +", "return 2 +") == (1112, False)
    assert call("numbers_used", "= 10,", "= 20,") == (1122, False)
    assert call("numbers_used", "100, 8", "200, 8") == (1222, False)
    assert call("numbers_used", "] = 1000", "] = 2000") == (2222, False)
    assert call("numbers_used", "first second", "second first") == (52_222, False)


def test_machine_code_that_names_a_class_that_is_gone_is_compiled_anew(call):
    assert call() == (1111, False)
    renamed = 'Couple = namedtuple("Couple", "first second")'
    assert call("numbers_used", 'Pair = namedtuple("Pair", "first second")', renamed, "Couple") == (1111, False)
    assert call(pair="Couple") == (1111, True)


def test_a_time_limit_leaves_out_compiling(call, monkeypatch):
    """Each reading of the clock takes a second, and three functions compile, one inside another."""
    monkeypatch.setattr(compiling, "monotonic", itertools.count().__next__)
    monkeypatch.setattr(compiling, "_compiled_for_s", 0)
    began_s = compiling.working_clock_s()
    call()
    assert (compiling.monotonic(), compiling.working_clock_s() - began_s) == (7, 3)
