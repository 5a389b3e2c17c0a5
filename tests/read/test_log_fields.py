"""What each server and CDN says of a request: its start, time taken, bytes, cache status and CMCD."""

import json
from dataclasses import replace
from urllib.parse import quote

import numpy as np
import pytest
from made_up_logs import BEGIN_S, FORMATS, Hit, at, cloudfront, combined, fastly, iis, nginx_json, written

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.read.logs.cache_status import hit_or_miss
from fasttrack.analysis.read.logs.cmcd import read_cmcd, token_code
from fasttrack.analysis.read.logs.fields import LogOptions
from fasttrack.analysis.read.logs.log_files import is_access_log, read_logs
from fasttrack.analysis.read.tables.table import Source


def in_turn(viewer):
    """Each request begins as the one before ends."""
    took_s = np.random.default_rng(viewer).choice([0.125, 0.5, 3.25, 7.5], 20)
    starts_s = BEGIN_S + viewer / 100 + took_s.cumsum() - took_s
    return [
        Hit(start_s, f"/a/s{n}.ts", f"192.0.2.{viewer}", size=900_000 + n, took_s=own_s)
        for n, (start_s, own_s) in enumerate(zip(starts_s.tolist(), took_s.tolist(), strict=True))
    ]


HITS = sorted((hit for viewer in range(1, 5) for hit in in_turn(viewer)), key=lambda hit: hit.time_s)


def end(hit):
    return hit.time_s + hit.took_s


def ms(hit):
    return round(1000 * hit.took_s)


def word(hit, if_hit="HIT", if_miss="MISS"):
    return if_hit if hit.size % 2 else if_miss


def iso(time_s):
    return at(time_s).isoformat("T", "milliseconds").replace("+00:00", "Z")


@pytest.fixture
def read(save):
    return lambda text, *given, **named: read_logs([save(text)], LogOptions(*given, **named))


def assert_read(found, has_statuses=True):
    assert not found.dropped
    assert found["time_s"] == pytest.approx([hit.time_s for hit in HITS], abs=0.002, rel=0)
    assert found["took_s"] == pytest.approx([hit.took_s for hit in HITS])
    assert found["bytes"].tolist() == [hit.size for hit in HITS]
    assert found["hit"].tolist() == [word(hit, 1, -1) * has_statuses for hit in HITS]
    assert [found.texts["name"][name] for name in found["name"]] == [hit.url[3:] for hit in HITS]


def squid(hit):
    result = word(hit, "TCP_MEM_HIT", "TCP_REFRESH_MODIFIED")
    return f"{end(hit):.3f} {ms(hit):6} {hit.client} {result}/200 {hit.size} GET http://o{hit.url} - HIER_NONE/- -"


def traffic_server(hit):
    result = word(hit, "TCP_REFRESH_HIT", "TCP_MISS")
    return (
        f"{hit.time_s:.3f} {ms(hit)} {hit.client} {result}/200 {hit.size} GET http://o{hit.url} - DIRECT/o video/mp2t"
    )


def akamai(hit):
    fields = {"reqTimeSec": f"{hit.time_s:.3f}", "reqPath": hit.url[1:], "bytes": str(hit.size), "totalBytes": "9"}
    fields |= {"turnAroundTimeMSec": "25", "transferTimeMSec": str(ms(hit) - 25), "cacheStatus": word(hit, "1", "0")}
    return json.dumps(fields)


def cloudflare(hit):
    fields = {"EdgeStartTimestamp": iso(hit.time_s), "EdgeEndTimestamp": iso(end(hit)), "ClientRequestURI": hit.url}
    fields |= {"ClientRequestBytes": 9, "EdgeResponseBytes": hit.size, "CacheResponseStatus": 200}
    return json.dumps(fields | {"CacheCacheStatus": word(hit, "revalidated", "expired")})


def fastly_json(hit):
    fields = {"timestamp": iso(hit.time_s), "time_elapsed": 1000 * ms(hit), "url": hit.url, "req_body_size": 0}
    return json.dumps(fields | {"resp_body_size": hit.size, "response_state": word(hit, "HIT-CLUSTER", "HITPASS")})


def caddy(hit):
    headers = {"Cache-Status": ["Origin; hit", word(hit, "Souin; hit; ttl=9", "Souin; fwd=uri-miss; stored")]}
    fields = {"ts": end(hit), "request": {"uri": hit.url, "size": 9}, "bytes_read": 0, "duration": hit.took_s}
    return json.dumps(fields | {"size": hit.size, "resp_headers": headers})


def google(hit):
    request = {"requestUrl": f"https://o{hit.url}", "responseSize": str(hit.size), "latency": f"{hit.took_s}s"}
    request |= {"remoteIp": hit.client, "cacheHit": word(hit, True, False), "requestSize": "9"}
    return json.dumps({"timestamp": iso(hit.time_s), "httpRequest": request})


def after_combined(hit):
    return f"{combined(hit)} {word(hit, 'STALE', 'EXPIRED')} {end(hit):.3f} {hit.took_s:.3f}"


def named_after_combined(hit):
    return f'edge.example:443 {combined(hit)} ts={end(hit):.3f} rt={hit.took_s:.3f} cs="{word(hit)}"'


@pytest.mark.parametrize(
    "line",
    [squid, traffic_server, akamai, cloudflare, fastly_json, caddy, google, after_combined, named_after_combined],
)
def test_each_format_gives_starts_bytes_and_cache_statuses(read, line):
    assert_read(read(written(HITS, line)))


@pytest.mark.parametrize(
    ("header", "line"),
    [
        (
            "#Fields: timestamp(ms) cs-bytes sc-bytes cs-uri-stem x-edge-result-type time-taken\n",
            lambda hit: (
                f"{1000 * end(hit):.0f}\t9\t{hit.size}\t{hit.url}\t{word(hit, 'RefreshHit', 'Miss')}\t{hit.took_s}"
            ),
        ),
        (
            "#Fields: date time cs(User-Agent) cs-uri sc-bytes sc(X-Cache) time-taken\n",
            lambda hit: f'{iso(end(hit)).replace("T", " ")} "A b" {hit.url} {hit.size} "HIT, {word(hit)}" {ms(hit)}',
        ),
        (
            "Time;URL;Bytes;Cache;Time taken (s)\n",
            lambda hit: f"{iso(end(hit))};{hit.url};{hit.size};{word(hit)};{str(hit.took_s).replace('.', ',')}",
        ),
    ],
    ids=["CloudFront", "W3C with quotes", "a table"],
)
def test_formats_with_a_header(read, header, line):
    assert_read(read(header + written(HITS, line)))


@pytest.mark.parametrize("line", [line for line in FORMATS if line is not iis])
def test_bytes_in_the_other_formats(read, line):
    assert sorted(read(written(HITS, line))["bytes"]) == sorted(hit.size for hit in HITS)


def test_a_cache_status_with_an_unusual_name(read):
    text = written(HITS, lambda hit: fastly_json(hit).replace("response_state", "outcome"))
    assert_read(read(text), has_statuses=False)
    assert_read(read(text, fields={"cache_status": "outcome"}))


@pytest.mark.parametrize(
    ("expected", "texts"),
    [
        (1, "HIT|STALE|UPDATING|REVALIDATED|RefreshHit|Hit from cloudfront|TCP_IMS_HIT|TCP_REFRESH_UNMODIFIED|1|true"),
        (1, "TCP_REFRESH_FAIL_OLD|HIT-STALE-CLUSTER|MISS, HIT|MISS,%20HIT|cp1 miss, cp2 hit/0|HIT from pass.example"),
        (1, 'a; fwd=miss, "b, c"; hit; key="/miss,1"|a; fwd=stale; fwd-status=304|TCP_HIT from a2 (Ghost/1) (-)'),
        (-1, "MISS|BYPASS|EXPIRED|dynamic|OriginShieldHit|TCP_REFRESH_MISS|TCP_REFRESH_MODIFIED|TCP_CLIENT_REFRESH|0"),
        (-1, "HITPASS|hitmiss|hit-for-pass|PASS|pipe|HIT, MISS|REMOTE_HIT|PRIVATE_NOSTORE|a; hit, b; fwd=stale"),
        (
            0,
            "|-|unknown|NONE|Error|LimitExceeded|synth|HIT-SYNTH|Whitelist|hit-counter.example; ttl=1|FRA56-P1|cache-1",
        ),
    ],
)
def test_the_words_for_a_hit_and_a_miss(expected, texts):
    assert [text for text in texts.split("|") if hit_or_miss(text) != expected] == []


def haproxy(hit):
    when = f"{at(hit.time_s):%d/%b/%Y:%H:%M:%S.%f}"[:-3]
    return (
        f"Mar  4 20:00:00 lb haproxy[14]: {hit.client}:3331 [{when}] in~ web/s1 1/0/3/6/{ms(hit)} 200 {hit.size} - - "
        f'---- 1/1/1/1/0 0/0 {"{a b|c} " * (hit.size % 2)}"GET {hit.url} HTTP/1.1"'
    )


@pytest.mark.parametrize(
    ("server", "log_format", "line"),
    [
        (
            "Traffic Server",
            "%<cqtq> %<ttms> %<chi> %<crc>/%<pssc> %<psql> %<cqhm> %<pquc> %<caun> %<phr>/%<shn> %<psct>",
            traffic_server,
        ),
        (
            "Traffic Server",
            """format: '%<cqtq>|%<{User-Agent}cqh>|"%<cqtx>"|%<pssc>|%<pscl>|%<ttmsf>|%<{X-Cache}psh>'""",
            lambda hit: f'{hit.time_s:.3f}|A b|"GET {hit.url} HTTP/1.1"|200|{hit.size}|{hit.took_s}|{word(hit)}',
        ),
        ("Squid", "logformat squid %ts.%03tu %6tr %>a %Ss/%03>Hs %<st %rm %ru %[un %Sh/%<a %mt", squid),
        (
            "Squid",
            '%tS %>a "%rm %ru HTTP/%rv" %>Hs %<st "%{User-Agent}>h" %Ss:%Sh %tr',
            lambda hit: (
                f'{hit.time_s:.3f} ::1 "GET {hit.url} HTTP/1.1" 200 {hit.size} "A b" TCP_{word(hit)}:NONE {ms(hit)}'
            ),
        ),
        (
            "HAProxy",
            'log-format "%ci:%cp [%tr] %ft %b/%s %TR/%Tw/%Tc/%Tr/%Ta %ST %B %CC %CS %tsc %ac/%fc/%bc/%sc/%rc %sq/%bq '
            '%hr %hs %{+Q}r"',
            haproxy,
        ),
        (
            "HAProxy",
            r"%Ts.%ms\ %ci\ %HM\ %HU\ %ST\ %B\ %Ta\ %[res.hdr(x-cache)]",
            lambda hit: f"{hit.time_s:.3f} ::1 GET {hit.url} 200 {hit.size} {ms(hit)} {word(hit)}",
        ),
        (
            "Apache",
            '%h %{%s}t.%{msec_frac}t "%r" %s %b %D %{Varnish:handling}x',
            lambda hit: (
                f'::1 {hit.time_s:.3f} "GET {hit.url} HTTP/2" 200 {hit.size} {ms(hit)}000 {word(hit, "hit", "pass")}'
            ),
        ),
        (
            "Envoy",
            '[%START_TIME%] "%REQ(:METHOD)% %REQ(X-ENVOY-ORIGINAL-PATH?:PATH)% %PROTOCOL%" %RESPONSE_CODE% '
            '%RESPONSE_FLAGS% %BYTES_RECEIVED% %BYTES_SENT% %DURATION% %RESP(X-CACHE)% "%REQ(USER-AGENT)%"\\n',
            lambda hit: f'[{iso(hit.time_s)}] "GET {hit.url} HTTP/2" 200 - 9 {hit.size} {ms(hit)} {word(hit)} "A b"',
        ),
        (
            "nginx",
            "$time_iso8601 $msec $request_length $request $bytes_sent $request_time $upstream_cache_status",
            lambda hit: f"{iso(0)} {end(hit):.3f} 9 GET {hit.url} HTTP/1.1 {hit.size} {hit.took_s} {word(hit)}",
        ),
    ],
)
def test_each_servers_format_string(read, server, log_format, line):
    found = read(written(HITS, line), log_format)
    assert_read(found, has_statuses=line is not haproxy)
    assert f"as {server} writes it" in found.formats[0]


@pytest.mark.parametrize("log_format", ["{when_unix} {remote} {uri} {status}", "%{time}% %{url}%", "combined"])
def test_a_format_string_of_an_unknown_server(read, log_format):
    with pytest.raises(InputError, match=r"--log-format.*Traffic Server.*in nginx's words"):
        read(written(HITS), log_format)


@pytest.mark.parametrize("logged", [lambda hit: hit.time_s, end], ids=["requests began", "answers ended"])
@pytest.mark.parametrize("order", [lambda hit: hit.time_s, end, lambda hit: hit.size], ids=["start", "end", "none"])
@pytest.mark.parametrize("took", ["time_elapsed", "duration_us"])
def test_the_log_shows_whether_its_times_are_starts_or_ends(read, request, logged, order, took):
    def line(hit):
        return json.dumps({"ts": logged(hit), took: 1000 * ms(hit), "url": hit.url, "ip": hit.client, "size": hit.size})

    found = read(written(sorted(HITS, key=order), line))
    assert_read(found, has_statuses=False)
    assert f"when {'answers ended' if logged is end else 'requests began'}, by the order of" in found.formats[0]


def test_requests_made_at_once_do_not_overturn_what_nginx_is_known_to_log(read):
    hits = [Hit(BEGIN_S + 20 * (n // 2), f"/a/s{n}.ts", took_s=1 + 2 * (n % 2)) for n in range(20)]
    assert read(written(hits, nginx_json))["time_s"].tolist() == [hit.time_s for hit in hits]


def test_with_no_evidence_the_formats_custom_is_taken_and_stated(read):
    found = read(written(HITS[:1], squid))
    assert (found["time_s"][0], "custom" in found.formats[0]) == (pytest.approx(HITS[0].time_s, abs=0.002, rel=0), True)


def keys_of(text):
    found = read_cmcd([text])
    return {"sid": found.sid[0]} | {key: own[0] for key, own in found.numbers.items() if not np.isnan(own[0])}


PAYLOAD = 'bl=2100,bs,com.example-bl=7,nor="a,su,d=1",ot=v,pr=0,sid="s-1",sta=r'
KEYS = {"sid": "s-1", "bl": 2100, "bs": 1, "ot": token_code("v"), "pr": 0, "sta": token_code("r")}


@pytest.mark.parametrize(
    "text",
    [
        f"//1.0@V/{quote(PAYLOAD, safe='=,')}",
        f"CMCD={quote(quote(PAYLOAD))}",
        f'cmcd="{PAYLOAD}"',
        f"CMCD-Request: {PAYLOAD}",
        f"v1|{PAYLOAD}|9",
        f"v=1;{PAYLOAD}",
        f"data='{PAYLOAD}'",
        f'payload="{PAYLOAD}"',
        f'q="{PAYLOAD}"',
        f"{{a.example|{PAYLOAD}}}",
        f"query:{PAYLOAD}",
        f"edge.example:{PAYLOAD}",
        f"1.0-{PAYLOAD}",
        PAYLOAD.replace('"s-1"', "s-1").replace("=v", '="v"').replace("bs", "bs=true"),
        '{"bl": 2100, "bs": true, "nor": "a,su,d=1", "ot": "v", "pr": 0, "sid": "s-1", "sta": "r", "d": null}',
    ],
)
def test_anything_may_stand_around_the_payload(text):
    assert keys_of(text) == KEYS


@pytest.mark.parametrize(("kind", "buffer_ms"), [("a", 2000), ("v", 0), ("av", 0), ("m", 0)])
def test_a_list_gives_the_item_of_the_requests_own_type(kind, buffer_ms):
    keys = keys_of(f"bl=(9;tt 0;v 2000;a),bsd=(200;v 50;a 300;v),dl=700,mtp=(4100),ot={kind}")
    assert (keys["bl"], keys["mtp"]) == (buffer_ms, 4100)


def test_every_token_is_kept_and_a_rate_of_zero_is_not_an_absent_one(read):
    kinds, states = ["m", "a", "v", "av", "i", "c", "tt", "k", "o", "m"], "spkrawefqd"
    payloads = [f"ot={kind},sta={state}{',pr=0' * (state == 'a')}" for kind, state in zip(kinds, states, strict=True)]
    found = read(written([Hit(BEGIN_S + n, f"/a.ts?CMCD={quote(text)}") for n, text in enumerate(payloads)]))
    assert found["cmcd:ot"].tolist() == [token_code(kind) for kind in kinds]
    assert found["cmcd:sta"].tolist() == [token_code(state) for state in states]
    assert np.array_equal(found["cmcd:pr"], [0 if state == "a" else np.nan for state in states], equal_nan=True)


@pytest.mark.parametrize("layout", ["W3C", "JSON", "table"])
@pytest.mark.parametrize(
    "names",
    [
        "cmcd-session-id cmcd-buffer-length cmcd-object-duration cmcd-object-type cmcd-buffer-starvation",
        "cmcd_sid cmcd_bl cmcd_d cmcd_ot cmcd_bs",
        "cmcd.sessionId cmcd.bufferLengthMs cmcd.objectDuration cmcd.objectType cmcd.bufferStarvation",
        "sid bl d ot bs",
    ],
)
def test_keys_in_fields_of_their_own(read, layout, names):
    """Only one request of a thousand has the flag."""
    names = ["timestamp", "url", *names.split()]
    rows = [[BEGIN_S + n, "/a.ts", "s:1", 100 * n, 4000, "v", n == 503 or None] for n in range(1000)]
    if layout == "JSON":
        records = [{name: own for name, own in zip(names, row, strict=True) if own is not None} for row in rows]
        for record in records if "." in names[-1] else []:
            record["cmcd"] = {name[5:]: record.pop(name) for name in list(record) if "." in name}
        lines = map(json.dumps, records)
    else:
        mark, none, front = (" ", "-", "#Fields: ") if layout == "W3C" else (",", "", "")
        lines = [
            front + mark.join(names),
            *(mark.join(none if own is None else str(own) for own in row) for row in rows),
        ]
    found = read("\n".join(lines))
    assert (found.texts["sid"], found.texts["session"]) == (["", "s:1"], [""])
    assert found["cmcd:bl"].tolist() == list(range(0, 100_000, 100))
    assert (set(found["cmcd:d"]), set(found["cmcd:ot"])) == ({4000}, {token_code("v")})
    assert np.flatnonzero(found["cmcd:bs"]).tolist() == [503] and np.isnan(found["took_s"]).all()


def test_forwarded_addresses_in_the_clients_place(read):
    found = read(written([replace(hit, client=hit.client + ", 10.0.0.1" * (hit.size % 2)) for hit in HITS]))
    assert (len(found), len(set(found["id:the address"]))) == (len(HITS), 4)


def test_small_files_are_stored_together_and_keep_their_sites(save):
    paths = [save(written(HITS[n::4], squid), f"{'aabb'[n]}.{n}.log") for n in range(4)]
    found = read_logs(paths, LogOptions())
    assert_read(found)
    assert [found.texts["site"][site] for site in found["site"]] == list("aabb" * 20)


def test_json_that_is_not_quite_json(read):
    assert_read(
        read(written(HITS, lambda hit: caddy(hit)[:-1] + ', "a": NaN, "b": "\\x22\t\\\\x", "c": ' + "9" * 50 + ",},"))
    )


@pytest.mark.parametrize("took", ["duration_us", "time_elapsed"])
def test_a_table_with_cmcd_is_a_log_of_requests(save, took):
    def line(hit):
        return f"{end(hit):.3f},{hit.url},{hit.size},{ms(hit)}000,{word(hit)},{word(hit)},bl=0"

    path = save(f"time,url,size,{took},cache,x_cache,cmcd\n{written(HITS, line)}")
    assert is_access_log(Source(path))
    assert_read(found := read_logs([path], LogOptions()))
    assert found.texts["cache"] == [""]


def test_a_table_with_no_rows(read):
    with pytest.raises(InputError, match="has no requests"):
        read("time,url,bytes,time_taken\n")


def test_quotes_that_the_server_did_not_escape(read):
    hits = [replace(hit, url=f"{hit.url}?CMCD={PAYLOAD}" if n % 2 else hit.url) for n, hit in enumerate(HITS)]
    found = read(written(hits))
    assert found["cmcd:bs"].tolist() == [0, 1] * 40 and found["bytes"].tolist() == [hit.size for hit in HITS]
    found = read(written(HITS, lambda hit: f'{hit.time_s} {hit.url} "{PAYLOAD}"'), '$msec $uri "$http_cmcd_request"')
    assert found.texts["sid"] == ["", "s-1"]


@pytest.mark.parametrize("line", [combined, cloudfront, fastly])
def test_queries_are_kept_without_cmcd_and_those_of_segments_only_if_asked(read, line):
    urls = ["/p.m3u8?v=1&CMCD=su&k=2", "/f.mp4?CMCD=su&v=2", "/s1.ts?v=3&CMCD=su", "/p.m3u8?CMCD=su", "/p.m3u8"]
    text = written([Hit(BEGIN_S + n, url) for n, url in enumerate(urls)], line)
    for found, of_segment in ((read(text), ""), (read(text, keep_queries=True), "v=3")):
        assert [found.texts["query"][code] for code in found["query"]] == ["v=1&k=2", "v=2", of_segment, "", ""]


def test_hosts_and_unused_columns(read):
    assert read(written(HITS, squid)).texts["host"] == ["", "o"]
    assert read(written(HITS, cloudfront)).texts["host"] == ["", "example.org"]
    found = read(written(HITS, squid), unused=("host", "hit"))
    assert (found.texts["host"], found["hit"].any()) == ([""], False)
