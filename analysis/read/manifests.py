"""The files that a DASH manifest on disk names. None of them is ever fetched."""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from ..errors import InputError
from ..text import read_text

NUMBER = "\0"  # stands for a template's number or time


def manifest_files(path: Path) -> Iterator[tuple[str, bool]]:
    """Each URI, and whether it holds video."""
    text = read_text(path)
    if "<!DOCTYPE" in text:
        raise InputError(f"{path}: has a DOCTYPE, whose entities FastTrack never expands. Remove it.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not a valid DASH manifest: {error}.") from None
    if root.find(".//{*}Representation") is None:
        raise InputError(f"{path}: the manifest names no Representation.")
    for period in root.iterfind("{*}Period"):
        for group in period.iterfind("{*}AdaptationSet"):
            for representation in group.iterfind("{*}Representation"):
                yield from _files([root, period, group, representation])


def _files(levels: list[ElementTree.Element]) -> Iterator[tuple[str, bool]]:
    """A representation inherits from the levels above it."""
    base = ""
    stated: dict[str, str] = {}
    for level in levels:
        if own := (level.findtext("{*}BaseURL") or "").strip():
            base = _joined(base, own)
        stated |= level.attrib | next((one.attrib for one in level.iterfind("{*}SegmentTemplate")), {})
    kinds = stated.get("contentType", "") + stated.get("mimeType", "")
    is_video = not re.search("audio|text|image|application", kinds)
    listed = [(one.get("media", ""), is_video) for one in levels[-1].iterfind(".//{*}SegmentURL")]
    inits = [one.get("sourceURL") for one in levels[-1].iterfind(".//{*}Initialization")]
    files = listed or [(stated.get("media", ""), is_video)]
    for uri, has_video in [*files, *((uri, False) for uri in (stated.get("initialization"), *inits) if uri)]:
        uri = uri.replace("$RepresentationID$", stated.get("id", "")).replace(
            "$Bandwidth$", stated.get("bandwidth", "")
        )
        yield _joined(base, re.sub(r"\$\w+(?:%\w+)?\$", NUMBER, uri)), has_video


def _joined(base: str, uri: str) -> str:
    """Unlike urljoin, it keeps the ".." of a relative base."""
    return uri if "//" in uri[:8] else posixpath.join(posixpath.dirname(base), uri) if uri else base
