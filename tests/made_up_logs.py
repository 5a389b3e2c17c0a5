"""Seeded access logs whose truth is known: many packagers' layouts, kinds of network and log formats."""

import hashlib
import json
from dataclasses import dataclass
from datetime import UTC, datetime
from urllib.parse import quote

import numpy as np

BEGIN_S = 1_741_118_400
TITLES = ["harbour", "meadow", "glacier", "orchard", "canyon", "lagoon"]
RUNGS = [(360, 800), (720, 2500), (1080, 5000)]


@dataclass(frozen=True)
class Packager:
    """Paths, with {title}, {id}, {token}, a rung's {r}, {height}, {kbps} and {hash}, and a segment's {n} or {t}."""

    master: str
    variant: str | None
    segment: str
    init: str | None = None
    audio: tuple[str | None, str] | None = None  # its playlist and its segments
    name: str = "{title}"
    first: int = 0


PACKAGERS = {
    "ffmpeg": Packager("/vod/{title}/master.m3u8", "/vod/{title}/stream_{r}.m3u8", "/vod/{title}/stream_{r}_{n:03}.ts"),
    "folders": Packager(
        "/m/{title}/hls/play.m3u8", "/m/{title}/hls/q{r}/list.m3u8", "/m/{title}/hls/q{r}/{n}.ts", name="{title}-play"
    ),
    "flat": Packager(
        "/v/{title}.m3u8",
        "/v/{title}_Ott_{height}p_{kbps}k_qvbr.m3u8",
        "/v/{title}_Ott_{height}p_{kbps}k_qvbr_{n:05}.ts",
        first=1,
    ),
    "nginx-vod": Packager(
        "/hls/{token}/{title}.mp4/master.m3u8",
        "/hls/{token}/{title}.mp4/index-f{r}-v1-a1.m3u8",
        "/hls/{token}/{title}.mp4/seg-{n}-f{r}-v1-a1.ts",
        first=1,
    ),
    "akamai": Packager(
        "/exp=1741~acl=*~hmac={token}/{title}/index.m3u8",
        "/exp=1741~acl=*~hmac={token}/{title}/{kbps}/p.m3u8",
        "/exp=1741~acl=*~hmac={token}/{title}/{kbps}/s{n}.ts",
    ),
    "wowza": Packager(
        "/vod/mp4:{title}.mp4/playlist.m3u8",
        "/vod/mp4:{title}.mp4/chunklist_w{w}_b{kbps}000.m3u8",
        "/vod/mp4:{title}.mp4/media_w{w}_b{kbps}000_{n}.ts",
    ),
    "peertube": Packager(
        "/hls/{id}/{id2}-master.m3u8",
        "/hls/{id}/{hash}-{height}.m3u8",
        "/hls/{id}/{hash}-{height}-fragmented.mp4",
        name="{id}",
    ),
    "unified": Packager(
        "/s/{title}.ism/.m3u8",
        "/s/{title}.ism/{title}-audio_eng=128000-video_eng={kbps}000.m3u8",
        "/s/{title}.ism/{title}-audio_eng=128000-video_eng={kbps}000-{n}.ts",
        first=1,
    ),
    "azure": Packager(
        "/{id}/{title}.ism/manifest(format=m3u8-aapl)",
        "/{id}/{title}.ism/QualityLevels({kbps}000)/Manifest(video,format=m3u8-aapl)",
        "/{id}/{title}.ism/QualityLevels({kbps}000)/Fragments(video={t},format=m3u8-aapl)",
    ),
    "dash": Packager(
        "/d/{title}/manifest.mpd",
        None,
        "/d/{title}/chunk-stream{r}-{n:05}.m4s",
        "/d/{title}/init-stream{r}.m4s",
        (None, "/d/{title}/chunk-stream9-{n:05}.m4s"),
        first=1,
    ),
    "shaka": Packager(
        "/c/{title}/h264_master.m3u8",
        "/c/{title}/h264_{height}p.m3u8",
        "/c/{title}/h264_{height}p/{n}.m4s",
        "/c/{title}/h264_{height}p/init.mp4",
        ("/c/{title}/eng.m3u8", "/c/{title}/eng/{n}.m4s"),
        "{title}",
        1,
    ),
    "mediapackage": Packager(
        "/out/v1/{id}/index.m3u8",
        "/out/v1/{id}/{id2}/{hash}/index_{r}.m3u8",
        "/out/v1/{id}/a/b/{id2}/index_{r}_{n}.ts",
        name="{id}",
    ),
    "mux": Packager("/{id}.m3u8", "/{token}{r}/rendition.m3u8", "/v1/chunk/{token}{r}/{n}.ts", name="{id}"),
    "bitmovin": Packager(
        "/{id}/m3u8s/{title}.m3u8",
        "/{id}/m3u8s/{title}_video_{height}_{kbps}000.m3u8",
        "/{id}/video/{height}_{kbps}000/hls/segment_{n}.ts",
    ),
    "cloudflare": Packager(
        "/{id}/manifest/video.m3u8",
        "/{id}/manifest/stream_t{hash}_r{kbps}123.m3u8",
        "/{id}/video/{height}/seg_{n}.ts",
        audio=("/{id}/manifest/stream_t{id2}_r99123.m3u8", "/{id}/audio/131/seg_{n}.ts"),
        name="{id}",
        first=1,
    ),
    "single file": Packager("/f/{title}/master.m3u8", "/f/{title}/{height}p.m3u8", "/f/{title}/{height}p.ts"),
    "no master": Packager("/x/{title}/index.m3u8", None, "/x/{title}/part{n}.ts"),
}
NETWORKS = ["own address", "proxy", "rotating", "agent changes", "one address", "rotating, nothing forwarded"]


@dataclass(frozen=True)
class Hit:
    time_s: float
    url: str
    client: str = "192.0.2.1"
    forwarded: str = "-"
    agent: str = "Player/1.0"
    size: int = 500_000
    took_s: float = 0.25
    status: int = 200
    cmcd: str = ""  # for a header


def digest(*parts):
    return hashlib.md5(repr(parts).encode()).hexdigest()


def made_up(packager, network="own address", viewings=60, seed=1, span_s=1800):
    """The requests in order of time, and each viewing's video and segments. Some viewers go on to another video."""
    rng, hits, truth = np.random.default_rng(seed), [], []
    free_s, viewer = 0.0, 0
    for number, start_s in enumerate(np.sort(rng.uniform(0, span_s, viewings))):
        viewer, start_s = (viewer, free_s + 3) if number and rng.random() < 0.15 else (number, start_s)
        title, count = TITLES[min(rng.geometric(0.4), len(TITLES)) - 1], int(rng.integers(3, 13))
        names = {"title": title, "id": digest(title), "id2": digest(title, 2), "token": digest(seed, number)}
        names["w"] = rng.integers(10**8, 10**9)
        truth.append((packager.name.format(**names), count))
        for at, (gap_s, path, size) in enumerate(_requests(packager, names, count, rng)):
            start_s += gap_s
            own, other = f"203.0.{viewer // 250}.{viewer % 250 + 1}", f"198.51.100.{rng.integers(1, 250)}"
            client = {"proxy": "10.0.0.2", "one address": "10.0.0.2"}.get(
                network, other if "rotating" in network else own
            )
            forwarded = f"{own}, 10.0.0.9" if network in ("proxy", "rotating") else "-"
            agent = "Safari/17" if network == "agent changes" and not at else "Player/1.0"
            hits.append(Hit(BEGIN_S + start_s, path, client, forwarded, agent, size))
        free_s = start_s
    return sorted(hits, key=lambda hit: hit.time_s), truth


def _requests(packager, names, count, rng):
    rung, known = int(rng.integers(3)), set()
    yield 0, packager.master.format(**names), 500
    for at in range(count):
        rung = int(rng.integers(3)) if at and rng.random() < 0.15 else rung
        n = at + packager.first
        own = names | {"r": rung + 1, "height": RUNGS[rung][0], "kbps": RUNGS[rung][1], "n": n, "t": at * 40_000_000}
        own["hash"] = digest(names["title"], "rung", rung)
        before = [packager.variant, packager.audio and not at and packager.audio[0], packager.init]
        yield from ((0.1, path.format(**own), 900) for path in before if path and rung not in known)
        known.add(rung)
        yield 0.3 if at < 2 else 4, packager.segment.format(**own), 500 * own["kbps"]
        if packager.audio:
            yield 0.05, packager.audio[1].format(**own), 64_000


def at(time_s):
    return datetime.fromtimestamp(time_s, UTC)


def combined(hit):
    when, later = f"{at(hit.time_s):%d/%b/%Y:%H:%M:%S %z}", f'"{hit.agent}" "{hit.forwarded}"'
    return f'{hit.client} - - [{when}] "GET {hit.url} HTTP/1.1" {hit.status} {hit.size} "-" {later}'


def apache(hit):
    """With %{msec}t, %D and a header."""
    header = hit.cmcd.replace('"', '\\"') or "-"
    return f'{combined(hit)} {1000 * hit.time_s:.0f} {1e6 * hit.took_s:.0f} "{header}"'


def nginx(hit):
    """With $msec, $request_time and a header."""
    header = hit.cmcd.replace('"', "\\x22") or "-"
    return f'{combined(hit)} {hit.time_s + hit.took_s:.3f} rt={hit.took_s:.3f} "{header}"'


def cloudfront(hit):
    path, _, query = hit.url.partition("?")
    took, forwarded = f"{hit.took_s:.3f}", hit.forwarded.replace(" ", "%20")
    return (
        f"{at(hit.time_s + hit.took_s):%Y-%m-%d %H:%M:%S} FRA56-P3 {hit.size} {hit.client} GET d1.example.net {path} "
        f"{hit.status} - {quote(hit.agent)} {query.replace('%', '%25') or '-'} - Hit {digest(hit)} example.org https "
        f"190 {took} {forwarded} TLSv1.3 TLS_AES_128_GCM_SHA256 Hit HTTP/2.0 - - 51234 0.001 Hit video/mp2t 9 - -"
    ).replace(" ", "\t")


def iis(hit):
    path, _, query = hit.url.partition("?")
    return (
        f"{at(hit.time_s + hit.took_s):%Y-%m-%d %H:%M:%S} 10.1.1.1 GET {path} {query or '-'} 443 - {hit.client} "
        f"{hit.agent} - {hit.status} 0 0 {1000 * hit.took_s:.0f} {hit.forwarded.replace(' ', '+')}"
    )


def caddy(hit):
    headers = (
        {"User-Agent": [hit.agent]}
        | {"X-Forwarded-For": [hit.forwarded]}
        | ({"Cmcd-Request": [hit.cmcd]} if hit.cmcd else {})
    )
    request = {"remote_ip": hit.client, "client_ip": hit.client, "method": "GET", "uri": hit.url, "headers": headers}
    rest = {
        "user_id": "",
        "duration": hit.took_s,
        "size": hit.size,
        "status": hit.status,
        "resp_headers": {"Date": ["x"]},
    }
    return json.dumps({"level": "info", "ts": hit.time_s + hit.took_s, "request": request} | rest)


def nginx_json(hit):
    fields = {"msec": f"{hit.time_s + hit.took_s:.3f}", "remote_addr": hit.client, "request": f"GET {hit.url} HTTP/2.0"}
    fields |= {"status": str(hit.status), "body_bytes_sent": str(hit.size), "request_time": f"{hit.took_s:.3f}"}
    return json.dumps(
        fields | {"http_user_agent": hit.agent, "http_x_forwarded_for": hit.forwarded, "http_cmcd_request": hit.cmcd}
    )


def cloudflare(hit):
    fields = {"ClientIP": hit.client, "ClientRequestMethod": "GET", "ClientRequestURI": hit.url, "EdgeColoCode": "FRA"}
    fields |= {
        "EdgeStartTimestamp": round(1e9 * hit.time_s),
        "EdgeEndTimestamp": round(1e9 * (hit.time_s + hit.took_s)),
    }
    fields |= {"EdgeResponseBytes": hit.size, "EdgeResponseStatus": hit.status}
    return json.dumps(fields | {"RequestHeaders": {"x-forwarded-for": hit.forwarded, "cmcd-request": hit.cmcd}})


def fastly(hit):
    fields = {
        "timestamp": f"{at(hit.time_s):%Y-%m-%dT%H:%M:%S%z}",
        "client_ip": hit.client,
        "url": hit.url,
        "request_method": "GET",
    }
    return json.dumps(
        fields
        | {
            "request_user_agent": hit.agent,
            "response_status": hit.status,
            "response_body_size": hit.size,
            "fastly_server": "cache-fra1",
        }
    )


HEADERS = {
    cloudfront: "#Version: 1.0\n#Fields: date time x-edge-location sc-bytes c-ip cs-method cs(Host) cs-uri-stem "
    "sc-status cs(Referer) cs(User-Agent) cs-uri-query cs(Cookie) x-edge-result-type x-edge-request-id x-host-header "
    "cs-protocol cs-bytes time-taken x-forwarded-for ssl-protocol ssl-cipher x-edge-response-result-type "
    "cs-protocol-version fle-status fle-encrypted-fields c-port time-to-first-byte x-edge-detailed-result-type "
    "sc-content-type sc-content-len sc-range-start sc-range-end\n",
    iis: "#Software: Microsoft Internet Information Services 10.0\n#Fields: date time s-ip cs-method cs-uri-stem "
    "cs-uri-query s-port cs-username c-ip cs(User-Agent) cs(Referer) sc-status sc-substatus sc-win32-status "
    "time-taken X-Forwarded-For\n",
}
FORMATS = [combined, apache, nginx, cloudfront, iis, caddy, nginx_json, cloudflare, fastly]


def written(hits, line=combined):
    return HEADERS.get(line, "") + "".join(f"{line(hit)}\n" for hit in hits)


def cmcd_viewing(
    sid, video, start_s, downloads_s, *, version=1, in_query=True, pause=None, seek=None, rate=1.0, cap_s=12
):
    """A player's requests for 4 s segments, and its start-up, stalls and stall time up to its last request.

    `pause` is a segment and the seconds that the viewer pauses once it has come. `seek` is a segment and where to go.
    """
    now_s, buffer_s, number, is_playing, starved = start_s + 0.2, 0.0, 0, False, False
    truth = {"startup_s": 0.2 + downloads_s[0], "stalls": 0, "rebuffering_s": 0.0}

    paused_until_s = 0.0

    def playing(from_s, span_s):
        return max(from_s + span_s - max(from_s, paused_until_s), 0)

    def hit(time_s, file, took_s, **keys):
        keys |= (
            {"sid": f'"{sid}"', "cid": f'"{video}"'}
            | ({"v": 2} if version == 2 else {})
            | ({"pr": rate} if rate != 1 else {})
        )
        text = ",".join(
            key if value is True else f"{key}={value}" for key, value in sorted(keys.items()) if value is not False
        )
        url = f"/vod/{video}/{file}" + f"?a=1&CMCD={quote(text, safe='')}" * in_query
        return Hit(BEGIN_S + time_s, url, took_s=took_s, cmcd="" if in_query else text)

    hits = [hit(start_s, "index.m3u8", 0.05, ot="m", su=True)]
    for at, took_s in enumerate(downloads_s):
        buffered = round(1000 * buffer_s, -2)
        listed = f"(9900;a {buffered:.0f};v)" if version == 2 else f"{buffered:.0f}"
        hits.append(
            hit(
                now_s,
                f"seg{number}.ts",
                took_s,
                ot="v",
                d=4000,
                br=2000,
                bl=listed,
                bs=starved,
                su=not is_playing,
                nor='"a,bs,d=1"',
            )
        )
        if at == len(downloads_s) - 1:
            break
        stall_s = max(playing(now_s, took_s) - buffer_s / rate, 0) * is_playing
        buffer_s = max(buffer_s - rate * playing(now_s, took_s), 0) + 4
        now_s, number, is_playing, starved = now_s + took_s, number + 1, True, bool(stall_s > 0)
        if seek and seek[0] == at:
            buffer_s, number, is_playing = 0.0, seek[1], False
        truth["stalls"] += stall_s > 0
        truth["rebuffering_s"] += stall_s
        paused_until_s = now_s + pause[1] if pause and pause[0] == at else paused_until_s
        if buffer_s > cap_s:
            now_s, buffer_s = max(now_s, paused_until_s) + (buffer_s - cap_s) / rate, cap_s
    return hits, truth
