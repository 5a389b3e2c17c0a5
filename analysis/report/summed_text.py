"""What a sum over seeds or repeats covers, in words."""

from ..runs.summed import Sums
from .quantities import load
from .wording import count

ADVISED_SEEDS = 10
SWEEP_OF_SEEDS = f"“sweep: {{setting: seed, from: 1, to: {ADVISED_SEEDS}, step: 1}}”"


def over_text(sums: Sums) -> str:
    return count(sums.count, sums.over.removesuffix("s"))


def sums_text(sums: Sums) -> str:
    return f"{_coverage(sums)} {_flaws(sums)}".strip()


def _coverage(sums: Sums) -> str:
    if sums.over == "repeats":
        return (
            f"The {over_text(sums)} redraw only the arrivals, so their mean is for one catalogue. To include the "
            f"catalogue’s chance, sweep the seed, alone or beside other settings: {SWEEP_OF_SEEDS}."
        )
    fewest = min((one.seeds for one in sums.arms or sums.differences if one.seeds), default=sums.count)
    unseen = load(1 - 0.05 ** (1 / fewest))
    seeds = "up to " * (fewest < sums.count) + over_text(sums)
    return (
        f"Means are over {seeds}, and their intervals include the chance in all that a seed draws, such as a "
        f"made-up catalogue. Up to {unseen} of all seeds may still be worse than any of these"
        + (f"; {ADVISED_SEEDS} or more make it safer." if fewest < ADVISED_SEEDS else ".")
    )


def _flaws(sums: Sums) -> str:
    """Empty if every arm is in its mean."""
    flaws = {flaw for one in sums.arms or sums.differences for flaw in one.flawed}
    sentences = {
        "A strategy that is overloaded at any seed has no mean, since the other seeds would flatter it.": {
            "overloaded"
        },
        "Invalid and missing arms are left out of the means, which say how many.": {"invalid", "missing"},
        "A mean with an undecided arm may be too low.": {"undecided"},
    }
    return " ".join(sentence for sentence, causes in sentences.items() if flaws & causes)
