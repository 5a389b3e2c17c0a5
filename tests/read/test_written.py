"""Quantities as people type them, and names as spreadsheets show them."""

import numpy as np
import pandas as pd
import pytest

from fasttrack.analysis import units
from fasttrack.analysis.csv_files import read_csv, write_csv
from fasttrack.analysis.text import read_text


@pytest.mark.parametrize(
    ("parse", "value", "spellings"),
    [
        (units.parse_duration, 90, ["90 s", "90s", "1,5 min", "1 min 30 s", "0:01:30", "90 000 ms", "90\xa0Seconds"]),
        (units.parse_bitrate, 2e8, ["200 Mbit/s", "200Mbps", "0.2 Gbit/s", "25 MB/s", "200 megabits per second"]),
        (units.parse_signed, -1234.5, ["-1,234.5", "−1.234,5", "-1 234,5"]),
        (units.parse_frequency, 0.02, ["0.02 /s", "72 per hour", "12 per 10 min"]),
        (units.parse_fraction, 0.4, ["40%", "40 %", "0,4", 0.4]),
    ],
)
def test_spellings(parse, value, spellings):
    assert [parse(spelling) for spelling in spellings] == pytest.approx([value] * len(spellings))


@pytest.mark.parametrize(
    ("parse", "text", "message"),
    [
        (units.parse_duration, "8", "needs a unit"),
        (units.parse_duration, "1,500 s", "could mean"),
        (units.parse_duration, "-1 s", "negative"),
        (units.parse_bitrate, "200 mb/s", "bits or bytes"),
        (units.parse_fraction, "40", "more than the whole"),
        (units.parse_number, "nan", "not a number"),
    ],
)
def test_doubt_is_refused(parse, text, message):
    with pytest.raises(ValueError, match=message):
        parse(text)


def test_names_stay_text(tmp_path):
    risky = ["=1+1", "@x", "-a", "007", "1e5", "3-4", "MAR1", "'=a"]
    names = [*risky, "Zürich", 'a,"b"', "NA"]
    write_csv(pd.DataFrame({"name": names, "value": -1.5}), tmp_path / "a.csv")
    assert read_text(tmp_path / "a.csv").splitlines()[1 : len(risky) + 1] == [f"'{name},-1.5" for name in risky]
    assert read_csv(tmp_path / "a.csv")["name"].tolist() == names


def test_numbers_come_back_exactly(tmp_path):
    values = np.random.default_rng(1).lognormal(0, 9, 2000).tolist()
    write_csv(pd.DataFrame({"value": values}), tmp_path / "a.csv")
    assert read_csv(tmp_path / "a.csv")["value"].tolist() == values


def test_a_guessed_code_page_is_announced(save, caplog):
    words = "сайт,видео\nМосква,Вечерние новости\nСанкт-Петербург,Прогноз погоды на завтра\n"  # noqa: RUF001
    assert read_text(save(words.encode("cp1251"))) == words
    assert "not UTF-8" in caplog.text
