import os
import signal
import time
from functools import partial

import pytest

from lab.standby import shared, standing_by


def once_the_worker_has_one(folder, home, in_the_worker, count):
    """Job 0 lasts until the worker has begun on one."""

    def work(job):
        if os.getpid() != home:
            (folder / "begun").touch()
            in_the_worker()
        deadline = time.monotonic() + 60
        while not (folder / "begun").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return job * job, os.getpid()

    return [partial(work, job) for job in range(count)]


def test_without_a_worker_all_is_done_here():
    ticks = []
    assert shared([lambda: 2, lambda: 3, lambda: 4], lambda: ticks.append(1)) == [2, 3, 4]
    assert len(ticks) == 3


def test_a_worker_takes_the_second_job_and_the_order_is_kept(tmp_path):
    with standing_by("os:getpid") as prepared:
        found = shared(once_the_worker_has_one(tmp_path, os.getpid(), int, 5))
    assert [square for square, _ in found] == [0, 1, 4, 9, 16]
    assert (found[0][1], found[1][1]) == (os.getpid(), prepared.result())


@pytest.mark.parametrize("fault", [lambda: os._exit(1), lambda: 1 / 0], ids=["dies", "raises"])
def test_a_job_that_fails_in_the_worker_is_done_here(tmp_path, fault):
    with standing_by("os:getpid"):
        found = shared(once_the_worker_has_one(tmp_path, os.getpid(), fault, 3))
    assert found == [(job * job, os.getpid()) for job in range(3)]


def test_nothing_waits_for_a_worker_that_is_never_prepared():
    with standing_by("signal:pause") as prepared:
        assert shared([lambda: 1, lambda: 2]) == [1, 2]
        assert not prepared.done()


def test_an_error_here_ends_the_workers_job(tmp_path):
    first, last = once_the_worker_has_one(tmp_path, os.getpid(), signal.pause, 2)
    with standing_by("os:getpid"), pytest.raises(ZeroDivisionError):
        shared([lambda: 1 / first()[0], last])
    assert (tmp_path / "begun").exists()
