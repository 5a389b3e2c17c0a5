"""Digits with decimal marks and thousands separators, in flags, experiment files and tables alike."""

import math
import re

OTHER_MARK = {",": ".", ".": ","}
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # the mark could be of decimals or of thousands
_SPACE_IN_NUMBER = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_GROUPED = {group: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{point}\d+)?") for group, point in (",.", ".,")}


def without_spaces(number: str) -> str:
    return _SPACE_IN_NUMBER.sub("", number)


def shown_mark(number: str) -> str | None:
    """The decimal mark, where the number alone proves it."""
    if number.isdigit() or EITHER_WAY.fullmatch(number):
        return None
    for group, pattern in _GROUPED.items():
        if pattern.fullmatch(number):
            return OTHER_MARK[group]
    marks = re.findall("[.,]", number)
    return marks[0] if len(marks) == 1 else None


def value_of(number: str, mark: str) -> float:
    """With `mark` as the decimal mark; NaN if that makes no number."""
    if _GROUPED[OTHER_MARK[mark]].fullmatch(number):
        number = number.replace(OTHER_MARK[mark], "")
    try:
        value = float(number.replace(mark, "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan
