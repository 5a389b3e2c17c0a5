"""Which number in a segment's name counts up within a viewing."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from .kinds import is_whole_file

_DIGITS = re.compile(r"(\d+)")
_EXTENSION = re.compile(r"\.\w{2,5}$")
MIN_RISES = 0.25  # of a viewer's steps from one request to the next, net of those that fall
MIN_REPEATS = 0.75  # of those steps; tracks whose segments share their names repeat less often
MANY, MAX_TRACK_DIGITS = 10, 4
Shape = tuple[str, ...]
Parsed = tuple[Shape, tuple[str, ...]]


class Numbering(NamedTuple):
    numbers: np.ndarray  # of each name; NaN if it has none
    tracks: list[str]  # each name with "#" for that number


def number_segments(names: Sequence[str], steps: Iterable[tuple[int, int]]) -> Numbering:
    """`names` are file names, in order of first request. Each step is two of them that one viewer asked for in turn."""
    parsed, steps = [_parse(name) for name in names], list(steps)
    counted = Counter(steps)
    parsed = _unfused(parsed, counted)
    rises: dict[Shape, Counter[int]] = defaultdict(Counter)
    seen: Counter[Shape] = Counter()
    for (before, after), count in counted.items():
        (shape, earlier), (other, later) = parsed[before], parsed[after]
        if shape == other:
            seen[shape] += count
            for place, (one, two) in enumerate(zip(earlier, later, strict=True)):
                rises[shape][place] += count * ((int(two) > int(one)) - (int(two) < int(one)))
    members = defaultdict(list)
    for shape, digits in parsed:
        members[shape].append(digits)
    repeated = _asked_in_ranges([shape for shape, _ in parsed], steps)
    places = {
        shape: _counter(shape, own, rises[shape], seen[shape], shape in repeated) for shape, own in members.items()
    }
    numbers, tracks = np.full(len(names), np.nan), list(names)
    for at, (shape, digits) in enumerate(parsed):
        if (counter := places[shape]) is not None:
            numbers[at] = float(digits[counter])
            marked = (*digits[:counter], "#", *digits[counter + 1 :], "")
            tracks[at] = "".join(text + number for text, number in zip(shape, marked, strict=True))
    return Numbering(numbers, tracks)


def _parse(name: str) -> Parsed:
    extension = found[0] if (found := _EXTENSION.search(name)) else ""
    parts = _DIGITS.split(name.removesuffix(extension)[:300])
    return (*parts[:-1:2], parts[-1] + extension), tuple(parts[1::2])


def _unfused(parsed: list[Parsed], steps: Counter[tuple[int, int]]) -> list[Parsed]:
    """ffmpeg's out_13.ts is track 1's segment 3. A last number is cut in two if its end then counts up more often."""
    turns: dict[Shape, Counter[tuple[str, str]]] = defaultdict(Counter)
    for (before, after), count in steps.items():
        (shape, earlier), (other, later) = parsed[before], parsed[after]
        if shape == other and earlier:
            turns[shape][earlier[-1], later[-1]] += count
    cuts = {shape: _track_digits(own) for shape, own in turns.items()}
    return [
        ((*shape[:-1], "", shape[-1]), (*digits[:-1], digits[-1][:cut], digits[-1][cut:]))
        if 0 < (cut := cuts.get(shape, 0)) < len(digits[-1] if digits else "")
        else (shape, digits)
        for shape, digits in parsed
    ]


def _track_digits(steps: Counter[tuple[str, str]]) -> int:
    numbers = {number for pair in steps for number in pair}

    def in_ones(cut: int) -> Counter[tuple[str, str]]:
        return Counter({pair: count for pair, count in steps.items() if int(pair[1][cut:]) == int(pair[0][cut:]) + 1})

    best, whole = 0, in_ones(0)
    for cut in range(1, min(MAX_TRACK_DIGITS + 1, *map(len, numbers))):
        own, tracks = in_ones(cut), {number[:cut] for number in numbers}
        # A plain number that is cut loses the step from 19 to 20.
        gains = (own - whole).total() > 20 * (whole - own).total() and own.total() > in_ones(best).total()
        best = cut if gains and own.total() >= MIN_RISES * steps.total() and 2 * len(tracks) <= len(numbers) else best
    return best


def _asked_in_ranges(shapes: list[Shape], steps: list[tuple[int, int]]) -> set[Shape]:
    """The shapes whose files a viewer mostly asks for again at once, or after one of another track."""
    codes = {shape: at for at, shape in enumerate(shapes)}
    before, after = np.fromiter(chain.from_iterable(steps), np.int32).reshape(-1, 2).T
    shape = np.array([codes[shape] for shape in shapes], np.int32)[after]
    again = np.bincount(shape, (after == before) | (after == np.append(-1, before[:-1])[: len(after)]))
    return {shapes[at] for at in np.flatnonzero(again >= np.maximum(MIN_REPEATS * np.bincount(shape), 1))}


def _counter(
    shape: Shape, members: list[tuple[str, ...]], rises: Counter[int], steps: int, is_repeated: bool
) -> int | None:
    places = range(len(shape) - 1)
    best = max(reversed(places), key=lambda place: rises[place], default=None)
    if best is None or (steps and rises[best] >= MIN_RISES * steps):
        return best
    if is_repeated:
        return None  # the number is a rendition's, as in 720p.ts
    if len(members) == 1 and len(places) > 2:
        return None  # a hash
    may_be_many = shape[-1].lower().endswith(".m4v") and not steps and len(members) >= MANY  # DASH's segments too
    if is_whole_file("0".join(shape)) and not may_be_many:
        return None  # a whole file, such as episode2.mp4
    return max(reversed(places), key=lambda place: _in_turn(members, place)) if len(places) > 1 else best


def _in_turn(members: list[tuple[str, ...]], place: int) -> int:
    """With no viewers to follow: how many names were first asked for after the one a usual step below them."""
    runs = defaultdict(list)
    for digits in members:
        runs[digits[:place] + digits[place + 1 :]].append(int(digits[place]))
    steps = Counter(after - before for run in runs.values() for before, after in pairwise(run) if after > before)
    return max(steps.values(), default=0)
