"""Ctrl-C reaches work that runs in other threads."""

import signal
import threading
from concurrent.futures import CancelledError

import pytest
from model_cases import random_case
from player_cases import zipf_system

from fasttrack.analysis import api, parallel

QUEUES, PLAN = random_case(0, "cut-through")
PLAYERS = zipf_system([10] * 20, 0.25, [(50, 0.1, 0.45)])
WORK = {
    "a search for players": lambda: api.optimize(PLAYERS, 2, effort=0.05),
    "a search for the queues": lambda: api.optimize(QUEUES, 2, effort=0.05),
    "the paper's algorithm": lambda: api.optimize(QUEUES, 2, objective="paper-bound", effort=0.05),
    "a prediction for the queues": lambda: api.predict(QUEUES, PLAN, [2]),
}


@pytest.mark.parametrize("name", WORK)
def test_ctrl_c_stops_work_that_is_under_way(name):
    endings = []

    def work(_):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
        assert parallel._cancellations.get()[0].wait(60)
        try:
            endings.append(WORK[name]())
        except CancelledError:
            endings.append("cancelled")
        finally:
            ended.set()

    ended, earlier = threading.Event(), signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            parallel.on_every_core(work, [1])
    finally:
        signal.signal(signal.SIGUSR1, earlier)
    assert ended.wait(120)
    assert endings == ["cancelled"]


def test_later_work_is_not_cancelled():
    with pytest.raises(ZeroDivisionError):
        parallel.on_every_core(lambda number: 1 / number, [0])
    assert parallel.on_every_core(lambda number: parallel.stop_if_cancelled() or number, [1, 2]) == [1, 2]
