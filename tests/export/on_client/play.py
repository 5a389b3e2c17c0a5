"""Runs on a client node. Plays these master playlists with hls.js, and prints what happened as JSON."""

import json
import shutil
import sys
import tempfile
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import chromium

asked, reports = sys.stdin.read(), []


class Page(SimpleHTTPRequestHandler):
    def do_POST(self):
        report = self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(200)
        self.end_headers()
        self.wfile.write(asked.encode())
        if self.path == "/playing":
            Path("/tmp/playing").touch()
        elif self.path == "/report":
            reports.append(report)

    def log_message(self, *_):
        pass


class Server(HTTPServer):
    timeout = 120

    def handle_timeout(self):
        raise TimeoutError("the page did not report")


page, profile = Server(("127.0.0.1", 0), Page), tempfile.mkdtemp()
hosts = {address: address for address in json.loads(asked)["addresses"]}
browser = chromium.start(f"http://127.0.0.1:{page.server_port}/play.html", Path(profile), hosts, sandbox=False)
try:
    while not reports:
        page.handle_request()
finally:
    browser.stdin.close()
    browser.terminate()
    browser.wait()
    shutil.rmtree(profile, ignore_errors=True)
print(reports[0].decode())
