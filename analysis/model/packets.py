"""A full TCP packet over Ethernet."""

PACKET_BYTES = 1514  # as tc counts it
PAYLOAD_BYTES = 1448
GOODPUT = PAYLOAD_BYTES / PACKET_BYTES  # only for estimates; a calibration measures it
