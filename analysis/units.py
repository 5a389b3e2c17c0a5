"""Quantities as people write them. Each parser raises ValueError with the fix."""

import math
import re
import unicodedata

from .number_text import EITHER_WAY, shown_mark, value_of, without_spaces

_SECONDS = {
    name: seconds
    for seconds, names in {
        1e-9: "ns nsec nanos nanosecond nanoseconds",
        1e-6: "us μs usec micros microsecond microseconds",
        1e-3: "ms msec msecs millis millisec millisecond milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "m min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        86400.0: "d day days",
    }.items()
    for name in names.split()
}
_PREFIXES = {"": 1.0} | {
    name: float(base**power)
    for base, prefixes in (
        (1000, ["k kilo", "m mega", "g giga", "t tera", "p peta"]),
        (1024, ["ki kibi", "mi mebi", "gi gibi", "ti tebi", "pi pebi"]),
    )
    for power, names in enumerate(prefixes, start=1)
    for name in names.split()
}
_AMOUNT = re.compile(rf"({'|'.join(_PREFIXES)}) ?(bits?|bytes?|octets?|b)", re.IGNORECASE)
_NUMBER = r"[+-]?(?:\d+(?:[.,'’_]\d+| \d{3}(?!\d))*\.?|[.,]\d+)(?:[eE][+-]?\d+)?"
_PER = r" ?(?:/|\bper\b|\ban?\b) ?"

Written = str | float


def parse_duration(text: Written) -> float:
    """Seconds, from "8 s", "250ms", "1 h 30 min" or "0:01:30"."""
    cleaned = _clean(text)
    if clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", cleaned):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    parts = re.split(r"(?<=[^\W\d_eE]) ?(?=\d)|(?<=[eE]) (?=\d)", cleaned)
    total = 0.0
    for part in parts:
        number, unit = _split(part, text, "a duration", "8 s")
        scale = seconds_in(unit) if unit else 1.0
        if scale is None:
            raise ValueError(f"{text!r} is not a duration. Use ms, s, min or h, as in '8 s'.")
        total += number * scale
    return total


def parse_bitrate(text: Written) -> float:
    """Bits per second, from "200 Mbit/s", "1.5 Gbps" or "25 MB/s"."""
    number, unit = _split(_clean(text), text, "a bit rate", "200 Mbit/s")
    if not unit:
        return 0.0
    per_second = re.fullmatch(rf"(.+?)(ps|{_PER}(?:s|sec|second))|(.*bits?)", unit, re.IGNORECASE)
    amount = _AMOUNT.fullmatch(per_second[1] or per_second[3]) if per_second else None
    if not amount:
        raise ValueError(f"{text!r} is not a bit rate. Use kbit/s, Mbit/s or Gbit/s, as in '200 Mbit/s'.")
    prefix, base = amount.groups()
    # Where every letter has one case, the case of the b says nothing; only "mbps" is bits by custom.
    if base in "bB" and (unit.isupper() or (unit.islower() and not unit.endswith("ps") and prefix not in ("", "k"))):
        raise ValueError(f"{text!r} could be bits or bytes. Write {prefix.upper()}bit/s or {prefix.upper()}B/s.")
    in_bits = base == "b" or base.lower().startswith("bit")
    return number * _PREFIXES[prefix.lower()] * (1 if in_bits else 8)


def parse_bytes(text: Written) -> float:
    """Bytes, from "8 TB", "500 GiB" or "1.5 terabytes"."""
    number, unit = _split(_clean(text), text, "a size", "8 TB")
    scale = bytes_in(unit) if unit else 1.0
    if scale is None and (amount := _AMOUNT.fullmatch(unit)):
        raise ValueError(f"{text!r} could be bits or bytes. Write {amount[1]}B for bytes.")
    if scale is None:
        raise ValueError(f"{text!r} is not a size. Use MB, GB or TB, or MiB, GiB or TiB, as in '8 TB'.")
    return number * scale


def names_a_size(text: Written) -> bool:
    """Whether it ends in a unit of bits or bytes."""
    return bool(_AMOUNT.fullmatch(re.sub(r".*[\d.] ?", "", _clean(text))))


def parse_frequency(text: Written) -> float:
    """Events per second, from "0.02 /s", "72 per hour", "5 requests/min" or "3 per 10 min"."""
    number, unit = _split(_clean(text), text, "a rate", "72 per hour")
    if unit.lower() in ("", "hz", "rps", "s^-1", "s-1"):
        return number
    counted = r"(?:1|req|reqs|requests?|views?|viewings?|viewers?|sessions?|arrivals?)?"
    if per := re.fullmatch(rf"{counted}{_PER}(.+)", unit, re.IGNORECASE):
        period = parse_duration(per[1]) if per[1][0].isdigit() else seconds_in(per[1])
        if period:
            return number / period
    raise ValueError(f"{text!r} is not a rate. Write it as in '0.02 /s' or '72 per hour'.")


def parse_fraction(text: Written) -> float:
    """A fraction, from "40%", "40 %" or 0.4."""
    number, unit = _split(_clean(text), text, "a fraction", "40%", needs_unit=False)
    if unit.lower() in ("%", "percent", "per cent", "pct"):
        return number / 100
    if unit:
        raise ValueError(f"{text!r} is not a fraction. Write it as in '40%' or 0.4.")
    if number > 1:
        raise ValueError(f"{text!r} is more than the whole. Write '{number:g}%' or {number / 100:g}.")
    return number


def parse_number(text: Written) -> float:
    """A number without a unit, from "0.8", "0,8" or "10 000"."""
    number, unit = _split(_clean(text), text, "a number", "0.8", needs_unit=False)
    if unit:
        raise ValueError(f"{text!r} is not a plain number. Write it as in '0.8', with no unit.")
    return number


def parse_signed(text: Written) -> float:
    """A number that may be negative."""
    cleaned = _clean(text)
    return -parse_number(cleaned[1:]) if cleaned.startswith("-") else parse_number(text)


def seconds_in(unit: str) -> float | None:
    return _SECONDS.get(_clean(unit).lower().rstrip("."))


def bytes_in(unit: str) -> float | None:
    """None for what is no unit of size, and for "Mb", which is written for both bits and bytes."""
    amount = _AMOUNT.fullmatch(_clean(unit))
    if not amount or (amount[2] == "b" and not unit.islower()):
        return None
    return _PREFIXES[amount[1].lower()] / (8 if amount[2].lower().startswith("bit") else 1)


def _clean(text: Written) -> str:
    # NFKC turns non-breaking spaces, full-width digits and the micro sign into their plain forms.
    return " ".join(unicodedata.normalize("NFKC", str(text)).replace("−", "-").split())


def _split(cleaned: str, text: Written, kind: str, example: str, needs_unit: bool = True) -> tuple[float, str]:
    match = re.fullmatch(rf"({_NUMBER}) ?(.*)", cleaned) if len(cleaned) < 100 else None
    number = _number(match[1], text) if match else math.nan
    if not match or not math.isfinite(number):
        raise ValueError(f"{text!r:.60} is not {kind}. Write it as in '{example}'.")
    if number < 0:
        raise ValueError(f"{text!r} is negative, which {kind} cannot be here.")
    if needs_unit and not match[2] and number != 0:
        raise ValueError(f"{text!r} needs a unit, as in '{cleaned} {example.split(' ', 1)[1]}'.")
    return number, match[2]


def _number(digits: str, text: Written) -> float:
    digits = without_spaces(re.sub(r"_(?=\d{3}(?!\d))", "", digits))
    if EITHER_WAY.fullmatch(digits) and "," in digits:
        whole, decimal = digits.replace(",", ""), digits.replace(",", ".")
        raise ValueError(f"{text!r} could mean {whole} or {decimal}. Write one of those.")
    return math.nan if "_" in digits else value_of(digits, shown_mark(digits) or ".")
