"""The released path of `play_trace`."""

from ..players.simulator.trace import play_trace

__all__ = ["play_trace"]
