"""FastTrack's program for one node of a CDN. It is copied there, and needs only Python 3.9's standard library."""

from __future__ import annotations


class NodeError(Exception):
    """Its message says what to do."""
