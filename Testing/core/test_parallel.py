import threading
import time

import pytest
import torch

import CardiacArtifactLab as cal
from CardiacArtifactLab.core import kernels, parallel


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(parallel, "thread_count", lambda: 3)


def test_nested_work_keeps_its_order_and_shares_one_pool():
    threads, together = set(), threading.Barrier(3, timeout=60)

    def inner(number):
        threads.add(threading.get_ident())
        if number in (0, 1, 2):
            together.wait()
        return number

    def outer(start):
        return list(parallel.threaded_map(inner, range(start, start + 40)))

    assert list(parallel.threaded_map(outer, [0, 100])) == [list(range(40)), list(range(100, 140))]
    assert len(threads) == 3


def test_an_error_reaches_the_caller_and_later_work_is_dropped():
    started = []

    def work(number):
        started.append(number)
        return 1 / number

    with pytest.raises(ZeroDivisionError):
        list(parallel.threaded_map(work, range(1000)))
    assert len(started) < 100


def test_progress_comes_on_the_callers_thread_and_a_cancel_stops_every_job():
    callers, stopped = set(), []

    def endless(number, progress):
        try:
            while True:
                progress(0.5, "Working")
                time.sleep(0.01)
        finally:
            stopped.append(number)

    def cancel(fraction, step):
        callers.add(threading.get_ident())
        if fraction == 0.5:
            raise cal.Cancelled

    with pytest.raises(cal.Cancelled):
        parallel.threaded_steps(endless, range(3), [1, 2, 1], cancel)
    assert (callers, sorted(stopped)) == ({threading.get_ident()}, [0, 1, 2])


def test_steps_come_back_in_their_own_order():
    assert parallel.threaded_steps(lambda item, _: 2 * item, [1, 2, 3], [1, 9, 4], lambda *_: None) == [2, 4, 6]


def test_a_users_torch_threads_are_restored():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    with parallel.on_the_pool_alone():
        within = torch.get_num_threads()
    after = torch.get_num_threads()
    torch.set_num_threads(before)
    assert (within, after) == (1, 2)


def test_compiling_is_said_once_and_only_when_it_happens():
    first, second = kernels.inner_loop(lambda x: x + 1), kernels.inner_loop(lambda x: x + 2)
    for expected in ([kernels.COMPILING], []):
        with kernels.saying_when_compiling((said := []).append):
            first(1), second(1)
        assert said == expected
