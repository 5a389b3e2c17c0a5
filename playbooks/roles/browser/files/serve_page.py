"""Serve the page to Chromium on this node's loopback, and save what it reports. It runs in the folder of plan.json.

It makes the file `ready` once the page is open, and tells the page the time that FastTrack then writes into `start`.
"""

import json
import os
import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import chromium

FILES = {"page.html": "text/html", "page.js": "text/javascript", "hls.min.js": "text/javascript"}
ready, finished, writing = threading.Event(), threading.Event(), threading.Lock()


def save(entry: dict[str, object]) -> None:
    with writing, Path("record.jsonl").open("a") as record:
        record.write(json.dumps(entry, separators=(",", ":")) + "\n")


class Page(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        name = self.path.removeprefix("/")
        if name in FILES:
            self._answer(Path(__file__).with_name(name).read_bytes(), FILES[name])
        elif name == "plan":
            self._answer(Path("plan.json").read_bytes())
        elif name == "start":
            ready.set()
            while not Path("start").exists():
                time.sleep(0.02)
            self._answer(Path("start").read_bytes())
        else:
            self.send_error(404)

    def do_POST(self) -> None:
        if self.path != "/record":
            self.send_error(404)
            return
        entry = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        save(entry)
        self._answer(b"{}")
        if entry["kind"] in ("end", "error"):
            finished.set()

    def _answer(self, body: bytes, kind: str = "application/json") -> None:
        self.send_response(200)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass


def main() -> None:
    server = ThreadingHTTPServer(("127.0.0.1", 0), Page)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    url, plan = f"http://127.0.0.1:{server.server_port}/page.html", json.loads(Path("plan.json").read_text())
    with suppress(OSError):  # a late page makes stalls of its own
        os.nice(-5)
    for sandbox in (True, False):  # the sandbox needs user namespaces, and Chromium ends at once without them
        profile = Path(f"profile-{int(sandbox)}").absolute()
        profile.mkdir()
        browser = chromium.start(url, profile, plan["caches"], sandbox)
        while browser.poll() is None and not finished.is_set() and not ready.wait(0.05):
            pass
        if finished.is_set():
            sys.exit(json.loads(Path("record.jsonl").read_text().splitlines()[-1])["text"])
        if ready.is_set():
            save({"kind": "browser", "sandbox": sandbox})
            Path("ready").touch()
            while browser.poll() is None and not finished.wait(0.2):
                pass
            assert browser.stdin
            browser.stdin.close()
            browser.wait(10)
            return
    sys.exit("Chromium does not start.")


if __name__ == "__main__":
    main()
