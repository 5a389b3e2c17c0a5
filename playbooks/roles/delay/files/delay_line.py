"""delay_line.py INTERFACE ADDRESS=MS...: hold what is sent to each address for so long, then send it on the interface.

The routes that bring the packets here go with its TUN device, so nothing is left when it ends.
"""

import contextlib
import fcntl
import json
import os
import select
import socket
import struct
import subprocess
import sys
import time
from collections import deque

DEVICE, METRIC = "fasttrack-delay", 64085
TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
QUEUE_PACKETS = 10_000


def ip(*arguments: object) -> str:
    return subprocess.run(["ip", *map(str, arguments)], check=True, stdout=subprocess.PIPE, text=True).stdout


def open_device(interface: str, addresses: list[str]) -> int:
    sources = [json.loads(ip("-json", "route", "get", address))[0]["prefsrc"] for address in addresses]
    device = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", DEVICE.encode(), IFF_TUN | IFF_NO_PI))
    # TCP takes its packets' size from the route's device.
    mtu = json.loads(ip("-json", "link", "show", "dev", interface))[0]["mtu"]
    ip("link", "set", DEVICE, "mtu", mtu, "txqueuelen", QUEUE_PACKETS, "up")
    for address, source in zip(addresses, sources, strict=True):
        ip("route", "add", f"{address}/32", "dev", DEVICE, "src", source, "metric", METRIC)
    return device


def forward(device: int, wire: socket.socket, delays_s: dict[str, float]) -> None:
    lines: dict[bytes, tuple[float, tuple[str, int], deque[tuple[float, bytes]]]] = {
        socket.inet_aton(address): (delay_s, (address, 0), deque()) for address, delay_s in delays_s.items()
    }
    while True:
        due_s = min((held[0][0] for _, _, held in lines.values() if held), default=None)
        if select.select([device], [], [], None if due_s is None else max(due_s - time.monotonic(), 0))[0]:
            packet = os.read(device, 65536)
            if packet[0] >> 4 == 4 and (line := lines.get(packet[16:20])):
                line[2].append((time.monotonic() + line[0], packet))
        now_s = time.monotonic()
        for _, target, held in lines.values():
            while held and held[0][0] <= now_s:
                with contextlib.suppress(OSError):  # as a full queue would
                    wire.sendto(held.popleft()[1], target)


def main(interface: str, *links: str) -> None:
    delays_s = {address: float(ms) / 1000 for address, ms in (link.split("=") for link in links)}
    wire = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_RAW)
    wire.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
    device = open_device(interface, list(delays_s))
    with contextlib.suppress(OSError):  # a late packet is a wrong delay
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    print("ready", flush=True)
    forward(device, wire, delays_s)


if __name__ == "__main__":
    main(*sys.argv[1:])
