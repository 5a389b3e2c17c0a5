import numpy as np
import pytest
from model_cases import one_stream, random_case
from period_cases import small_period
from player_cases import link, zipf_system

from fasttrack.analysis.errors import InputError, UnstableError
from fasttrack.analysis.model.carry_over import carried_over
from fasttrack.analysis.model.churn import with_churn, with_new_titles
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.plan_records import open_cache
from fasttrack.analysis.model.scaling import with_room
from fasttrack.analysis.model.system import System, Video, system_json

SHIELD = {"capacity_segments": 100, "edge_bits_per_s": 1e9, "origin_bits_per_s": 1e9}


def with_videos(system, lengths):
    sites = [system.sites[0].model_copy(update={"arrival_rates_per_s": [0.001] * len(lengths)})]
    videos = [Video(name=name, segments=segments) for name, segments in lengths.items()]
    return system.model_copy(update={"videos": videos, "sites": sites})


def test_new_titles_take_the_demand_of_four_of_the_top_ten_at_every_site():
    system, _ = random_case(3, "cut-through", videos=30, caches=3)
    changed = System.model_validate_json(system_json(with_new_titles(system, 0.4, seed=1)))
    gone = np.flatnonzero(~changed.rates_per_s.any(axis=0))
    assert len(system.sites) == 2 and len(gone) == 4 and len(changed.videos) == 34
    assert set(gone) <= set(np.argsort(-system.rates_per_s.sum(axis=0))[:10])
    assert sorted(zip(system.segments[gone], *system.rates_per_s[:, gone], strict=True)) == sorted(
        zip(changed.segments[30:], *changed.rates_per_s[:, 30:], strict=True)
    )
    assert len({video.name for video in with_new_titles(changed, 1, seed=1).videos}) == 44
    assert with_new_titles(system, 0, seed=1) == system


def test_churn_swaps_top_titles_with_the_rest_in_listed_arrivals_too_and_spares_premieres():
    listed = [video for video in range(12) for _ in range(12 - video)]
    events = {"arrivals": {"at_s": [1] * len(listed), "site": [0] * len(listed), "video": listed}}
    events["premieres"] = [{"video": f"v{video}", "at_s": 0, "over_s": 1, "viewings": 1} for video in range(20, 60)]
    system = small_period(events)
    changed = with_churn(system, 1, seed=2)
    before, after = system.rates_per_s[0], changed.rates_per_s[0]
    assert sorted(after[10:20]) == sorted(before[:10]) and (after[20:] == before[20:]).all()
    assert (after[list(changed.period.arrivals.video)] == before[listed]).all()


def test_where_caches_fill_themselves_an_unknown_title_has_two_of_them():
    then = with_videos(zipf_system([1], 1, [(20, 0.1, 1)] * 4), {"a": 9})
    plan = Plan(routing="least-busy", caches=[open_cache(cache.name, [0.25], 0, "lru") for cache in then.caches])
    now = with_videos(then, {f"new{number}": 9 for number in range(400)})
    access = np.array([part.access for part in carried_over(plan, then, now).caches])
    assert (np.sort(access, axis=0).T == [0, 0, 0.5, 0.5]).all()
    assert access.mean(axis=1) == pytest.approx(0.25, abs=0.04)


@pytest.mark.parametrize("routing", ["random", "least-busy"])
def test_titles_are_matched_by_name_and_unknown_ones_are_routed_blindly(routing):
    then = with_videos(zipf_system([1], 1, [(20, 0.1, 1), (20, 0.3, 1)]), {"a": 9, "b": 9, "gone": 9})
    parts = [open_cache("cache1", [1, 0, 1], 1, [9, 0, 9]), open_cache("cache2", [0, 1, 0], 1, [0, 9, 0])]
    now = with_videos(then, {"b": 4, "a": 12} | {f"new{number}": 9 for number in range(400)})
    first, second = carried_over(Plan(routing=routing, caches=parts), then, now).caches
    assert (first.cached_segments, second.cached_segments) == ([0, 9] + [0] * 400, [4, 0] + [0] * 400)
    assert first.access[:2] == [0, 1] and np.mean(first.access[2:]) == pytest.approx(0.75, abs=0.05)
    assert set(np.round(first.access[2:], 9)) == ({0, 1} if routing == "random" else {0.75})


@pytest.mark.parametrize(("at_s", "kept"), [(10, 5), (20, 0)])
def test_only_the_same_premiere_keeps_its_pins(at_s, kept):
    then, now = (
        small_period({"premieres": [{"video": "v59", "at_s": at, "over_s": 9, "viewings": count}]}, True, shield=SHIELD)
        for at, count in ((10, 50), (at_s, 80))
    )
    pins = {"cached_by_rung": [[1] + [0] * 58 + [5]] * 4}
    caches = [{"name": cache.name, "sharing": "open"} | pins for cache in then.caches]
    plan = carried_over(Plan.model_validate({"routing": "url-hashed", "caches": caches, "shield": pins}), then, now)
    assert plan.shield.cached_by_rung == plan.caches[2].cached_by_rung == [[1] + [0] * 58 + [kept]] * 4


def test_a_new_title_takes_the_miss_streams_by_their_shares_if_there_are_any():
    system, plan = random_case(1, "cut-through", videos=4, caches=1, streams=(2, 2))
    (part,) = carried_over(plan, system, with_new_titles(system, 0.25, seed=0)).caches
    assert part.miss_choice[4] == pytest.approx(np.divide(part.miss_share, sum(part.miss_share)))
    system, plan = one_stream(0.01, 5, link(1))
    with pytest.raises(UnstableError, match=r"no miss stream .* 'new-title-1'"):
        carried_over(plan, system, with_new_titles(system, 1, seed=0))


def test_another_cdn_is_refused_but_not_other_links():
    then = zipf_system([10, 10], 1, [(20, 0.1, 1)])
    plan = Plan(caches=[open_cache("cache1", [1, 1], 0, [10, 5])])
    assert carried_over(plan, then, zipf_system([10, 10], 2, [(15, 0.2, 2)])) == plan
    with pytest.raises(InputError, match="room for 10 segments, and the plan pins 15"):
        carried_over(plan, then, with_room(then, 0.5))
    with pytest.raises(InputError, match=r"made for the caches 'cache1' at 'edge', and here .*'cache2'"):
        carried_over(plan, then, zipf_system([10, 10], 1, [(20, 0.1, 1)] * 2))
