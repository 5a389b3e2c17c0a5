"""Bandwidth traces in each format, and bad ones."""

import json

import pytest

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.read.traces import trace_files
from fasttrack.analysis.read.traces.columns import StatedUnits
from fasttrack.analysis.read.traces.trace_files import read_traces


def sabre(*steps):
    return json.dumps(
        [dict(zip(("duration_ms", "bandwidth_kbps", "latency_ms"), step, strict=False)) for step in steps]
    )


def read(path, **units):
    (steps,) = read_traces(path, StatedUnits(**units))
    return list(zip(steps.durations_s.round(9).tolist(), (steps.bits_per_s / 1e6).round(9).tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        sabre((1000, 3000), (1000, 3000), (1000, 0), (1000, 6000)),
        "1 3\n2 3\n3 0\n4 6\n",
        "1141.0\t3\r\n1142.0\t3\r\n1143.0\t0\r\n1144.0\t6\r\n",
        "time (s),rate (Mbit/s)\n0,3\n1,3\n2,0\n3,6\n",
        "Bus 12\n\nbandwidth_kbps;duration_ms;loss\n3000;2000;0\n0;1000;1\n6000;1000;0\n;;\n",
        "time [s];throughput [MB/s]\n0;0,375\n1;0,375\n2;0\n3;0,75\n",
        "sep=,\n1,3\n2,3\n3,0\n4,6\n",
        "# by hand\ntime (s),rate,loss\ns,kbit/s,-\n0,3000,0\n1,3000,0\n2,0,1\n3,6000,0\n",
        "from (s),to (s),rate\n0,2,3 Mbit/s\n2,3,0 bit/s\n3,4,6000 kbit/s\n",
        "".join(f"{ms}\n" for ms in [*range(4, 2001, 4), *range(3002, 4001, 2)]),
    ],
    ids=["sabre", "columns", "tabs", "table", "spreadsheet", "bytes", "title", "units-row", "cells", "mahimahi"],
)
def test_every_format_gives_the_same_steps(save, text):
    assert read(save(text, "trace")) == [(2, 3), (1, 0), (1, 6)]


def test_a_rate_holds_up_to_its_time_as_in_pensieve_but_from_a_time_that_a_header_names(save):
    assert read(save("0 1\n1 2\n2 3\n7 4\n")) == [(1, 1), (1, 2), (1, 3), (5, 4)]
    assert read(save("time (s),rate (Mbit/s)\n0,1\n1,2\n2,3\n7,4\n")) == [(1, 1), (1, 2), (5, 3), (1, 4)]


def test_mahimahis_shortest_trace_is_twelve_megabits(save):
    assert read(save("1\n")) == [(0.001, 12)]


def test_sabres_latency_is_kept(save):
    (steps,) = read_traces(save(sabre((1000, 500, 20), (1000, 500, 100))), StatedUnits())
    assert steps.latencies_s.tolist() == [0.02, 0.1]


def test_assumed_units_get_a_warning_until_they_are_stated(save, caplog):
    path = save("1 2\n2 4\n")
    assert read(path, time=1, rate=8e6) == [(1, 16), (1, 32)]
    assert not caplog.text
    read(path)
    assert "a mean of 3 Mbit/s" in caplog.text


TABLE = "time (s),rate (Mbit/s)\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", r": this trace is empty\. Remove it"),
        ("<html>Not found</html>", r": not a bandwidth trace\. Give Sabre's JSON"),
        ("[]", r": a trace in JSON is Sabre's list of steps"),
        ('{"segment_duration_ms": 3000}', r": a trace in JSON is Sabre's list of steps"),
        (sabre((1000, 5))[:-2], r", line 1: not valid JSON"),
        (sabre((1000, 5), (1000,)), r", step 2: it has no number for bandwidth_kbps"),
        (sabre((1000, 0), (1000, 0)), r": this trace carries nothing"),
        (sabre((0, 500)), r": this trace carries nothing"),
        (sabre((1000, 5), (1000, -5)), r", step 2: a rate of -0.005 Mbit/s is not from 0 to"),
        (sabre((-1000, 5)), r", step 1: a duration of -1 s is not from 0 to"),
        (sabre((1000, float("nan"))), r", step 1: a rate of nan"),
        (sabre((1000, 5, -1)), r", step 1: a latency of -0.001 s"),
        ("1 0\n2 0\n", r": this trace carries nothing"),
        ("1 2\n2 -1\n", r", line 2: a rate of -1 Mbit/s"),
        ("1 2\n3 2\n2 2\n", r", line 3: its time is before that of the line above"),
        ("1 2\n2 NaN\n3 2\n", r", line 2: 'NaN' is not a number"),
        ("1 NaN\n2 2\n3 2\n", r", line 1: '1 NaN' is no time and rate"),
        ("1 2\n2\n3 2\n", r", line 2: 1 fields, where the first line has 2"),
        ("1 2\n", r": every line has the same time"),
        ("1 2 3\n2 2 3\n", r", line 1: 3 columns and no header"),
        ("1000 2\n2000 2\n", r": it names no units.*`time_unit: ms`"),
        ("1 2000\n2 3000\n", r": it names no units.*`rate_unit: kbit/s`"),
        ("NaN,1\n2,2\n3,2\n", r", line 1: 'NaN,1' is no time and rate"),
        (TABLE + "0,1\n#DIV/0!,1\n2,1\n", r", line 3: '#DIV/0!' is not a number"),
        (f"// a bus\n{sabre((1000, 5))}", r", line 1: not valid JSON"),
        (TABLE, r": not a bandwidth trace"),
        (TABLE + "0,0\n1,0\n", r": this trace carries nothing"),
        (TABLE + "0,1\n1,-2\n", r", line 3: a rate of -2 Mbit/s"),
        (TABLE + "0,1\n2,1\n1,1\n", r", line 4: its time is before"),
        (TABLE + "0,1\n1,nan\n", r", line 3: 'nan' is not a number"),
        (TABLE + "0,\n1,1\n2,1\n", r", line 2: '0,' is no time and rate"),
        (TABLE + "0,1\n1,\n2,1\n", r", line 3: '' is not a number"),
        ("time (s),rate\n0,1\n1,1\n", r", column 'rate': its unit is missing or unclear"),
        ("time (s),signal (dBm)\n0,1\n1,1\n", r": its header, .* names no rate"),
        ("t (s),rate (Mbit/s),goodput (Mbit/s)\n0,1,1\n1,1,1\n", r": the columns .* could each be the rate"),
        ("0\n0\n", r": its last time, 0 ms, must be above 0"),
        ("1\n5\n4\n", r", line 3: 4 is less than the line before"),
        ("1\n-2\n", r", line 2: '-2' is not a whole number"),
        ("1\nNaN\n", r", line 2: 'NaN' is not a whole number"),
        ("2.5\n3.1\n", r", line 1: '2.5' is not a whole number.*add a column of times"),
        ("2500\n3100\n", r": 2 packets in 3,100 ms are under 16 kbit/s"),
    ],
)
def test_a_bad_trace_is_refused_with_its_place(save, text, message):
    save("1 2\n2 2\n", "traces/good")
    with pytest.raises(InputError, match=rf"traces/bad{message}"):
        read_traces(save(text, "traces/bad").parent, StatedUnits())


def test_a_folder_is_read_but_for_its_notes_and_within_a_limit(save, monkeypatch):
    folder = save("Measured on a bus.", "traces/README.txt").parent
    save(b"\0\5", "traces/.DS_Store")
    with pytest.raises(InputError, match="this folder holds no trace"):
        read_traces(folder, StatedUnits())
    save("1\n", "traces/a.down")
    save(sabre((1000, 500), (1000, 1500)), "traces/more/b.json")
    assert [steps.mean_bits_per_s for steps in read_traces(folder, StatedUnits())] == [12e6, 1e6]
    monkeypatch.setattr(trace_files, "MAX_STEPS", 2)
    with pytest.raises(InputError, match="over 2 steps, the limit"):
        read_traces(folder, StatedUnits())
