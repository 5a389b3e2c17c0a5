"""How often, and for how long, a run may try again."""

from dataclasses import dataclass

from fasttrack.analysis.report.wording import duration
from fasttrack.analysis.runs.file_formats import LoadKind

MIN_DEFAULT_RETRY_S = 20 * 60
# These are short, and no arm can run without them.
EXTRA_TRIES: dict[LoadKind, int] = {"arm": 0, "calibration": 2, "trial": 3}


@dataclass(frozen=True)
class RetryLimits:
    tries: int  # of each arm
    seconds: float  # that failed tries, waiting and lower speed-ups may add to the whole run

    @property
    def repeats_arms(self) -> bool:
        """If not, nothing is stopped early or waited for, and a speed-up that the experiment states is kept."""
        return self.tries > 1

    def tries_for(self, kind: LoadKind) -> int:
        return self.tries + EXTRA_TRIES[kind]

    def __str__(self) -> str:
        if not self.repeats_arms:
            return "Each arm runs once, to its end (--tries)."
        return (
            f"An arm that the machine spoils gets up to {self.tries} tries (--tries). Failed tries, waiting and lower "
            f"speed-ups may add up to {duration(self.seconds)} to the run (--retry-time)."
        )


def default_retry_s(expected_s: float) -> float:
    """As long again as the run should take, so that even its one arm can be repeated."""
    return max(MIN_DEFAULT_RETRY_S, expected_s)
