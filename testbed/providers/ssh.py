"""Commands and files on a node, over SSH, with host keys checked."""

import logging
import os
import re
import shlex
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TypeVar

import paramiko

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.files import replacing

from .base import Node, SshRoute, Testbed

CONNECT_TIMEOUT_S = 60
SSH_FAULTS = (OSError, EOFError, paramiko.SSHException)
# By default sshd begins to drop connections when ten are logging in, and strangers' scans count too.
MAX_LOGINS_AT_ONCE = 6
ATTEMPTS_IF_DROPPED = 6
OUTPUT_BEGINS = "fasttrack-output-begins"

# paramiko logs a traceback for every refused attempt while a node boots.
logging.getLogger("paramiko").addHandler(logging.NullHandler())
_logins: dict[tuple[object, ...], threading.Semaphore] = {}


Item = TypeVar("Item")
Result = TypeVar("Result")


class Shell:
    """One SSH connection to a node. Every wait has a limit."""

    def __init__(
        self, node: Node, known_hosts: Path, timeout_s: float = 0, given_up: threading.Event | None = None
    ) -> None:
        self.node = node
        deadline, given_up = time.monotonic() + timeout_s, given_up or threading.Event()
        for attempt in count(1):
            self._open = ExitStack()
            try:
                self._client = self._connect(node.ssh, node.name, known_hosts)
                return
            except (*SSH_FAULTS, ValueError) as error:  # ValueError: a key of a kind that paramiko cannot use
                self._open.close()
                deserves_another = _was_dropped(error) and attempt < ATTEMPTS_IF_DROPPED
                is_late = time.monotonic() >= deadline and not deserves_another
                if is_late or given_up.wait(max(0.1 * min(attempt, 5), min(2.0, timeout_s / 300))):
                    raise TestbedError(f"{node.name}: no SSH as {node.ssh.user}@{node.ssh.host}: {error}") from None

    def _connect(self, route: SshRoute, known_as: str | None, known_hosts: Path) -> paramiko.SSHClient:
        client = paramiko.SSHClient()
        client.load_system_host_keys(str(known_hosts))
        jump = _transport(self._connect(route.jump, None, known_hosts)) if route.jump else None
        server = (route.host, route.port, route.unix_socket)
        with _logins.setdefault(server, threading.Semaphore(MAX_LOGINS_AT_ONCE)):
            connection = self._dial(route, jump)
            self._open.callback(connection.close)
            self._open.callback(client.close)
            client.connect(
                known_as or route.host,
                port=22 if known_as else route.port,
                sock=connection,
                username=route.user,
                key_filename=str(route.key_file) if route.key_file else None,
                allow_agent=route.key_file is None,
                look_for_keys=route.key_file is None,
                banner_timeout=CONNECT_TIMEOUT_S,
                auth_timeout=CONNECT_TIMEOUT_S,
            )
        _transport(client).set_keepalive(15)
        return client

    def _dial(self, route: SshRoute, jump: paramiko.Transport | None) -> Any:
        if jump:
            return jump.open_channel("direct-tcpip", (route.host, route.port), ("", 0), timeout=CONNECT_TIMEOUT_S)
        if route.unix_socket:
            connection = self._open.enter_context(socket.socket(socket.AF_UNIX))
            folder = os.open(route.unix_socket.parent, os.O_PATH)
            try:  # a socket's path may be only about 100 bytes long
                connection.connect(f"/proc/self/fd/{folder}/{route.unix_socket.name}")
            finally:
                os.close(folder)
            return connection
        connection = socket.create_connection((route.host, route.port), CONNECT_TIMEOUT_S)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection

    def start(self, command: str, stdin: bytes | None = b"") -> paramiko.Channel:
        """With `stdin` None, the command's input stays open."""
        # If a command ends at once, paramiko may end its input after closing the channel, and then sshd hangs up.
        no_input = "exec < /dev/null; " * (stdin == b"")
        try:
            channel = _transport(self._client).open_session(timeout=CONNECT_TIMEOUT_S)
            channel.settimeout(CONNECT_TIMEOUT_S)
            channel.exec_command(for_any_login_shell(f"echo {OUTPUT_BEGINS}; {no_input}{command}"))
            self._skip_greeting(channel)
            if stdin:
                channel.sendall(stdin)
                channel.shutdown_write()
        except SSH_FAULTS as error:
            raise self.lost(error) from None
        return channel

    def _skip_greeting(self, channel: paramiko.Channel) -> None:
        """Whatever the login's start-up files print."""
        said = b""
        while not said.endswith(f"{OUTPUT_BEGINS}\n".encode()):
            if not (byte := channel.recv(1)):
                reason = (said + channel.makefile_stderr("rb").read()).decode(errors="replace").strip()[-300:]
                if not reason:
                    raise EOFError("the connection was lost")
                raise TestbedError(f"{self.node.name}: {self.node.ssh.user} may not run commands: {reason}")
            said += byte

    def run(self, command: str, stdin: bytes = b"", timeout_s: float = 120) -> str:
        """Return the command's output; raise if it fails or stays silent for `timeout_s`."""
        channel = self.start(command, stdin)
        channel.settimeout(timeout_s)
        try:
            output = channel.makefile("rb").read().decode(errors="replace")
            complaint = channel.makefile_stderr("rb").read().decode(errors="replace")
        except SSH_FAULTS as error:
            raise self.lost(error) from None
        channel.status_event.wait(timeout_s)
        if channel.exit_status != 0:
            reason = (complaint or output).strip()[-500:] or "the connection was lost"
            raise TestbedError(f"{self.node.name}: `{command[:120]}` failed: {reason}")
        return output

    def run_as_root(self, command: str, stdin: bytes = b"", timeout_s: float = 120) -> str:
        return self.run(self.as_root(command), stdin, timeout_s)

    def as_root(self, command: str) -> str:
        return f"{'' if self.node.ssh.user == 'root' else 'sudo -n '}sh -c {shlex.quote(command)}"

    def download(self, remote: str, local: Path) -> None:
        channel = self.start(self.as_root(f"cat {shlex.quote(remote)}"))
        with replacing(local) as draft, draft.open("wb") as copy:
            while block := self._receive(channel):
                copy.write(block)
            channel.status_event.wait(CONNECT_TIMEOUT_S)
            if channel.exit_status != 0:
                raise TestbedError(f"{self.node.name}: could not read {remote}.")

    def _receive(self, channel: paramiko.Channel) -> bytes:
        try:
            return channel.recv(1 << 20)
        except SSH_FAULTS as error:
            raise self.lost(error) from None

    @property
    def is_connected(self) -> bool:
        transport = self._client.get_transport()
        return transport is not None and transport.is_active()

    def lost(self, error: Exception) -> TestbedError:
        return TestbedError(f"{self.node.name} stopped answering over SSH ({str(error) or 'timed out'}).")

    def close(self) -> None:
        self._open.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, trace: TracebackType | None) -> None:
        self.close()


def on_all(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    pool = ThreadPoolExecutor(32)
    try:
        return list(pool.map(work, items))
    finally:  # after Ctrl-C, the closing of their connections ends the other threads
        pool.shutdown(wait=False, cancel_futures=True)


def for_any_login_shell(command: str) -> str:
    """sshd gives a command to the login shell. csh and fish read these characters even within quotes."""
    escaped = re.sub(r"['!\\\n]", lambda found: f"\\0{ord(found[0]):03o}", command)
    return f"""exec sh -c 'eval "$(printf %b "$1")"' sh '{escaped}'"""


def _was_dropped(error: Exception) -> bool:
    hung_up = isinstance(error, ConnectionResetError | BrokenPipeError | EOFError)
    return hung_up or ("banner" in str(error) and not isinstance(error.__context__, TimeoutError))


def _transport(client: paramiko.SSHClient) -> paramiko.Transport:
    transport = client.get_transport()
    if transport is None:
        raise paramiko.SSHException("the connection is closed")
    return transport


def answers(testbed: Testbed, node: Node) -> bool:
    try:
        Shell(node, testbed.known_hosts).close()
    except TestbedError:
        return False
    return True


def make_key(path: Path) -> None:
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", "fasttrack", "-f", path], check=True)
