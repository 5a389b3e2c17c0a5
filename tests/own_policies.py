"""The built-in policies as a user would write them, and others that the tests need."""

from collections import OrderedDict
from pathlib import Path

import numpy as np

from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.plugins.loading import load_reference
from fasttrack.analysis.policies import KeyQueue
from fasttrack.analysis.what_if.links import LinkSource


def own(kind, reference):
    """Of a class here, or as "module:class"."""
    reference = reference if ":" in reference else f"{__name__}:{reference}"
    return load_reference(kind, reference.partition(":")[2], reference, Path(__file__).with_name("bench")).code


def evening():
    return LinkSource().system(Experiment.load(Path(__file__).parents[1] / "examples" / "evening.yaml").points[None])


def s3_fifo():
    return own("eviction", "fasttrack.examples.s3_fifo:S3Fifo")


class Fifo:
    def __init__(self, capacity):
        self.queue = KeyQueue()

    def insert(self, request):
        self.queue.push(request.key, request.size)

    def evict(self):
        return self.queue.pop().key


class Lru(Fifo):
    def hit(self, request):
        self.insert(request)


class PlainLru:
    """It does not compile."""

    def __init__(self, capacity):
        self.keys = OrderedDict()

    def hit(self, request):
        self.keys.move_to_end(request.key)

    def insert(self, request):
        self.keys[request.key] = None

    def evict(self):
        return self.keys.popitem(last=False)[0]


class SecondHit:
    def __init__(self, capacity):
        self.capacity, self.missed = capacity, KeyQueue()

    def admit(self, request):
        if self.missed.remove(request.key):
            return True
        self.missed.push(request.key, request.size)
        while self.missed.size > self.capacity:
            self.missed.pop()
        return False


def least_busy(viewing, caches):
    loads = (caches.viewers + 1) / caches.speed
    return np.argmax(loads * (1 - 1e-9) <= loads.min())


class RandomVictim:
    """With a list, a dict, a private name, a helper and random numbers, all of which compile."""

    _keys: list[int]
    hits: dict[int, float]
    TRIES = 2

    def __init__(self, capacity, rng):
        self._keys, self.hits, self.rng = [], {}, rng

    def hit(self, request):
        self.hits[request.key] += 0.5

    def insert(self, request):
        self._keys.append(request.key)
        self.hits[request.key] = 0.0

    def evict(self):
        place = self._drawn()
        for _ in range(self.TRIES):
            other = self._drawn()
            place = other if self.hits[self._keys[other]] < self.hits[self._keys[place]] else place
        return _taken_out(self._keys, place)

    def _drawn(self):
        return int(self.rng.random() * len(self._keys))


def _taken_out(keys, place):
    keys[place], keys[-1] = keys[-1], keys[place]
    return keys.pop()


class PlainRandomVictim(RandomVictim):
    def __init__(self, capacity, rng):
        super().__init__(capacity, rng)
        self.unused = OrderedDict()


def admits_nothing(request):
    return False


def first_cache(viewing, caches):
    return 0
