"""Sends marked responses to the namespace `far`, on one connection for each port.

An argument PORT:DSCP sends a response, and waits until it has arrived. Any other is a command to run in between.
"""

import re
import socket
import subprocess
import sys

SIZE = 100_000
VIEWER = f"""
import socket, sys
viewer = socket.create_connection(("192.0.2.2", int(sys.argv[1])))
while viewer.recv({SIZE}, socket.MSG_WAITALL):
    viewer.send(b".")
"""

if __name__ == "__main__":
    socket.setdefaulttimeout(60)
    connections = {}
    for step in sys.argv[1:]:
        if not re.fullmatch(r"\d+:\d+", step):
            subprocess.run(step, shell=True, check=True)
            continue
        port, dscp = map(int, step.split(":"))
        if port not in connections:
            with socket.create_server(("192.0.2.2", port)) as listener:
                subprocess.Popen(["ip", "netns", "exec", "far", sys.executable, "-Sc", VIEWER, str(port)])
                connections[port] = listener.accept()[0]
        connections[port].setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 4 * dscp)
        connections[port].sendall(bytes(SIZE))
        assert connections[port].recv(1) == b"."
