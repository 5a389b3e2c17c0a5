"""Data as the Lua that Traffic Server's and HAProxy's scripts read."""

import json

_PLAIN = frozenset(b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789 _-./:")
_ESCAPES = [chr(byte) if byte in _PLAIN else f"\\{byte:03d}" for byte in range(256)]


def lua(value: object) -> str:
    """A Lua literal. Text is escaped byte by byte, so that it can only ever be text."""
    if isinstance(value, str):
        return '"' + "".join(map(_ESCAPES.__getitem__, value.encode())) + '"'
    if isinstance(value, list | tuple):
        return "{" + ", ".join(map(lua, value)) + "}"
    if isinstance(value, dict):
        pairs = [f"[{lua(key)}] = {lua(item)}" for key, item in value.items() if item is not None and item != []]
        return "{" + ", ".join(pairs) + "}" if sum(map(len, pairs)) < 100 else "{\n" + ",\n".join(pairs) + "\n}"
    return json.dumps(value)
