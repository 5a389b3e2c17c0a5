import numpy as np
import pandas as pd
import pytest
from made_up_logs import PACKAGERS, cmcd_viewing, made_up, written

from fasttrack.analysis.api import demand, stalls
from fasttrack.analysis.read.logs import columns


@pytest.mark.parametrize("length", [0, 1, 7, 100])
def test_work_in_parts_gives_what_the_whole_would(monkeypatch, length):
    monkeypatch.setattr(columns, "ROWS_AT_ONCE", 7)
    one, other = (np.random.default_rng(length).integers(4, size=(2, length)) * 2**30).astype(np.uint32)
    codes, firsts, seconds = columns.paired(one, other)
    assert (list(firsts[codes]), list(seconds[codes])) == (list(one), list(other))
    assert list(codes) == list(pd.factorize(one / 2**28 + other / 2**30)[0])
    assert list(columns.in_groups(one)) == list(np.argsort(one, kind="stable"))


@pytest.mark.parametrize("first", [[5, 5], [5, 127]])
def test_a_column_is_widened_for_larger_codes(first):
    column = columns.GrowingColumn(np.int8)
    for start, values in ((0, first), (3, [128]), (4, [40_000, 1])):
        column.put(start, np.array(values))
    assert column.values(7).tolist() == [*first, 0, 128, 40_000, 1, 0]


def test_a_log_reads_the_same_in_parts(monkeypatch, save):
    plain = save(written(made_up(PACKAGERS["mux"])[0]), "plain.log")
    hits = [hit for sid in range(9) for hit in cmcd_viewing(sid, "a", sid, [1, 5 + sid, 2, 1])[0]]
    with_cmcd = save(written(hits), "cmcd.log")
    rates, sessions = demand(plain).rates, stalls(with_cmcd).sessions
    monkeypatch.setattr(columns, "ROWS_AT_ONCE", 7)
    assert demand(plain).rates.equals(rates) and stalls(with_cmcd).sessions.equals(sessions)
