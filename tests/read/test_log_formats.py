"""The formats of servers and CDNs, files that are rotated or damaged, and the limits."""

import gzip
import json
from collections import Counter
from dataclasses import replace

import pytest
from made_up_logs import FORMATS, HEADERS, PACKAGERS, at, caddy, cloudfront, combined, iis, made_up, written

from fasttrack.analysis import text
from fasttrack.analysis.api import demand, fit, stalls
from fasttrack.analysis.errors import InputError

HITS, TRUTH = made_up(PACKAGERS["ffmpeg"], "proxy", viewings=30)
STARTS_S = [hit.time_s for hit in HITS if "master" in hit.url]


def assert_right(result, error_s=1.0):
    assert Counter(result.arrivals["video"]) == Counter(video for video, _ in TRUTH)
    assert result.arrivals["time_s"].tolist() == pytest.approx(STARTS_S, abs=error_s, rel=0)


@pytest.mark.parametrize("line", FORMATS)
def test_each_format_in_small_blocks_with_a_damaged_line(save, monkeypatch, line):
    monkeypatch.setattr(text, "BLOCK_BYTES", 20_000)
    slow = [replace(hit, took_s=7.5) for hit in HITS] + [replace(HITS[0], status=302), replace(HITS[0], status=503)]
    lines = written(slow, line).splitlines(keepends=True)
    result = demand(save("".join([*lines[:200], lines[200][:25] + "\n", "\n", *lines[200:]])))
    assert_right(result, 0.002 if line.__name__ in ("apache", "nginx", "caddy", "nginx_json", "cloudflare") else 1)
    assert [(lost.count, lost.first_line) for lost in result.dropped] == [(1, 201)]
    assert result.reading.left_out == {"redirected": 1, "failed": 1}


@pytest.mark.parametrize(
    ("log_format", "line"),
    [
        (
            r'LogFormat "%{%Y-%m-%d %T}t.%{msec_frac}t|%{X-Forwarded-For}i|%m|%U%q|%>s|%D 100%%" mine',
            lambda hit: (
                f"{at(hit.time_s).isoformat(' ', 'milliseconds')[:23]}|{hit.forwarded}|GET|{hit.url}?a=1|200|5 100%"
            ),
        ),
        (
            r"%{end:usec}t %{X-Forwarded-For}i \"%r\" %s %{ms}T",
            lambda hit: f'{1e6 * (hit.time_s + 3):.0f} {hit.forwarded} "GET {hit.url} HTTP/1.1" 200 3000',
        ),
        (
            "log_format main '$msec\\t$http_x_forwarded_for\\t'\n  '${request_uri}\\t$status [$request_time]';",
            lambda hit: f"{hit.time_s + 2:.3f}\t{hit.forwarded}\t{hit.url}\t200 [2.000]",
        ),
    ],
    ids=["Apache's", "Apache's, at the end", "nginx's"],
)
def test_a_users_own_format_string(save, log_format, line):
    path = save(written(HITS, line))
    result = demand(path, log_format=log_format)
    assert_right(result, 0.002)
    assert "forwarded" in result.reading.viewer.lower()
    with pytest.raises(InputError, match="--log-format"):
        demand(save(written(HITS)), log_format=log_format)


def test_fields_with_unusual_names(save, run):
    path = save(
        written(
            HITS,
            lambda hit: json.dumps(
                {"when": hit.time_s, "http": {"target": hit.url}, "from": hit.forwarded, "dc": "west"}
            ),
        )
    )
    with pytest.raises(InputError, match=r"JSON lines.*--field time=NAME.*http\.target"):
        demand(path)
    assert_right(demand(path, fields={"time": "when", "url": "http.target", "client": "from"}))
    assert (
        run("demand", path, "--field", "time=when", "--field", "url=target", "--field", "site=dc", "--json")["sites"][
            0
        ]["site"]
        == "west"
    )
    with pytest.raises(InputError, match="Did you mean 'url'"):
        demand(path, fields={"urls": "target"})


def test_the_fields_may_change_within_a_w3c_log(save):
    assert_right(demand(save(written(HITS[:99], iis) + "#Date: x\n" + written(HITS[99:], cloudfront))))


@pytest.mark.parametrize(
    "names",
    [
        ["a.log.2.gz", "a.log.1", "a.log"],
        ["u_ex250304.log", "u_ex250305.log", "u_ex250306.log.gz"],
        ["20250304T20_a.gz", "20250304T21_b.gz", "20250304T22_c.gz"],
    ],
)
def test_rotated_files_are_one_site_in_any_order(save, names, caplog):
    jumbled = [HITS[at ^ 1] for at in range(len(HITS) // 2 * 2)] + HITS[len(HITS) // 2 * 2 :]
    parts = [written(part, caddy).encode() for part in (jumbled[:90], jumbled[90:200], jumbled[200:])]
    paths = [
        save(gzip.compress(part) if name.endswith("gz") else part, name)
        for name, part in zip(names, parts, strict=True)
    ]
    result = demand([*reversed(paths), save(parts[0], f"copy/{names[0]}"), save("", "empty.log")])
    assert_right(result)
    assert len(result.sites) == 1
    assert "repeats" in caplog.text


def test_sites_with_no_time_in_common_get_a_warning(save, caplog):
    demand([save(written(HITS[:120]), "monday.log"), save(written(HITS[150:]), "tuesday.log")])
    assert "name it with --site" in caplog.text


@pytest.mark.parametrize("command", [demand, stalls])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: "x" * 10**7, "line 1: longer than 1 MiB"),
        (lambda: written(HITS[:2]) + combined(replace(HITS[0], url="/" + "x" * 10**7)), "line 3: longer than 1 MiB"),
        (lambda: HEADERS[iis] + "x " * 5 * 10**6, "line 3: longer than 1 MiB"),
        (lambda: '{"a":' * 1000 + "1" + "}" * 1000, "line 1: JSON nested over 32 deep"),
        (lambda: written(HITS[:2], caddy) + "[" * 1000 + "]" * 1000, "line 3: JSON nested over 32 deep"),
        (lambda: gzip.compress(written(HITS[:1]).encode() * 50_000) * 100, "over 200 times its size"),
        (lambda: json.dumps([{"ts": 1, "url": "/a.ts"}], indent=1), "not one object on each line"),
        (lambda: "#Fields: date time c-ip\n2025-03-04 20:00:00 x\n", "W3C.*--field url=NAME"),
        (lambda: written([replace(hit, status=403) for hit in HITS[:3]]), r"GET that was served \(failed: 3\)"),
        (lambda: "\0" * 5000 + written(HITS), "begins with NUL bytes"),
    ],
    ids=["one line", "a long line", "long W3C", "deep", "deep lists", "bomb", "a JSON list", "no URL", "403", "NULs"],
)
def test_refusals(save, command, content, message):
    with pytest.raises(InputError, match=message):
        command(save(content()))


def test_a_servers_messages_above_its_json_lines_are_dropped(save):
    result = demand(save("Configuration complete\n[notice] 1#1: start worker processes\n" + written(HITS, caddy)))
    assert_right(result, 0.002)
    assert [(lost.count, lost.first_line) for lost in result.dropped] == [(2, 1)]


def test_a_gzip_bomb_is_refused_whatever_it_is_given_as(save):
    with pytest.raises(InputError, match="over 200 times its size"):
        fit(save(gzip.compress(b"\n" * 10**7) * 100))


def test_a_time_taken_in_whole_numbers_is_in_milliseconds(save):
    path = save(written(HITS, lambda hit: json.dumps({"time": hit.time_s + 2, "path": hit.url, "duration": 2000})))
    assert_right(demand(path), 0.002)
