"""Plays viewings with hls.js, dash.js and Shaka in Chromium, and keeps the server's log and the browser's events."""

import json
import re
import runpy
import shutil
import subprocess
import tarfile
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

from fasttrack.analysis.folders import cache_folder
from fasttrack.testbed.tools.browser import HLS_JS_VERSION, set_up_browser
from fasttrack.testbed.tools.host_tools import install_packages

PACKAGES = {
    "hls.js": (HLS_JS_VERSION, "dist/hls.min.js"),
    "dashjs": ("5.3.0", "dist/modern/umd/dash.all.min.js"),
    "shaka-player": ("5.3.8", "dist/shaka-player.compiled.js"),
}
PLAYERS = ("hls.js", "dash.js", "shaka")
VIDEO_S, RUNGS_KBIT, AUDIO_KBIT = 120, (200, 600), 32
# By folder: a segment's seconds, the number of rungs, and whether a track is one file that is read by byte ranges.
VIDEOS = {"short": (2, 1, False), "long": (4, 1, False), "ladder": (2, 2, False), "ranges": (2, 1, True)}
CHROMIUM = Path(__file__).parents[2] / "playbooks/roles/browser/files/chromium.py"


@dataclass(frozen=True)
class Viewing:
    sid: str
    player: str
    video: str = "short"
    version: int = 1
    buffer_s: float = 10
    length_s: float = 45
    autoplay: bool = True
    actions: tuple = ()  # each is a time, then play, pause, skip or rate, then a value
    kbit_per_s: tuple = ((0, 5000),)  # the link's rate from each time on
    late: tuple = ()  # "audio" or "video", the time from which one request for it is held, and for how long
    hls: bool = False  # for Shaka, which plays both


SLOW = ((0, 140),)
SCENARIOS = {
    "clean": {},
    "late audio": {"late": ("audio", 8, 15), "buffer_s": 6},
    "late video": {"late": ("video", 8, 15), "buffer_s": 6},
    "slow link": {"kbit_per_s": SLOW},
    "falling link": {"kbit_per_s": ((0, 2000), (6, 60), (30, 500)), "length_s": 50},
    "seek": {"actions": ((15, "skip", 51),), "kbit_per_s": ((0, 400),)},
    "seek back": {"actions": ((12, "skip", 60), (24, "skip", -41)), "kbit_per_s": ((0, 400),)},
    "seek in the buffer": {"actions": ((15, "skip", 5), (28, "skip", -10))},
    "seek, slow link": {"actions": ((19, "skip", 51),), "kbit_per_s": SLOW},
    "pause": {"actions": ((12, "pause"), (27, "play"))},
    "pause, slow link": {"actions": ((13, "pause"), (24, "play")), "kbit_per_s": SLOW, "length_s": 55},
    "preload": {"autoplay": False, "actions": ((15, "play"),)},
    "preload, slow link": {"autoplay": False, "actions": ((12, "play"),), "kbit_per_s": SLOW, "length_s": 55},
    "faster": {"actions": ((8, "rate", 1.5),), "late": ("video", 14, 14)},
}

BASIC = ("late audio", "slow link", "seek", "pause", "preload")


def viewing(player, scenario, **changes):
    sid = re.sub(r"[^a-z0-9]+", "-", " ".join([player, scenario, *map(str, changes.values())]).lower())
    return Viewing(sid, player, **SCENARIOS[scenario] | changes)


def _files():
    """The players and the videos, made once."""
    folder = cache_folder() / "cmcd-players" / "_".join(version for version, _ in PACKAGES.values())
    if folder.exists():
        return folder
    if missing := [name for name in ("ffmpeg", "npm") if not shutil.which(name)]:
        install_packages(missing)
    folder.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(dir=folder.parent))
    for name, (version, member) in PACKAGES.items():
        subprocess.run(["npm", "pack", "--silent", "--ignore-scripts", f"{name}@{version}"], cwd=draft, check=True)
        with tarfile.open(draft / f"{name}-{version}.tgz") as package:
            (draft / name).write_bytes(package.extractfile(f"package/{member}").read())
    for name, layout in VIDEOS.items():
        _encode(draft / name, *layout)
    return draft.rename(folder)


def _encode(folder, segment_s, rungs, is_one_file):
    """A tiny picture, filled up to its bitrate, so that a browser can play dozens."""
    folder.mkdir()
    command = f"ffmpeg -v error -f lavfi -i color=s=64x36:r=10 -f lavfi -i anoisesrc=r=16000 -t {VIDEO_S}"
    for at, kbit in enumerate(RUNGS_KBIT[:rungs]):
        command += f" -map 0 -b:v:{at} {kbit}k -maxrate:v:{at} {kbit}k -bufsize:v:{at} {kbit // 5}k"
    command += f" -map 1 -b:a {AUDIO_KBIT}k -c:v libx264 -profile:v baseline -x264-params filler=1 -g {10 * segment_s}"
    command += f" -f dash -seg_duration {segment_s} -hls_playlist 1 -single_file {is_one_file:d}"
    sets = ["-adaptation_sets", "id=0,streams=v id=1,streams=a"]
    subprocess.run([*command.split(), *sets, "manifest.mpd"], cwd=folder, check=True)


class _Link:
    """One viewer's, which its requests share."""

    def __init__(self, viewing):
        self.viewing, self.began_s, self.was_late, self.lock = viewing, time.time(), False, threading.Lock()

    def hold(self, path):
        track, from_s, for_s = self.viewing.late or ("", 0, 0)
        found = re.search(r"(?:chunk|manifest)-stream(\d)", path)
        own = found and ("audio" if int(found[1]) == VIDEOS[self.viewing.video][1] else "video")
        if own == track and not self.was_late and time.time() - self.began_s >= from_s:
            self.was_late = True
            time.sleep(for_s)

    def carry(self, size):
        with self.lock:
            kbit = [rate for from_s, rate in self.viewing.kbit_per_s if from_s <= time.time() - self.began_s][-1]
            time.sleep(size / (125 * kbit))
        time.sleep(0.001)  # lets another request take the lock


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        server, path, began_s = self.server, urlsplit(self.path).path.lstrip("/"), time.time()
        own = server.viewings.get(self.headers["Host"].partition(".")[0])
        if not own:
            return self._answer(200, server.page.get(path) or (server.files / path).read_bytes())
        link, content, status = server.links.setdefault(own.sid, _Link(own)), (server.files / path).read_bytes(), 200
        if wanted := re.match(r"bytes=(\d+)-(\d+)", self.headers["Range"] or ""):
            content, status = content[int(wanted[1]) : int(wanted[2]) + 1], 206
        link.hold(path)
        sent = self._answer(status, content, link)
        stamp = time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime())
        times = f"{time.time() - began_s:.3f} {time.time():.3f}"
        return server.log.append(
            f'192.0.2.1 - - [{stamp}] "GET {self.path} HTTP/1.1" {status} {sent} "-" "-" {times}\n'
        )

    def do_OPTIONS(self):
        self._answer(200, b"")

    def do_POST(self):
        self.server.records = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self._answer(200, b"")
        self.server.is_done.set()

    def _answer(self, status, content, link=None):
        sent, step = 0, 2000 if link else max(len(content), 1)
        with suppress(ConnectionError):  # a player may give up on a request
            self.send_response(status)
            self.send_header("Content-Length", str(len(content)))
            self.send_header("Cache-Control", "no-store")
            self.send_header("Access-Control-Allow-Origin", "*")
            self.send_header("Access-Control-Allow-Headers", "*")
            self.end_headers()
            while piece := content[sent : sent + step]:
                if link:
                    link.carry(len(piece))
                self.wfile.write(piece)
                sent += len(piece)
        return sent

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, *_):
        pass


def record(viewings):
    """The log's lines, in nginx's combined format with `$request_time $msec`, and each sid's events."""
    set_up_browser(local=True)
    scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)  # Chromium's children write as they end
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server, scratch as profile:
        port, asked = server.server_port, []
        for at, own in enumerate(viewings):
            # A host name for each, since a browser opens only six connections to one.
            first = "master.m3u8" if own.player == "hls.js" or own.hls else "manifest.mpd"
            asked.append(asdict(own) | {"url": f"http://{own.sid}.test:{port}/{own.video}/{first}", "start_s": at / 3})
        page = {"page.html": Path(__file__).with_name("page.html").read_bytes(), "viewings": json.dumps(asked).encode()}
        vars(server).update(files=_files(), page=page, links={}, log=[], is_done=threading.Event())
        server.viewings = {own.sid: own for own in viewings}
        threading.Thread(target=server.serve_forever, daemon=True).start()
        start = runpy.run_path(str(CHROMIUM))["start"]
        browser = start(f"http://127.0.0.1:{port}/page.html", Path(profile), {"*.test": "127.0.0.1"}, sandbox=False)
        try:
            assert server.is_done.wait(len(viewings) + max(own.length_s for own in viewings) + 60), "no report came"
            time.sleep(1)  # for the requests that were cut off to be logged
        finally:
            browser.stdin.close()
            browser.terminate()
            browser.wait()
            server.shutdown()
    return server.log, server.records
