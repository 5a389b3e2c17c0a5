"""Ask a cache or a front end for the paths on standard input, and print each one's time in ms and its X-Served.

Arguments: its address and port, and how many connections to use. Paths on one line go one after the other.
"""

from __future__ import annotations

import http.client
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

TIMEOUT_S = 120
TRIES = 5  # a front end may take its caches for dead after a pause of the machine


def main(address: str, port: str, connections: str) -> None:
    local = threading.local()

    def fetch(path: str) -> str:
        if not hasattr(local, "server"):
            local.server = http.client.HTTPConnection(address, int(port), timeout=TIMEOUT_S)
        for _ in range(TRIES):
            began_s = time.perf_counter()
            local.server.request("GET", path)
            answer = local.server.getresponse()
            answer.read()
            if answer.status == http.client.OK:
                return f"{1000 * (time.perf_counter() - began_s):.3f} {answer.getheader('X-Served')}\n"
            time.sleep(1)
        sys.exit(f"{address} answered {path} with HTTP {answer.status}.")

    with ThreadPoolExecutor(int(connections)) as pool:
        sys.stdout.writelines(pool.map(lambda line: "".join(map(fetch, line.split())), sys.stdin))


if __name__ == "__main__":
    main(*sys.argv[1:])
