"""The input for ITU-T P.1203's standalone implementation, which takes the first pair for the initial loading."""

from fasttrack.analysis.measure.p1203 import p1203_input


def test_a_start_with_no_wait_is_listed_so_that_the_first_stall_keeps_its_place():
    assert p1203_input(1, 0.0, [(8.0, 2.0)])["I23"]["stalling"] == [[0, 0], [8, 2]]
