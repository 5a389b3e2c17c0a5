"""Runs on a node. Fetches what its input lists, and prints each answer's status, X-Served and size as JSON."""

import hashlib
import http.client
import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from pathlib import Path

asked = json.load(sys.stdin)


def viewing(requests):
    """On one connection, and with no retry. With `until`, over and over until that file exists."""
    server, answers = http.client.HTTPConnection(asked["address"], asked["port"], timeout=30), []
    deadline = time.monotonic() + 240
    for url, headers in cycle(requests) if asked["until"] else requests:
        if asked["until"] and (Path(asked["until"]).exists() or time.monotonic() > deadline):
            break
        try:
            server.request("GET", url, headers=headers)
            answer = server.getresponse()
            body = answer.read()
            found = {"status": answer.status, "size": len(body), "digest": hashlib.sha256(body).hexdigest()}
            found |= {"headers": {name.lower(): value for name, value in answer.getheaders()}}
            found |= {"text": body.decode(errors="replace")} if len(body) < 8000 else {}
        except (OSError, http.client.HTTPException) as error:
            server.close()
            found = {"status": repr(error), "headers": {}}
        served = dict(pair.split("=") for pair in found["headers"].get("x-served", "").split())
        answers.append(found | served | {"url": url, "at_s": time.time()})
        time.sleep(asked["pause_s"])
    return answers


with ThreadPoolExecutor(asked["at_once"]) as pool:
    json.dump(list(pool.map(viewing, asked["viewings"])), sys.stdout)
