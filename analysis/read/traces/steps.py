"""A bandwidth trace as every format gives it."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError

MAX_BITS_PER_S = 1e11
LONGEST_STEP_S = 24 * 3600
LONGEST_LATENCY_S = 60


@dataclass(frozen=True, eq=False)
class Steps:
    durations_s: np.ndarray
    bits_per_s: np.ndarray
    latencies_s: np.ndarray | None = None
    units_assumed: bool = False

    @property
    def mean_bits_per_s(self) -> float:
        return float(np.average(self.bits_per_s, weights=self.durations_s))

    def check(self, place: str, numbers: np.ndarray) -> None:
        """Refuse what no viewer's link does. `place` and a step's number say where it is in its file."""
        for kind, values, most, unit in (
            ("duration", self.durations_s, LONGEST_STEP_S, "s"),
            ("rate", self.bits_per_s / 1e6, MAX_BITS_PER_S / 1e6, "Mbit/s"),
            ("latency", np.zeros(0) if self.latencies_s is None else self.latencies_s, LONGEST_LATENCY_S, "s"),
        ):
            for at in np.flatnonzero(~((values >= 0) & (values <= most)))[:1]:
                raise InputError(
                    f"{place} {numbers[at]}: a {kind} of {values[at]:,.6g} {unit} is not from 0 to {most:,.0f} {unit}. "
                    "Correct it, or its unit."
                )

    def merged(self) -> "Steps":
        """Without steps that take no time, and with equal neighbours as one."""
        columns = [self.bits_per_s] if self.latencies_s is None else [self.bits_per_s, self.latencies_s]
        lasting = self.durations_s > 0
        values = np.array(columns)[:, lasting]
        starts = np.flatnonzero(np.diff(values, prepend=-1).any(axis=0))
        rates, *latencies = values[:, starts]
        durations_s = np.add.reduceat(self.durations_s[lasting], starts)
        return Steps(durations_s, rates, latencies[0] if np.any(latencies) else None, self.units_assumed)
