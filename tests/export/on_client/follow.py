"""Runs on a node. Viewers ask at the times that its input lists, and it prints when each got what as JSON."""

import http.client
import json
import socket
import struct
import sys
import time
from concurrent.futures import ThreadPoolExecutor

asked = json.load(sys.stdin)
began = time.time() + 0.2


def view(url, at_s, port, leaves_s):
    """From `port`, by which tc knows a slow viewer. Times count from the start of all."""
    server = http.client.HTTPConnection(asked["address"])
    server.sock = link = socket.socket()
    link.settimeout(60)
    link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))  # frees the port at once
    link.bind(("", port))
    time.sleep(max(0, began + at_s - time.time()))
    link.connect((asked["address"], 7999))
    server.request("GET", url)
    size, first_s, room = 0, None, bytearray(2**14 if port else 2**18)
    with link, server.getresponse() as answer:
        while time.time() - began < leaves_s and (count := answer.readinto(room if size else memoryview(room)[:1])):
            size, first_s = size + count, first_s or time.time() - began
        return {"status": answer.status, "size": size, "first_s": first_s, "last_s": time.time() - began}


with ThreadPoolExecutor(len(asked["viewers"])) as pool:
    json.dump({"began": began, "answers": list(pool.map(lambda one: view(*one), asked["viewers"]))}, sys.stdout)
