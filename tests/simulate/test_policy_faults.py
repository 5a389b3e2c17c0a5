"""Whatever is wrong with a user's policy gives one error, with its name and its line."""

import re
import textwrap

import numpy as np
import pytest
from numba import njit
from player_cases import zipf_system

from fasttrack.analysis.errors import PluginError
from fasttrack.analysis.model.policies import with_policies
from fasttrack.analysis.players.own_policies import watchdog
from fasttrack.analysis.players.own_policies.compiled_queue import compiled_queue
from fasttrack.analysis.players.planner import rules
from fasttrack.analysis.players.simulator.network import PlayerNetwork
from fasttrack.analysis.plugins.loading import load_reference
from fasttrack.analysis.policies import KeyQueue

SYSTEM = zipf_system([5] * 50, 1, [(20, 0.01, 0.01)] * 2)
HEAD = "import collections, random\nimport numpy as np\nfrom fasttrack.analysis.policies import KeyQueue\n"
EVICTION = """
class Mine:
    def __init__(self, capacity):
        self.queue, self.counts, self.total = KeyQueue(), np.zeros(4), 0
        self.other = {other}

    def insert(self, request):
        self.queue.push(request.key, request.size)
{evict}"""
FAULTS = {
    "an index": ("def evict(self):\n    self.counts[len(self.queue)] = 1  # here\n    return 0", "IndexError"),
    "a division": ("def evict(self):\n    key = 1\n    return key // self.total  # here", "ZeroDivisionError"),
    "in a callee": (
        "def evict(self):\n    return self.empty()\ndef empty(self):\n    while True:\n"
        "        self.queue.pop()  # here\n        if self.total:\n            return 0",
        "IndexError: the queue is empty",
    ),
    "a raise": (
        "def evict(self):\n    if self.queue:\n        raise ValueError('no')  # here\n    return 0",
        "ValueError: no",
    ),
    "a victim twice": ("def evict(self):  # here\n    return 1 << 60", "returned 1152921504606846976, and must"),
    "no end": (
        "def evict(self):\n    while self.total >= 0:  # here\n        self.total += 1\n    return 0",
        "TimeoutError|Endless",
    ),
}


def played(tmp_path, kind, source):
    (tmp_path / "mine.py").write_text(HEAD + source, encoding="utf-8")
    code = load_reference(kind, "mine", "mine:Mine", tmp_path).code
    network = PlayerNetwork(SYSTEM, with_policies(SYSTEM, rules.hashed(SYSTEM), **{kind: code}))
    return network.play(next(network.random_batches(0))[:200])


def line_of(source):
    return rf"mine\.py, line {(HEAD + source).partition('# here')[0].count(chr(10)) + 1}: "


def evicting(evict, other="0"):
    return EVICTION.format(evict=textwrap.indent(evict, "    "), other=other)


@pytest.mark.parametrize("is_compiled", [True, False])
@pytest.mark.parametrize("fault", FAULTS)
def test_an_eviction_that_fails(tmp_path, caplog, monkeypatch, fault, is_compiled):
    monkeypatch.setattr(watchdog, "LONGEST_CALL_S", 1 if fault == "no end" else 20)
    source = evicting(FAULTS[fault][0], "0" if is_compiled else "collections.deque()")
    with pytest.raises(PluginError, match=f"{line_of(source)}eviction policy 'mine'.*({FAULTS[fault][1]})"):
        played(tmp_path, "eviction", source)
    assert ("runs as plain Python" in caplog.text) != is_compiled


@pytest.mark.parametrize(
    ("kind", "source", "message"),
    [
        ("eviction", evicting("def evict(self):  # here\n    self.queue.pop()"), "returned None"),
        ("eviction", evicting("def evict(self):\n    return self.queu.pop().key  # here"), "AttributeError"),
        ("eviction", evicting("def evict(self, request):  # here\n    pass"), r"method evict\(self\)"),
        ("eviction", evicting("def evict(self):\n    return self.evict()  # here"), "RecursionError"),
        ("eviction", evicting("def evict(self):\n    return random.randrange(9)  # here"), "no seed"),
        ("eviction", "def Mine(request):  # here\n    pass", "must be a class"),
        ("eviction", "class Mine:\n    def __init__(self, size, more):  # here\n        pass", "must have __init__"),
        ("admission", "def Mine(request):\n    return np.random.random() < 0.5  # here", "no seed"),
        ("admission", "def Mine(request):  # here\n    return request.size", "returned 1, and must return True"),
        ("routing", "def Mine(viewing, caches):  # here\n    return len(caches)", "returned 2, .* from 0 to 1"),
        ("routing", "def Mine(viewing, caches):  # here\n    return -1", "returned -1"),
        ("routing", "def Mine(viewing, caches):\n    return caches[2].number  # here", "IndexError"),
    ],
)
def test_other_mistakes(tmp_path, kind, source, message):
    with pytest.raises(PluginError, match=f"{line_of(source)}{kind} .* 'mine'.*{message}"):
        played(tmp_path, kind, source)


def test_a_fraction_is_not_cut_off_but_runs_as_plain_python(tmp_path, caplog):
    source = evicting(
        "def evict(self):\n    self.total += 0.5  # here\n    assert self.total\n    return self.queue.pop().key"
    )
    assert len(played(tmp_path, "eviction", source).cache)
    (warning,) = caplog.messages
    assert re.search(f"{line_of(source)}.* plain Python.* float64 in what began as int64", warning)


def test_the_compiled_queue_is_the_plain_one():
    def steps(queue, kinds, keys):
        seen = [0]
        for kind, key in zip(kinds, keys):  # noqa: B905
            if kind < 4:
                queue.push(key, key % 7, kind)
            elif kind == 4:
                seen.append(int(queue.remove(key)))
            elif kind == 5 and queue:
                oldest = queue.pop()
                seen.extend([oldest.key, oldest.size, oldest.value])
            elif key in queue:
                queue[key] += 5
            seen.extend([len(queue), queue.size])
        return seen

    plain, (kinds, keys) = KeyQueue(), np.random.default_rng(0).integers([[0], [-300]], [[8], [300]], (2, 5000))
    plain.push(3, 2, 1)
    assert njit(steps)(compiled_queue(plain), kinds, keys) == steps(plain, kinds, keys)
    assert len(plain) > 128
