"""Grouping and choosing a run's arms."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from ..strategies import STRATEGIES
from .results import ArmResult
from .sweep_record import SweepPoint

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Groups in order of first appearance."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def by_strategy(arms: Iterable[ArmResult]) -> dict[str, list[ArmResult]]:
    return grouped(arms, lambda arm: arm.strategy)


def by_point(arms: Iterable[ArmResult]) -> dict[SweepPoint, list[ArmResult]]:
    return grouped(arms, lambda arm: arm.point)


def featured(arms: Iterable[ArmResult]) -> list[ArmResult]:
    """One arm for each strategy, at the middle one of the points where most strategies have a valid arm."""
    points = [
        [max(repeats, key=lambda arm: arm.usable) for repeats in by_strategy(at_point).values()]
        for at_point in by_point(arms).values()
    ]
    counts = [sum(arm.usable for arm in chosen) for chosen in points]
    fullest = [chosen for chosen, count in zip(points, counts, strict=True) if count == max(counts)]
    return fullest[len(fullest) // 2] if fullest else []


def own_strategies(strategies: Iterable[str]) -> list[str]:
    return [name for name in strategies if name not in STRATEGIES]


def subject_among(strategies: Sequence[str]) -> str:
    """The one that an answer sets against the others. Picking the winner would flatter it, so no figure decides."""
    return [*own_strategies(strategies), *(name for name in strategies if name == "fasttrack"), *strategies][0]


def warnings_by_topic(arms: Iterable[ArmResult]) -> dict[str, dict[str, str]]:
    """For each topic, the arms that have a warning on it, and each one's text."""
    topics: dict[str, dict[str, str]] = {}
    for arm in arms:
        for warning in arm.warnings:
            topics.setdefault(warning.topic, {})[arm.name] = warning.text
    return topics
