"""What a round trip costs a player once, on its new connection."""

import math

from scipy import optimize

from .packets import PAYLOAD_BYTES

FIRST_WINDOW = 10  # Linux's, in packets
MIN_FIRST_WINDOW = 2  # one packet alone would wait for a delayed acknowledgement
LOG_SMALLEST_WINDOW = math.log(1e-9)  # as a part of a segment


def first_window(speed_up: float) -> int:
    """In packets. It shrinks with the segments, so that slow start takes as many round trips as in real time."""
    return max(MIN_FIRST_WINDOW, round(FIRST_WINDOW / speed_up))


def slow_start_s(round_trip_s: float, bytes_per_s: float, size_bytes: float, speed_up: float) -> float:
    """How much longer a connection's first segment takes than at the link's rate."""
    return _idle_s(round_trip_s, bytes_per_s, size_bytes, first_window(speed_up) * PAYLOAD_BYTES * speed_up)


def slow_start_at_other_speed(known_s: float, round_trip_s: float, first_segment_s: float, factor: float) -> float:
    """On a link `factor` times as fast as one where it costs `known_s`, and a first segment takes `first_segment_s`.

    A system has no bytes, so the first window is found from the known cost. A cost of 0 cannot show it, and stays.
    """

    def idle_s(log_window: float, speed: float) -> float:
        return _idle_s(round_trip_s, speed / first_segment_s, 1, math.exp(log_window))

    if not 0 < known_s < idle_s(LOG_SMALLEST_WINDOW, 1):
        return known_s
    log_window = optimize.brentq(lambda guess: idle_s(guess, 1) - known_s, LOG_SMALLEST_WINDOW, 0)
    return max(known_s + idle_s(log_window, factor) - idle_s(log_window, 1), 0.0)


def _idle_s(round_trip_s: float, speed: float, size: float, window: float) -> float:
    """The window doubles each round. The last three are in any one unit of data."""
    lost_s = 0.0
    while window < min(size, speed * round_trip_s):
        lost_s += round_trip_s - window / speed
        size, window = size - window, 2 * window
    return lost_s


def connect_s(round_trip_s: float, browsers: float) -> float:
    """TCP's handshake and a media playlist. A browser also reads the master playlist and the initialization section."""
    return round_trip_s * (2 + 2 * browsers)
