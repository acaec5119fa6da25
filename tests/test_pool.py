"""The pool under several threads, residents, leases, and without processes."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.sparse import csr_array
from threadpoolctl import threadpool_info

from lagdual.clock import Clock
from lagdual.workers.blas import one_thread
from lagdual.workers.crew import Crew
from lagdual.workers.orders import Order
from lagdual.workers.pool import Job, Pool, Task
from lagdual.workers.queues import Queues
from lagdual_backends import Answer, Backend, Problem, Request
from lagdual_backends.highs import Highs

EMPTY = np.empty(0)
PROBLEM = Problem(csr_array((0, 1)), EMPTY, EMPTY, np.zeros(1), np.ones(1), np.ones(1, bool))


class Echo(Backend):
    """Answers with the cost that it is given, and says on which thread."""

    name = "echo"

    def load(self, problem):
        return self

    def solve(self, request):
        return Answer("optimal", request.cost[0], solver=str(threading.get_ident()))


class Counter:
    name = "the counter"

    def start(self):
        calls = []

        def count(action):
            calls.append(action())
            return os.getpid(), len(calls)

        return count


@contextmanager
def opened(workers=2, clock=None):
    crew = Crew(workers, None, None)
    crew.note(np.inf)
    pool = Pool([Job(f"block {i}", Echo(), PROBLEM) for i in range(6)], crew, clock or Clock())
    try:
        yield pool
    finally:
        pool.close()


def round_of(pool, shift=0):
    answers = pool.run([Task(i, Request(np.array([i + shift]))) for i in range(6)])
    assert [answer.bound - shift for answer in answers] == list(range(6))
    return {answer.solver for answer in answers}


def test_overlapping_runs_give_the_users_blas_threads_back():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    before, first, second = threads(), one_thread(), one_thread()
    with ThreadPoolExecutor(1) as other:
        other.submit(first.__enter__).result()
        with second:
            other.submit(first.__exit__, None, None, None).result()
            assert threads() <= {1}
    assert threads() == before


def test_each_thread_gets_its_own_answers(threads_only):
    with opened() as pool, ThreadPoolExecutor(4) as threads:
        assert all(threads.map(lambda shift: round_of(pool, shift), range(200)))
        assert "no Python interpreter" in pool.notes[0]


def test_a_brief_answer_has_only_the_reduced_costs_of_what_was_fixed(threads_only):
    ones = np.ones(3)
    problem = Problem(csr_array([ones]), ones[:1], 9 * ones[:1], 0 * ones, ones, ones > 0)
    job = Job("an LP", Highs(), problem)
    request = Request(np.array([5.0, 2.0, 7.0]), fixed=((2, 0.25), (0, 0.5)), relax=True)
    with opened() as pool:
        full, brief = pool.run([Task(job, request), Task(job, request, brief=True)])
    assert brief.bound == full.bound == pytest.approx(4.75)
    assert brief.reduced_costs == pytest.approx([5, 3])
    assert full.points
    assert not brief.points


def test_quick_lps_do_not_make_a_batch_of_mips_large():
    def order(block, relax):
        return Order(Task(block, Request(np.ones(1), relax=relax)), block)

    queues, lane = Queues(100), Mock(latency=0.001)
    queues.note(order(0, relax=False), 0.1)
    queues.note(order(0, relax=True), 0.001)
    queues.add([order(i, relax=False) for i in range(100)], [lane])
    assert len(queues.take(lane, [lane], {})) == 2


def test_only_as_many_lanes_work_as_have_a_lease(threads_only):
    release, started = threading.Event(), threading.Semaphore(0)

    def hold():
        started.release()
        release.wait()

    with opened(workers=3) as pool:
        pool.lease(60)
        calls = [pool.call(Counter(), hold, 60) for _ in range(3)]
        for more in (lambda: pool.lease(60), pool.unlimit):
            assert started.acquire(timeout=60) and not started.acquire(timeout=0.05)
            more()
        assert started.acquire(timeout=60)
        release.set()
        assert all(call.result() for call in calls)


def test_a_call_gives_none_when_the_run_stops_first(threads_only):
    release = threading.Event()
    with opened(workers=1) as pool:
        futures = [pool.call(Counter(), release.wait, 60) for _ in range(2)]
        pool.clock.signal = 2
        assert [future.result() for future in futures] == [None, None]
        release.set()


def test_a_call_that_keeps_failing_fails_the_run(threads_only):
    with opened() as pool:
        assert pool.call(Counter(), lambda: 1 / 0, 60).result() is None
        assert "the counter keeps failing: ZeroDivisionError" in str(pool.clock.failure)


def test_a_resident_is_started_once_and_again_after_its_worker_dies(tmp_path):
    def die_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)

    with opened(workers=1) as pool:
        counter = Counter()
        while (first := pool.call(counter, int, 60).result())[0] == os.getpid():
            threading.Event().wait(0.05)
        assert (first[1], pool.call(counter, int, 60).result()) == (1, (first[0], 2))
        process, calls = pool.call(counter, die_once, 60).result()
        assert (process != first[0], calls, pool.clock.failure) == (True, 1, None)
