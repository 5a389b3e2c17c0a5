"""The kinds of value in the YAML files that users type, each read from its text."""

import re
import unicodedata
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from .. import units
from ..model.cache_servers import CACHE_SERVERS, known_server


def written(parse: Callable[[str], Any]) -> BeforeValidator:
    def read(text: Any) -> Any:
        if isinstance(text, dict | list):
            raise ValueError("give one value here. To try several, use `sweep`.")
        return parse(str(text))

    return BeforeValidator(read)


def parse_whole(text: str) -> int:
    if re.fullmatch(r"\d{1,19}", text):
        return int(text)
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text):
        return int(text.replace(",", ""))
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) or (number := units.parse_number(text)) % 1:
        raise ValueError(f"{text!r} is not a whole number. Write digits alone.")
    return int(number)


def _printable(name: str) -> str:
    if not re.sub("[\u200c\u200d]", "", name).isprintable():  # Persian words and emoji need these joiners
        raise ValueError(f"{name!r} holds a line break or another character that cannot be shown; remove it.")
    return unicodedata.normalize("NFC", name)  # as in tables, whose names must match


def _path(name: str) -> str:
    if not re.sub("[\u200c\u200d]", "", name).isprintable():
        raise ValueError(f"{name!r} is no path. Write it with / between folders, and with no quotes.")
    return name.replace("\\", "/")


def _server(text: str) -> str:
    names = {name.replace("-", ""): name for name in CACHE_SERVERS} | {"ats": "traffic-server"}
    return known_server(names.get(re.sub(r"^apache|[\s_-]", "", text.lower()), text))


Listed = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
Word = written(lambda text: text.lower().replace("_", "-").replace(" ", "-"))
Name = Annotated[str, Field(min_length=1, max_length=100), AfterValidator(_printable)]
FileName = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(_path)]
Server = Annotated[str, written(_server)]
Whole = Annotated[int, written(parse_whole)]
Number = Annotated[float, written(units.parse_number)]
Fraction = Annotated[float, written(units.parse_fraction)]
Duration = Annotated[float, Field(le=1e6), written(units.parse_duration)]
Bitrate = Annotated[float, Field(ge=1e3, le=1e12), written(units.parse_bitrate)]
Frequency = Annotated[float, Field(le=1e6), written(units.parse_frequency)]
