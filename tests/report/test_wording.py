import math

import pytest

from fasttrack.analysis.measure.intervals import Interval
from fasttrack.analysis.report.tables.table import Cell, measured_cell
from fasttrack.analysis.report.wording import number, percent, swept
from fasttrack.analysis.runs.sweep_record import Sweep


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (0.09996, "0.100"), (1234.5, "1,234"), (-0.25, "−0.250"), (3.21e-9, "3.21×10⁻⁹"), (math.inf, "∞")],
)
def test_number(value, text):
    assert number(value) == text


def test_percent_rounds_neither_to_none_nor_to_all():
    assert [percent(value, 2) for value in (1e-5, 0.9996, 1)] == ["0.0010%", "99.96%", "100%"]


def test_interval_is_as_precise_as_its_estimate():
    assert measured_cell(Interval(0.111, 0.108, 0.114)) == Cell("0.111", "0.108 to 0.114")
    assert measured_cell(Interval(0, 0, 0.00731)) == Cell("≤ 0.00731", "none seen")


@pytest.mark.parametrize(
    ("key", "unit", "text"),
    [
        ("total_arrival_rate", "/s", "total arrival rate = 20/s"),
        ("caches.edge_link", "Mbit/s", "edge link of each cache = 20 Mbit/s"),
        ("caches.a_b.c.capacity", "%", "capacity of a_b.c = 20%"),
        ("catalogue.videos", "", "catalogue videos = 20"),
    ],
)
def test_swept_setting_in_words(key, unit, text):
    assert swept(Sweep(setting=key, unit=unit), 20.0) == text
