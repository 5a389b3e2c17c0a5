"""What a round trip costs a player once, on its new connection."""

from .packets import PAYLOAD_BYTES

FIRST_WINDOW = 10  # Linux's, in packets
MIN_FIRST_WINDOW = 2  # one packet alone would wait for a delayed acknowledgement


def first_window(speed_up: float) -> int:
    """In packets. It shrinks with the segments, so that slow start takes as many round trips as in real time."""
    return max(MIN_FIRST_WINDOW, round(FIRST_WINDOW / speed_up))


def slow_start_s(round_trip_s: float, bytes_per_s: float, size_bytes: float, speed_up: float) -> float:
    """How much longer a connection's first segment takes than at the link's rate. Its window doubles each round."""
    window, lost_s = first_window(speed_up) * PAYLOAD_BYTES * speed_up, 0.0
    while window < min(size_bytes, bytes_per_s * round_trip_s):
        lost_s += round_trip_s - window / bytes_per_s
        size_bytes, window = size_bytes - window, 2 * window
    return lost_s


def connect_s(round_trip_s: float, browsers: float) -> float:
    """TCP's handshake and a media playlist. A browser also reads the master playlist and the initialization section."""
    return round_trip_s * (2 + 2 * browsers)
