from dataclasses import replace

import pytest
from report.simulated_run import arm, invalid, run_of, without_stalls

from fasttrack.analysis.measure.intervals import Interval
from fasttrack.analysis.report.answer import answer
from fasttrack.analysis.runs.agreement import Agreement
from fasttrack.analysis.runs.results import Comparison, MissingArm


def compared(first, second, low, high):
    difference = Interval((low + high) / 2, low, high)
    return Comparison(first, second, 1500, difference, difference, difference)


def test_headline_gives_the_measurement_with_its_interval():
    ours = replace(arm("fasttrack"), measured=Interval(0.0123, 0.0051, 0.026))
    assert answer(run_of([ours])).headline == (
        "With fasttrack, 1.2% of viewings stalled for more than 4\u00a0s (95% interval 0.51% to 2.6%)."
    )


@pytest.mark.parametrize(
    ("pair", "words"),
    [
        (compared("fasttrack", "pea", -0.2, -0.1), "fewer than with pea"),
        (compared("pea", "fasttrack", 0.1, 0.2), "fewer than with pea"),
        (compared("fasttrack", "pea", 0.1, 0.2), "more than with pea"),
        (compared("pea", "fasttrack", -0.2, -0.1), "more than with pea"),
        (compared("fasttrack", "pea", -0.2, 0.001), "cannot tell that apart from pea"),
    ],
)
def test_only_the_paired_interval_names_a_winner(pair, words):
    assert words in answer(replace(run_of([arm("pea"), arm("fasttrack")]), comparisons=[pair])).headline


def test_mean_stall_and_any_stall_get_their_own_verdicts():
    pair = replace(
        compared("fasttrack", "pea", -0.1, 0.1), mean_stall_s=Interval(-2, -3, -1), any_stall=Interval(0.2, 0.1, 0.3)
    )
    assert answer(replace(run_of([arm("fasttrack"), arm("pea")]), comparisons=[pair])).support[0] == (
        "With fasttrack, the mean stall was clearly lower than with pea. "
        "The share of viewings with any stall was clearly higher than with pea."
    )


def test_repeats_are_judged_by_their_mean():
    arms = [arm("fasttrack"), arm("pea")]
    arms += [replace(one, name=f"{one.name}-2", repeat=2) for one in arms]
    pairs = [compared("fasttrack", "pea", -0.2, -0.1), compared("fasttrack-2", "pea-2", -0.25, 0.01)]
    arms[2:] = [replace(one, counted=one.counted.assign(arrival_s=0.0)) for one in arms[2:]]
    found = answer(replace(run_of(arms), comparisons=pairs))
    assert "on average over 2 repeats with one catalogue" in found.headline
    assert "fewer than with pea" in found.headline, "though the second repeat alone cannot tell"
    assert any("sweep the seed" in paragraph for paragraph in found.support)
    pairs[1] = compared("fasttrack-2", "pea-2", 0.1, 0.2)
    assert "cannot tell that apart from pea" in answer(replace(run_of(arms), comparisons=pairs)).headline


def test_an_own_strategy_is_the_subject():
    arms = [arm("fasttrack"), replace(arm("pea"), name="mine", strategy="mine")]
    assert answer(run_of(arms)).headline.startswith("With mine, ")


def test_no_stall_seen_is_an_upper_limit():
    found = answer(run_of([without_stalls(arm("fasttrack")), without_stalls(arm("pea"))]))
    assert "none of 1,500 viewings" in found.headline
    assert "upper limit" in found.headline
    assert "pea (at most" in found.headline
    assert " 0%" not in found.headline


def test_invalid_and_missing_arms_are_left_out_and_counted():
    found = answer(run_of([invalid(arm("fasttrack")), arm("pea")], [MissingArm("psp", "psp", None, "Not yet.")]))
    assert "fasttrack" not in " ".join([found.headline, *found.support])
    assert found.caution.startswith("Of 3 arms, 1 is invalid and 1 is missing.")


def test_a_miss_of_the_model_is_named():
    found = answer(run_of([arm("fasttrack"), replace(arm("pea"), agreement=Agreement(False, 10, 9))]))
    assert "in 1 of 2 valid arms. It misses in pea." in found.support[1]
    assert not found.caution


def test_sweep_counts_the_points_of_each_verdict():
    arms = [
        replace(arm(strategy), name=f"{strategy}-{point}", point=point)
        for point in (1.0, 2.0, 3.0)
        for strategy in ("fasttrack", "pea")
    ]
    pairs = [compared("fasttrack-1.0", "pea-1.0", -0.1, 0.1), compared("fasttrack-2.0", "pea-2.0", -0.2, -0.1)]
    headline = answer(replace(run_of(arms), comparisons=pairs)).headline
    assert headline.startswith("Over 3 values of the total arrival rate")
    assert headline.endswith(
        "clearly lower than with pea (1 of 3); not clearly different from pea (1 of 3); not compared with pea (1 of 3)."
    )
