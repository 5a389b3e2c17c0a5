import csv
import gzip
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fasttrack.analysis import text
from fasttrack.analysis.errors import InputError
from fasttrack.analysis.read import jtl_xml
from fasttrack.analysis.read.jtl import read_jtl
from fasttrack.analysis.read.tables import csv_rows, table

HEADER = "timeStamp,elapsed,label,responseCode,responseMessage,threadName,dataType,success,failureMessage,bytes\n"
ROWS = (
    "1700000000000,120,café,200,OK,Group 1-1,bin,true,,1000\n"
    "1700000000500,30,café,404,Not Found,Group 1-2,text,false,gone,20\n"
    "1700000000250,1450,other,200,OK,Group 1-1,bin,true,,3000\n"
)
CLEAN = HEADER + ROWS
OPENING = '<?xml version="1.0" encoding="UTF-8"?>\n<testResults version="1.2">\n'
SAMPLES = (
    '<httpSample t="120" ts="1700000000000" s="true" lb="café"/>\n'
    '<httpSample t="30" ts="1700000000500" s="false" lb="café">\n'
    '  <httpSample t="9" ts="1700000000500" s="true" lb="child"><java.net.URL>http://h/c</java.net.URL></httpSample>\n'
    "  <responseData>body</responseData>\n  <java.net.URL>http://h/a?x=1&amp;y=2</java.net.URL>\n</httpSample>\n"
    '<sample t="1450" ts="1700000000250" s="true" lb="other"/>\n'
)
XML = OPENING + SAMPLES + "</testResults>\n"
OWN_CLASS = (
    "<org.example.Result>\n  <saveConfig><label>true</label><success>false</success></saveConfig>\n"
    "  <label>other</label><timeStamp>1700000000250</timeStamp><success>true</success>\n"
    "  <elapsedTime>1450</elapsedTime>\n</org.example.Result>"
)
SAME_SAMPLES = {
    "clean": CLEAN,
    "no header": ROWS,
    "no final newline": CLEAN.rstrip(),
    "pipes": CLEAN.replace(",", "|"),
    "pipes, no header": ROWS.replace(",", "|"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, no mark": CLEAN.encode("utf-16-le"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "title and empty rows": "Monday's test\n\n" + CLEAN.replace("\n", "\n,,,,,,,,,\n"),
    "header in capitals": HEADER.upper().replace(",", " , ") + ROWS,
    "spaces after the names": HEADER.replace(",", " ,") + ROWS,
    "extra column": HEADER.replace("\n", ',"video"\n') + ROWS.replace("\n", ",v1\n"),
    "quoted newline": CLEAN.replace("gone", '"one,\n""two"""'),
    "bare newline": CLEAN.replace("Not Found", "Not\nFound"),
    "bare commas": CLEAN.replace("gone", "a, b, c"),
    "thousands": CLEAN.replace("1450", '"1,450"'),
    "dates": CLEAN.replace("1700000000", "2023/11/14 22:13:20."),
    "XML": XML,
    "XML, unclosed": OPENING + SAMPLES,
    "XML, binary body": XML.replace("body", "&#x0;&#x1f;\x01"),
    "XML, two runs": XML.replace("<sample ", "</testResults>\n" + OPENING + "<sample "),
    "XML, a plugin's class": XML.replace(SAMPLES.splitlines()[-1], OWN_CLASS),
}


@pytest.mark.parametrize("content", SAME_SAMPLES.values(), ids=SAME_SAMPLES)
def test_every_way_of_saving_gives_the_same_samples(save, content):
    jtl = read_jtl(save(content))
    assert jtl.samples[["start_ms", "elapsed_ms", "label", "success"]].to_numpy().tolist() == [
        [1700000000000, 120, "café", True],
        [1700000000500, 30, "café", False],
        [1700000000250, 1450, "other", True],
    ]
    assert jtl.dropped == []


@pytest.mark.parametrize("content", [CLEAN, XML], ids=["csv", "xml"])
def test_a_file_cut_anywhere_gives_its_whole_samples(save, content):
    for end in range(len(content) - 90, len(content), 3):
        times = read_jtl(save(content[:end])).samples["elapsed_ms"].tolist()
        assert times == [120, 30, 1450][: len(times)]
        assert len(times) >= content[:end].count("\n") - 1 if content is CLEAN else times


def test_it_says_what_it_dropped(save, caplog):
    jtl = read_jtl(save(CLEAN.replace(",30,", ",soon,") + "1700000000900,7"))
    assert jtl.samples["elapsed_ms"].tolist() == [120, 1450]
    assert {(lost.first_line, lost.count) for lost in jtl.dropped} == {(3, 1), (5, 1)}
    assert "line 5: cut off" in caplog.text


def test_labels_that_look_like_numbers_stay_text(save):
    assert read_jtl(save("timeStamp,elapsed,label\n1,1,007\n2,1,1.50\n")).samples["label"].tolist() == ["007", "1.50"]


def test_several_files_of_different_kinds(save):
    paths = [save(CLEAN, "a.jtl"), save(XML, "b.jtl")]
    samples = read_jtl([*paths, paths[0]]).samples
    assert samples["file"].tolist() == [str(paths[0])] * 3 + [str(paths[1])] * 3
    assert samples["url"].tolist() == ["", "", "", "", "http://h/a?x=1&y=2", ""]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.text(',;"\n aé1', max_size=12), min_size=1, max_size=12), st.sampled_from(",;\t|"))
def test_quoted_messages_survive_block_borders(tmp_path_factory, messages, delimiter):
    content = io.StringIO()
    writer = csv.writer(content, delimiter=delimiter, lineterminator="\n")
    writer.writerow(["timeStamp", "elapsed", "responseMessage", "success"])
    writer.writerows([1700000000000, index, f"m{message}", "true"] for index, message in enumerate(messages))
    path = tmp_path_factory.mktemp("blocks") / "a.jtl"
    path.write_bytes(content.getvalue().encode())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "BLOCK_BYTES", 100)
        samples = read_jtl(path).samples
    assert samples["message"].tolist() == [f"m{message}" for message in messages]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE t [<!ENTITY e SYSTEM "secret.txt">]>\n<testResults>&e;</testResults>', "DOCTYPE"),
        ("<testResults>" + "<sample>" * jtl_xml.MAX_DEPTH, "nested more than"),
        ("<jmeterTestPlan/>", "not a JMeter result file"),
        ("label,success\na,true\n", "no 'elapsed' column"),
        ("some words\n", "not a JMeter result file"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        ("timeStamp,elapsed\n01/02/2024 10:00:00,1\n02/02/2024 10:00:00,1\n", "day or the month first"),
        ("elapsed" + ",x" * table.MAX_COLUMNS + "\n", "columns, the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        read_jtl(save(content))


@pytest.mark.parametrize(
    ("module", "limit", "content"),
    [
        (table, "MAX_ROWS", CLEAN),
        (jtl_xml, "MAX_ROWS", XML),
        (csv_rows, "MAX_RECORD_BYTES", CLEAN + "x" * 50),
        (jtl_xml, "MAX_RECORD_BYTES", XML),
    ],
    ids=["rows", "samples", "line", "element"],
)
def test_input_past_a_limit_is_refused(save, monkeypatch, module, limit, content):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(InputError, match="the limit"):
        read_jtl(save(content))


def test_the_size_limit_counts_unpacked_bytes(save):
    with pytest.raises(InputError, match="the limit"):
        list(text.stream_text(save(gzip.compress(b"a" * 10_000)), max_bytes=1000))
