"""Asking a running cache for its pins, adding to them and dropping them, through the loader's port."""

from __future__ import annotations

import hashlib
import http.client
import threading
import time
from http import HTTPStatus
from pathlib import Path

from . import NodeError
from .pin_list import Pin, PinStore

TIMEOUT_S = 120
WAITS_S = (0, 0.02, 0.2, 1, 2)  # a store may take a moment to show what it was given, and an origin to start
BLOCK_BYTES = 2**20


class PinError(NodeError):
    """One object could not be pinned."""


class PinnedStore:
    """Each thread has its own connection."""

    def __init__(self, store: PinStore, query: str = "") -> None:
        """`query` is for the origin, which may want a token."""
        self._store, self._query, self._local = store, query, threading.local()

    def size_of(self, pin: Pin) -> int | None:
        """None unless it is pinned."""
        answer, _ = self._ask("HEAD", pin)
        return int(answer.getheader("Content-Length", "0")) if answer.status < HTTPStatus.MULTIPLE_CHOICES else None

    def add(self, pin: Pin) -> int:
        """Returns the bytes fetched."""
        wanted, fetched = HTTPStatus.PARTIAL_CONTENT if pin.byte_range else HTTPStatus.OK, 0
        for wait_s in WAITS_S:
            time.sleep(wait_s)
            answer, size = self._ask("GET", pin)
            fetched += size
            caching = answer.getheader("Cache-Control", "")
            if answer.status == wanted and self.size_of(pin) is not None:
                return fetched
            if answer.status != wanted and answer.status < HTTPStatus.INTERNAL_SERVER_ERROR:
                break
            if answer.status == wanted and ("private" in caching or "no-store" in caching):
                break
        if answer.status == wanted:
            raise PinError(f"{name_of(pin)} was fetched but not kept (Cache-Control: {caching or 'none'})")
        raise PinError(f"{name_of(pin)} got HTTP {answer.status}{' and not 206' * bool(pin.byte_range)}")

    def drop(self, pin: Pin, keeping: PinStore | None = None) -> None:
        """With `keeping`, only if that store has another place for it."""
        if not self._store.folder:
            self._ask("PURGE", pin, {"X-Keep-In-Volumes": str(keeping.volumes)} if keeping else {})
        elif not keeping:
            key = self._ask("HEAD", pin)[0].getheader("X-Key", "").encode("latin-1")
            name = hashlib.md5(key, usedforsecurity=False).hexdigest()
            Path(self._store.folder, name[-2:], name[-4:-2], name).unlink(missing_ok=True)

    def _ask(
        self, method: str, pin: Pin, headers: dict[str, str] | None = None
    ) -> tuple[http.client.HTTPResponse, int]:
        url = pin.url + (("&" if "?" in pin.url else "?") + self._query if self._query else "")
        headers = {"X-Volumes": str(self._store.volumes), **(headers or {})}
        headers |= {"Range": pin.byte_range} if pin.byte_range else {}
        if not hasattr(self._local, "cache"):
            self._local.cache = http.client.HTTPConnection("127.0.0.1", self._store.port, timeout=TIMEOUT_S)
        for wait_s in WAITS_S:
            time.sleep(wait_s)
            try:
                self._local.cache.request(method, url, headers=headers)
                answer, size = self._local.cache.getresponse(), 0
                while block := answer.read(BLOCK_BYTES):
                    size += len(block)
                return answer, size
            except (OSError, http.client.HTTPException) as error:
                self._local.cache.close()
                reason = type(error).__name__  # its text may have the token
        raise NodeError(f"The cache does not answer on port {self._store.port} ({reason}). See its log.")


def name_of(pin: Pin) -> str:
    return f"{pin.url} {pin.byte_range}".strip()
