"""What `what-if` concludes, and how it says so, from predictions that are made by hand."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from real_runs import write_experiment

from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.measure.intervals import Interval
from fasttrack.analysis.measure.tally import Simulation
from fasttrack.analysis.model.links import network_links
from fasttrack.analysis.model.prediction import CacheUse, Playback, Quality
from fasttrack.analysis.players.analytic.peak_loads import PeakLoad, PeakLoads
from fasttrack.analysis.players.cdn_effect import CdnEffect, Difference, LinkPart, PeriodErrors, Timeline
from fasttrack.analysis.players.prediction import PlayerPrediction
from fasttrack.analysis.report import quantities
from fasttrack.analysis.report.drawing import draw_cdn
from fasttrack.analysis.report.findings import period_findings
from fasttrack.analysis.report.tables.bound import bound_table
from fasttrack.analysis.report.what_if_answer import answer_text
from fasttrack.analysis.what_if.arm import PredictedArm
from fasttrack.analysis.what_if.compare import WhatIf
from fasttrack.analysis.what_if.hardware import Hardware
from fasttrack.analysis.what_if.links import LinkSource
from fasttrack.analysis.what_if.stored_plan import StoredPlan

STEPS = 20  # of a minute each
A, B = (f"the edge link of cache 'city-{number}'" for number in (1, 2))
UPLINK = "the uplink of site 'city'"


def described(folder, sites, failures=({"cache": "city-1", "from": "10 min", "until": "20 min"},)):
    """A result with no arms. `sites` has each one's number of caches."""
    cache = {"edge_link": "10 Gbit/s", "origin_link": "2.5 Gbit/s", "capacity": "8 TB"}
    settings = {
        "format": 3,
        "sites": [
            {"name": name, "arrival_rate": "1 /s", "uplink": "4 Gbit/s"}
            | {"caches": [{"name": f"{name}-{number + 1}"} | cache for number in range(caches)]}
            for name, caches in sites.items()
        ],
        "catalogue": {"videos": 3, "duration": "60 s", "segment_duration": "4 s", "ladder": ["1 Mbit/s", "5 Mbit/s"]},
        "viewer_links": [{"share": "100%", "rate": "30 Mbit/s"}],
        "player": {"buffer": "12 s", "adaptation": "throughput"},
        "period": {"duration": "20 min", "failures": failures},
        "strategies": ["hashed"],
    }
    point = Experiment.load(write_experiment(folder / "mine.yaml", **settings)).points[None]
    system = LinkSource().system(point)
    return WhatIf("mine", system, "", None, [], hardware=Hardware.stated(point, system), arguments=["my cdn.yaml"])


@pytest.fixture(scope="module")
def cdn(tmp_path_factory):
    return described(tmp_path_factory.mktemp("cdn"), {"city": 2})


def around(value, margin):
    return Interval(value, value - margin, value + margin)


def cost(added=0.0, lost=0.0, added_margin=0.001, lost_margin=0.02, viewings=10_000):
    """Bitrates are in Mbit/s, of 5. So the usual target allows 0.01 and 0.25."""
    stalls = around(0.03 + added, 0.003), around(0.03, 0.003), around(added, added_margin)
    return Difference(viewings, *stalls, 5e6 - 1e6 * lost, 5e6, around(1e6 * lost, 1e6 * lost_margin))


def arm(cdn, strategy, whole, peak=0.5, loads=None, steps=None, line=None, failed_cache=None, **effect):
    """`loads` are by link and step, and 0.1 where not given."""
    names = [link.name for link in network_links(cdn.system) if link.speed < np.inf]
    loads = {name: np.full(STEPS, 0.1) for name in names} | {B: np.full(STEPS, peak)} | (loads or {})
    table, ones = np.array(list(loads.values())), np.ones(STEPS)
    busiest = [list(loads)[link] for link in table.argmax(axis=0)]
    steps = steps or [replace(whole, viewings=500)] * STEPS
    timeline = Timeline(60.0 * np.arange(STEPS + 1), np.ones(STEPS + 1), loads, table.max(axis=0), busiest, ones, steps)
    timeline = replace(timeline, **(line or {}))
    peaks = {name: own.max() for name, own in loads.items()}
    effect = replace(CdnEffect(2, whole, {}, [], 100, timeline, {"failure": whole}, link_loads=peaks), **effect)
    figures = dict(zip(("sdtp", "ci_low", "ci_high"), np.array([whole.sdtp]).T, strict=True))
    figures |= {"playback": Playback(2, 0, 0), "quality": Quality(whole.mean_bits_per_s, 1)}
    found = replace(Simulation.unknown(cdn.system, np.array([2.0])), **figures)
    use = CacheUse(*np.ones((5, len(cdn.system.caches))))
    curve = PlayerPrediction.of(found, use, timeline.highest_load.max(), effect, failed_cache=failed_cache)
    return PredictedArm(strategy, 2.0, plan=StoredPlan(b"", b""), curve=curve, details=curve.summary(cdn.system))


def compared(cdn, **costs):
    return replace(cdn, arms=[arm(cdn, name.replace("_", "-"), whole) for name, whole in costs.items()])


def alone(cdn, *given, **others):
    return replace(cdn, arms=[arm(cdn, "hashed", *given, **others)])


def said(result):
    answer = answer_text(result)
    return " ".join([answer.headline, answer.figures, *(one.answer for one in answer.points)]).replace("\u00a0", " ")


@pytest.mark.parametrize(
    ("whole", "status"),
    [
        (cost(0.008, 0.2), "holds"),
        (cost(0.0095, 0.2), "too close to tell"),
        (cost(0.0105, 0.2), "too close to tell"),
        (cost(0.012, 0), "missed"),
        (cost(0.0095, 0.3), "missed"),
    ],
)
def test_the_target_holds_or_is_missed_only_by_the_whole_interval(cdn, whole, status):
    assert alone(cdn, whole).summary()["answer"]["status"] == status


@pytest.mark.parametrize(
    ("plan", "rule", "outcome", "recommended"),
    [
        (cost(), cost(), "gains nothing", "hashed"),
        (cost(0, 0.1, lost_margin=0.001), cost(0, 0.12, lost_margin=0.001), "gains nothing", "hashed"),
        (cost(0, 0.05), cost(0, 0.2), "gains", "fasttrack"),
        (cost(0.02, 0.5), cost(0.04, 0.3), "gains", "fasttrack"),
        (cost(0.04, 0.3), cost(0.02, 0.5), "loses", "hashed"),
        (cost(0.002, 0.43, lost_margin=0.1), cost(0.0015, 0.56, lost_margin=0.1), "cannot tell", "fasttrack"),
        (cost(0.05, 0.3, added_margin=0.04), cost(0.02, 0.5), "cannot tell", "hashed"),
        (cost(0.1, 0.5, added_margin=0.05), cost(0.1, 0.5, added_margin=0.05), "cannot tell", "hashed"),
        (cost(0, 0.22), cost(0, 0.24), "gains nothing", "fasttrack"),  # only the plan surely meets the target
    ],
)
def test_a_rule_is_recommended_unless_the_plan_gains(cdn, plan, rule, outcome, recommended):
    result = compared(cdn, fasttrack=plan, hashed=rule)
    answer = result.summary()["answer"]
    assert (answer["planning"]["outcome"], answer["recommended"]) == (outcome, recommended)
    assert ("gains nothing" in said(result)) == (outcome in ("gains nothing", "loses"))
    assert ("cannot tell whether planning gains; a finer --precision may" in said(result)) == (outcome == "cannot tell")


def test_the_gain_is_over_the_best_rule(cdn):
    result = compared(cdn, hashed=cost(0, 0.8), fasttrack=cost(0, 0.1), bounded_load=cost(0, 0.4))
    assert "against bounded-load, the best rule, fasttrack gives 0.30 Mbit/s (0.27 to 0.33) more" in said(result)
    assert "missed with hashed and bounded-load; change to fasttrack" in said(result)


def test_a_rule_with_more_stalls_but_more_bitrate_is_named_too_and_the_plan_is_put_in_words(cdn):
    result = compared(cdn, hashed=cost(0, 0.8), fasttrack=cost(0, 0.1), url_hashed=cost(0.005, 0.4))
    result = replace(result, arms=[replace(one, plan_in_words="pins") for one in result.arms])
    assert "is url-hashed: 4.60 Mbit/s, against 4.20 Mbit/s with hashed. The plan: pins." in said(result)


def test_a_strategy_that_meets_the_target_comes_before_one_with_fewer_stalls(cdn):
    assert compared(cdn, hashed=cost(0, 1), url_hashed=cost(0.006, 0.1)).leading.strategy == "url-hashed"


def test_what_the_same_periods_do_to_both_strategies_cancels(cdn):
    def in_periods(lost, errors):
        return replace(cost(0, lost, lost_margin=0.2), errors=PeriodErrors(np.zeros(4), 1e6 * np.array(errors)))

    plan, swings = in_periods(0.43, [0.03, -0.03, 0.02, -0.02]), [0.031, -0.029, 0.019, -0.021]
    assert compared(cdn, fasttrack=plan, hashed=in_periods(0.56, swings)).answer.comparison.planning == "gains"
    unlike = compared(cdn, fasttrack=plan, hashed=in_periods(0.56, swings[::-1]))
    assert unlike.answer.comparison.planning == "cannot tell"


def test_one_thin_step_does_not_say_when_the_target_breaks(cdn):
    steps = [cost(viewings=500)] * STEPS
    steps[2] = cost(0.2, viewings=10)
    assert alone(cdn, cost(0.002), steps=steps).answer.first_break is None
    steps[11:14] = [cost(0.03, viewings=500)] * 3
    result = alone(cdn, cost(0.005), steps=steps)
    assert result.answer.first_break.arrivals_s == (660, 840)
    assert "It holds over all viewings, but not for every group." in said(result)


def test_links_of_a_kind_are_blamed_together_for_the_figure_that_is_missed(cdn):
    def part(name, added, lost):
        return LinkPart(name, 0.1, around(added, 0.001), around(1e6 * lost, 1e4))

    parts = [part(UPLINK, 0.005, 0.2), part(A, 0, 0.15), part(B, 0, 0.15)]
    loads = {UPLINK: np.ones(STEPS), A: np.where(np.arange(STEPS) < 7, 0.5, 1)}
    answer = alone(cdn, cost(0.005, 0.5), loads=loads, by_link=parts).summary()["answer"]
    assert (answer["first_break"]["blamed"], answer["first_break"]["at_s"]) == ("the edge links of site 'city'", 420)
    assert answer["sizing_command"] == (
        "fasttrack capacity 'my cdn.yaml' --target 1% --max-lost-bitrate 5% --strategy hashed --vary edge-link"
    )


def test_headroom_is_until_the_fullest_link_is_full_and_none_where_the_target_is_missed(cdn):
    assert "would be full with about 25% more demand" in said(alone(cdn, cost(), peak=0.8))
    assert alone(cdn, cost(0.1), peak=0.8).answer.headroom.more_demand == 0


def test_the_bound_says_which_links_are_short_and_how_far_a_plan_is(cdn):
    def loads(hits, edge, uplink):
        return PeakLoads(hits, [PeakLoad("edge link", "city", 600, edge), PeakLoad("uplink", "city", 600, uplink)])

    result = replace(alone(cdn, cost(0, 1)), bound=loads(0.9, 1.2012, 0.6))
    result = replace(result, arms=[replace(result.arms[0], peak_loads=loads(0.82, 1.2012, 1.1))])
    assert "at least 24.1 Gbit/s in all, against 20 Gbit/s today" in said(result)
    assert len(result.answer.short_links) == 1
    assert [row.cells[2].note for row in bound_table(result).rows] == [
        "8.0 points less",
        "at the bound",
        "50 points more",
    ]


def test_a_video_is_worst_off_only_beyond_noise(cdn):
    videos = {"unlucky": cost(0.3, added_margin=0.28, viewings=7), "usual": cost(0.02)}
    assert alone(cdn, cost(0.02), by_video=videos).answer.worst_video is None
    assert alone(cdn, cost(0.02), by_video=videos | {"hot": cost(0.05)}).answer.worst_video.name == "hot"


def test_the_link_that_is_often_full_is_not_one_that_peaked_at_another_time(cdn):
    is_down = np.arange(STEPS) >= 10
    loads, line = {A: np.where(is_down, 0, 0.95)}, {"highest_load": np.where(is_down, 1, 0.95)}
    busy, _ = period_findings(alone(cdn, cost(), peak=0.9, loads=loads, line=line))
    assert f"it is often {B}" in busy.answer


def texts(svg):
    return [" ".join("".join(text.itertext()).split()) for text in ElementTree.fromstring(svg).iter("text")]


def test_any_one_cache_is_worded_and_drawn_as_the_worst_one(tmp_path):
    result = alone(described(tmp_path, {"city": 2, "<b>": 1}, "any-one-cache"), cost(), failed_cache="city-2")
    assert "holds with hashed, whichever cache fails" in said(result) and "'city-2' down" in said(result)
    drawn = texts(draw_cdn(result).narrow)
    assert drawn[drawn.index("city-2") - 2 :][:4] == ["10 Gbit/s", "50%", "city-2", "8 TB, worst to lose"]
    assert {"<b>-1", "uplink 4 Gbit/s 10%"} <= set(drawn)
    assert "any-one-cache" not in said(result) + str(period_findings(result))


def test_a_large_cdn_is_drawn_small_with_its_fullest_link_and_its_failure(tmp_path):
    sites = {f"town{number}": 9 for number in range(20)} | {"city": 20}
    drawing = draw_cdn(alone(described(tmp_path, sites), cost(), peak=0.99))
    assert {"19 caches", "99% full", "city-1", "8 TB, fails"} <= set(texts(drawing.wide))
    assert int(re.search(r'viewBox="0 0 \d+ (\d+)', drawing.wide)[1]) < 700
    assert "9 of 21 sites" in drawing.caption


def test_nearly_all_is_not_all_and_a_little_is_not_none():
    shares = [quantities.share(value) for value in (0.0318, 0.79, 0.999999, 1, 0.000012, -0.02)]
    assert shares == ["3.2%", "79.0%", ">99.9%", "100.0%", "0.0012%", "−2.0%"]
    assert [quantities.size(value) for value in (2e11, 999.7e9)] == ["200\u00a0GB", "1\u00a0TB"]
