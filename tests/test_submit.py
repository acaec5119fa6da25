"""Runs in the background, and what callbacks get."""

import asyncio
import gc
import pickle
import threading
from concurrent.futures import as_completed
from math import inf

import psutil
import pytest

import lagdual as ld
from lagdual.demo import schedule
from lagdual_backends import lifetime
from linked import machines

ENDLESS = {"gap": 0, "time_limit": inf, "compiled": False}


def hard():
    return machines(0, count=12, jobs=150)[0]


def with_a_plan(**settings):
    """A job that goes on, once it has a bound and a solution."""
    seen = threading.Event()

    def watch(record):
        if record.gap is not None:
            seen.set()

    job = ld.submit(hard(), callback=watch, **ENDLESS | settings)
    assert seen.wait(120)
    return job


def test_the_best_so_far_can_be_checked_and_a_cancelled_run_keeps_it():
    job = with_a_plan(whole=False, workers=1)
    best = job.best
    assert (best.status, job.running(), job.done()) == ("running", True, False)
    assert sum(best.solution.values()) > 0
    assert job.cancel()
    last = job.result(60)
    assert (last.status, job.best, job.cancel(), job.cancelled()) == ("interrupted", last, 0, 0)
    assert last.bound <= best.bound and last.objective >= best.objective
    for result in (best, last):
        check = ld.verify(result.certificate, hard(), workers=1, compiled=True)
        assert (check.valid, check.bound) == (True, result.bound)


def test_jobs_are_futures_and_can_be_awaited():
    models = [machines(seed) for seed in range(2)]

    async def both():
        return await asyncio.gather(*(ld.submit(model) for model, _ in models))

    jobs = {ld.submit(model): optimum for model, optimum in models}
    assert all(job.result().objective == jobs[job] for job in as_completed(jobs, 120))
    assert [result.objective for result in asyncio.run(both())] == [*jobs.values()]


def test_a_timeout_in_asyncio_ends_the_run():
    async def impatient(job):
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(job, 0.05)

    asyncio.run(impatient(job := ld.submit(hard(), **ENDLESS)))
    assert job.result(60).status == "interrupted"


def test_wrong_arguments_are_refused_at_once_and_later_errors_come_with_the_result():
    with pytest.raises(ld.InputError, match="gap"):
        ld.submit(hard(), gap=-1)
    with pytest.raises(TypeError, match="limit"):
        ld.submit(hard(), limit=1)
    job = ld.submit(machines(0)[0], callback=lambda record: 1 / 0)
    assert isinstance(job.exception(60), ZeroDivisionError)
    assert isinstance(ld.submit(machines(0)[0], dual="sda").exception(60), ld.InputError)


def test_cancelled_runs_leave_nothing_behind():
    def held():
        gc.collect()
        for thread in threading.enumerate():
            if thread.name.startswith("lagdual"):
                thread.join(30)
        gc.collect()
        process = psutil.Process()
        return threading.active_count(), len(process.open_files()), len(process.children())

    ld.solve(schedule(2, 0), compiled=False)
    before = held()
    for seconds in (0, 0.05, 0.5, 0.7):
        job = ld.submit(hard(), **ENDLESS)
        threading.Event().wait(seconds)
        job.cancel()
        assert job.result(60).status == "interrupted"
    assert all(now <= then for now, then in zip(held(), before, strict=True))


def test_each_better_plan_reaches_the_callback():
    model, seen = machines(0, count=5, jobs=30)[0], []
    cost = dict(zip(model.variables, -model._inside.program.cost, strict=True))
    result = ld.solve(model, work_limit=1, workers=1, whole=False, callback=seen.append)
    assert seen == list(result.history) and seen[-1].solution == result.solution
    for record in seen:
        plan = record.solution
        assert record.objective == (plan and sum(cost[name] * x for name, x in plan.items()))
    assert pickle.loads(pickle.dumps(seen)) == seen and "solution" not in seen[-1].to_dict()


def test_a_result_pickles_with_its_certificate():
    model = schedule(3, 1).with_solvers({"week 1": ld.BlockSolver(lambda prices: None, False)})
    result = ld.solve(model, workers=1)
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.to_dict(), copy.solution) == (result.to_dict(), result.solution)
    assert copy.certificate.to_dict() == result.certificate.to_dict()


def test_a_run_on_gurobi_gives_its_licences_back():
    pytest.importorskip("gurobipy")
    before = set(lifetime._leases)
    settings = {"backend": "gurobi", "compiled": False, "whole": False, "workers": 1}
    result = ld.solve(machines(0, count=5, jobs=30)[0], work_limit=0.3, **settings)
    assert {"agreed", "round lp", "rins", "region"} & {entry["name"] for entry in result.account}
    assert set(lifetime._leases) <= before
