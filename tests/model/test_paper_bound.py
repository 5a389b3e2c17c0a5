"""The paper's bound against its formulas, written out term by term without logarithms."""

import numpy as np
import pytest
from model_cases import RELAYS, at_load, one_stream, random_case

from fasttrack.analysis.model.streams import cache_rates, streams_of
from fasttrack.analysis.model.system import Link
from fasttrack.analysis.queues.analytic.mg1 import Queue
from fasttrack.analysis.queues.analytic.paper_bound import log_bounds, video_bounds


def written_out(system, plan, sigma_s, t):
    requests = system.rates_per_s.sum(axis=0)
    bound = np.full(len(system.videos), np.exp(-t * sigma_s))
    for stream in streams_of(system, plan):
        rate = stream.rates_per_s.sum()
        mgfs = [np.exp(t * leg.floor_s) / (1 - t * leg.scale_s) for leg in stream.legs]
        jobs = [stream.rates_per_s @ mgf**stream.segments / rate for mgf in mgfs]
        waits = [(1 - load) * t * job / (t - rate * (job - 1)) for load, job in zip(stream.loads, jobs, strict=True)]
        for video in stream.videos:
            before = plan.caches[stream.cache].cached_segments[video] * (stream.kind == "miss")
            for n in range(1, stream.segments[video] + 1):
                download = waits[-1] * mgfs[-1] ** n
                if len(mgfs) == 2:
                    download += sum(waits[0] * mgfs[0] ** (y - 1) * mgfs[1] ** (n - y + 1) for y in range(1, n + 1))
                deadline_s = sigma_s + system.startup_s + (before + n - 1) * system.segment_s
                bound[video] += stream.rates_per_s[video] / requests[video] * download * np.exp(-t * deadline_s)
    return bound


def largest_t(system, plan):
    return min(queue.decay_per_s for stream in streams_of(system, plan) for queue in Queue.of(stream))


def best_bounds(system, plan, sigma_s):
    requests = cache_rates(system, plan).sum(axis=0)
    return video_bounds(system, streams_of(system, plan), requests, np.array([sigma_s]))[0]


@pytest.mark.parametrize("relay", RELAYS)
@pytest.mark.parametrize("seed", range(4))
def test_it_is_the_papers_sum(seed, relay):
    system, plan = random_case(seed, relay)
    t = 0.6 * largest_t(system, plan)
    assert np.exp(log_bounds(system, plan, 20, t)) == pytest.approx(written_out(system, plan, 20, t), rel=1e-6)


def test_equal_legs_do_not_divide_by_zero():
    link = Link(shift_s=0.01, rate_per_s=3)
    system, plan = one_stream(0.05, 20, link, link)
    assert np.exp(log_bounds(system, plan, 20, 0.1)) == pytest.approx(written_out(system, plan, 20, 0.1), rel=1e-5)


@pytest.mark.parametrize("relay", RELAYS)
def test_each_video_gets_its_best_t(relay):
    system, plan = random_case(2, relay, load=0.4, caches=1, streams=(1, 1), videos=1)
    sigma_s = 12 / largest_t(system, plan)
    grid = [log_bounds(system, plan, sigma_s, t) for t in np.linspace(0.5, 0.999, 200) * largest_t(system, plan)]
    assert best_bounds(system, plan, sigma_s) == pytest.approx(np.exp(np.min(grid, axis=0)), rel=0.005)
    assert best_bounds(system, plan, sigma_s).max() < 1


def test_it_is_infinite_where_the_mgf_does_not_exist():
    system, plan = random_case(0, "store-and-forward")
    assert np.isinf(log_bounds(system, plan, 5, 1.01 * largest_t(system, plan))).any()


@pytest.mark.filterwarnings("error")
def test_a_day_long_video_does_not_overflow():
    system, plan = one_stream(1, 21_600, Link(shift_s=0.014, rate_per_s=0.4), Link(shift_s=0.014, rate_per_s=0.5))
    system = at_load(system, plan, 0.3)
    assert 0 < best_bounds(system, plan, 1e6)[0] < 1e-6
    assert best_bounds(system, plan, 10)[0] == 1
