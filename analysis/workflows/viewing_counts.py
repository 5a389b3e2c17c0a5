"""How many viewings `simulate` counts unless told. The command's help names them, so this imports nothing."""

STEADY_REQUESTS, PERIOD_REQUESTS = 1_000_000, 25_000
