"""What an update and a rollback go to, which pins they drop, and whether a store has room for any plan."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fasttrack.analysis.errors import InputError
from fasttrack.testbed.rollout.journal import Journal, UploadedPlan
from fasttrack.testbed.servers.cache_server import StoreSizes
from fasttrack.testbed.servers.node.pin_list import PinList, PinRun, PinStore
from fasttrack.testbed.servers.volumes import MOST_VOLUMES, volumes_for


def after(steps):
    """A letter begins a plan, < begins a rollback, and a full stop finishes either."""
    journal = Journal()
    for step in steps:
        moves = {".": journal.finished, "<": journal.rolling_back}
        journal = moves[step]() if step in moves else journal.towards(UploadedPlan(id=step, machines=[]))
    return journal


@pytest.mark.parametrize(
    ("steps", "plan"),
    [
        ("a.b.<", "a"),
        ("a.b<", "a"),
        ("a.bb.b.<", "a"),
        ("a.bc<", "a"),
        ("a.b.c.<<", "b"),
        ("a.b.<.c.<", "a"),
        ("a.b.a.<", "b"),
    ],
)
def test_a_rollback_goes_to_the_last_plan_that_was_wholly_in_force(steps, plan):
    assert after(steps).plan.id == plan


@pytest.mark.parametrize("steps", ["<", "a.<", "ab.<", "a.a.<"])
def test_there_is_nothing_to_roll_back_to_before_the_first_plan(steps):
    with pytest.raises(InputError, match="no earlier plan"):
        after(steps)


def test_a_pin_stays_however_the_next_list_writes_it():
    old = PinList(
        PinStore(0), [PinRun(0, 5, "/a/{}.ts", first=9, length=3, digits=2), PinRun(1, 7, "/b/f", "bytes=0-6")]
    )
    new = PinList(
        PinStore(0), [PinRun(3, 5, "/a/09.ts"), PinRun(3, 5, "/a/{}.ts", first=11, length=2), PinRun(1, 7, "/b/f")]
    )
    assert [(pin.url, stays) for pin, _, stays in old.beside(new)] == [
        ("/a/09.ts", True),
        ("/a/10.ts", False),
        ("/a/11.ts", True),
        ("/b/f", False),
    ]


@settings(derandomize=True, deadline=None)
@given(st.floats(6, 15), st.floats(4, 7.5), st.floats(0, 1))
def test_one_store_holds_every_plan_for_its_capacity(log_capacity, log_segment, pinned_share):
    capacity, segment = 10**log_capacity, 10**log_segment
    plain, pinning = (
        volumes_for(StoreSizes(capacity, share * capacity, 0.2 * capacity, segment, segment))
        for share in (0, pinned_share)
    )
    assert (plain.count, plain.size_mb) == (pinning.count, pinning.size_mb)
    assert 1 <= pinning.filling < pinning.count <= MOST_VOLUMES
    assert pinning.pinned * pinning.pin_room_bytes >= pinned_share * capacity


def test_a_real_store_gives_misses_the_room_that_the_pins_leave():
    volumes = volumes_for(StoreSizes(8e12, 5e12, 1.6e12, 3e6, 2e5))
    assert volumes.filling * volumes.size_mb * 2**20 == pytest.approx(3e12, rel=0.07)
    assert volumes.count * volumes.size_mb * 2**20 == pytest.approx(12e12, rel=0.05)
