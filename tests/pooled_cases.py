"""Made-up seeds whose true mean is known. Run it for the coverage that docs/method/intervals.md gives."""

import numpy as np
from scipy import special, stats

from fasttrack.analysis.measure.intervals import Interval
from fasttrack.analysis.measure.pooled import ANY, SHARE, over_repeats, over_seeds, unpaired_difference

CLUSTERS = 400  # an arm's viewings say as much as so many independent ones
# By name: a seed's true SDTP over the mean of all seeds'.
CATALOGUES = {
    "alike": lambda rng, size: np.ones(size),
    "lognormal, 0.5": lambda rng, size: rng.lognormal(-0.125, 0.5, size),
    "lognormal, 1": lambda rng, size: rng.lognormal(-0.5, 1, size),
    "half have none": lambda rng, size: rng.exponential(2, size) * (rng.random(size) < 0.5),
    "1 in 10 is 10 times worse": lambda rng, size: np.where(rng.random(size) < 0.1, 10, 1) / 1.9,
}


def measured(rng, true, clusters=CLUSTERS):
    """Clopper and Pearson's intervals, as [trial][seed]."""
    seen = rng.binomial(clusters, np.minimum(true, 1))
    low = np.where(seen > 0, special.betaincinv(np.maximum(seen, 1), clusters - seen + 1, 0.025), 0)
    high = np.where(seen < clusters, special.betaincinv(seen + 1, np.maximum(clusters - seen, 1), 0.975), 1)
    return [[Interval(*one) for one in trial] for trial in np.stack([seen / clusters, low, high], axis=-1).tolist()]


def plain_t(found, _possible):
    estimates = np.array([one.estimate for one in found])
    margin = stats.t.ppf(0.975, len(found) - 1) * stats.sem(estimates)
    return Interval(estimates.mean(), estimates.mean() - margin, estimates.mean() + margin)


def coverage(method, catalogues, seeds, sdtp, trials, *, of_difference=False, clusters=CLUSTERS):
    """The difference is from a strategy that stalls half as much at every seed."""
    rng = np.random.default_rng(seeds)
    true = sdtp * CATALOGUES[catalogues](rng, (trials, seeds))
    found = measured(rng, true, clusters)
    if of_difference:
        others = measured(rng, true / 2, clusters)
        found, sdtp = [list(map(unpaired_difference, *pair)) for pair in zip(found, others, strict=True)], sdtp / 2
    pooled = [method(trial, ANY if of_difference else SHARE) for trial in found]
    return float(np.mean([one.low <= sdtp <= one.high for one in pooled]))


if __name__ == "__main__":
    SEEDS = (2, 3, 5, 10, 30)
    print("The least coverage over SDTPs of 0.1%, 1% and 5%, and their differences, with", SEEDS, "seeds or repeats")
    for method, names in ((over_repeats, ["alike"]), (over_seeds, CATALOGUES), (plain_t, CATALOGUES)):
        for name in names:
            for clusters in (CLUSTERS, 100 * CLUSTERS):
                cases = [(sdtp, of_difference) for sdtp in (0.001, 0.01, 0.05) for of_difference in (False, True)]
                least = [
                    min(
                        coverage(method, name, seeds, sdtp, 1000, of_difference=of, clusters=clusters)
                        for sdtp, of in cases
                    )
                    for seeds in SEEDS
                ]
                print(f"{method.__name__:13}{name:27}{clusters:6}", *(f"{one:6.1%}" for one in least), flush=True)
