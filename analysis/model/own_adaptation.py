"""A user's own adaptation rule, as the table of its choices. A system holds that, and so needs no code."""

import base64
import binascii
import operator
import zlib
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from ..plugins.code_record import CodeRecord
from ..plugins.plugin import Plugin
from ..schema import Record
from .adaptation import BUFFER_STEPS, DecisionTable, Estimator, TableSteps

CHOICES_ASKED_AGAIN = 2000


class PlayerState(NamedTuple):
    """What a player knows when it asks for a segment."""

    ladder: tuple[float, ...]  # bits a second, rising
    rung: int  # of the last segment, from 0
    buffer_s: float
    max_buffer_s: float
    segment_s: float
    estimate: float  # of the throughput, in bits a second


class OwnAdaptation(Record):
    code: CodeRecord
    # What it was tabulated for.
    ladder: tuple[float, ...]
    segment_s: float
    buffer_s: float
    rungs: str  # `DecisionTable.rungs`, a byte each, compressed with zlib, in base64

    @property
    def table(self) -> DecisionTable:
        return _table(self)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        try:
            is_whole = min(self.ladder) >= 1 and self.table.rungs.max() < len(self.ladder)
        except (ValueError, zlib.error, binascii.Error):
            is_whole = False
        if not is_whole:
            raise ValueError("`rungs` is damaged. Make this file again, from the experiment that names the rule.")
        return self


@lru_cache(maxsize=16)
def _table(own: OwnAdaptation) -> DecisionTable:
    steps = TableSteps.of(own.ladder, own.ladder[-1], own.buffer_s)
    shape = len(own.ladder), BUFFER_STEPS, len(steps.estimates)
    choices = zlib.decompressobj().decompress(base64.b64decode(own.rungs), int(np.prod(shape)) + 1)
    rungs = np.frombuffer(choices, np.uint8).reshape(shape).copy()
    return DecisionTable(rungs, steps.buffer_step_s, steps.least_estimate, 0, Estimator())


@lru_cache(maxsize=64)
def tabulated(rule: Plugin, ladder: tuple[float, ...], segment_s: float, max_buffer_s: float) -> OwnAdaptation:
    steps = TableSteps.of(ladder, ladder[-1], max_buffer_s)
    states = [
        PlayerState(ladder, rung, buffer_s, max_buffer_s, segment_s, estimate)
        for estimates in [steps.estimates.tolist()]
        for rung in range(len(ladder))
        for buffer_s in steps.buffers_s.tolist()
        for estimate in estimates
    ]
    rungs = _choices(rule, states)
    again = np.random.default_rng(0).choice(len(states), CHOICES_ASKED_AGAIN).tolist()
    if _choices(rule, [states[index] for index in again]) != bytes(rungs[index] for index in again):
        raise rule.refusal("gave two answers to one question. It must keep no state, and draw no random numbers.")
    packed = base64.b64encode(zlib.compress(rungs)).decode()
    return OwnAdaptation(code=rule.code, ladder=ladder, segment_s=segment_s, buffer_s=max_buffer_s, rungs=packed)


def _choices(rule: Plugin, states: list[PlayerState]) -> bytes:
    with rule.running():
        chosen = [rule.target(state) for state in states]
    for state, rung in zip(states, chosen, strict=True):
        if not (isinstance(rung, int | np.integer) and 0 <= rung < len(state.ladder)):
            raise rule.refusal(
                f"returned {rung!r} with {state.buffer_s:.3g} s in the buffer, an estimate of {state.estimate:.3g} "
                f"bit/s and rung {state.rung} before. Return a rung: a whole number from 0 to {len(state.ladder) - 1}."
            )
    return bytes(map(operator.index, chosen))
