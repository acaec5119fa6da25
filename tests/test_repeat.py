"""With a work limit and no time limit, a run depends on its seed alone."""

import threading
from contextlib import contextmanager
from dataclasses import replace

import pytest

import lagdual as ld
from lagdual.demo import schedule
from linked import machines


def course(result):
    records = [replace(record, seconds=0) for record in result.history]
    return result.status, result.bound, result.solution, result.nodes, result.work, records


@contextmanager
def busy():
    """A thread that competes for the interpreter, and so shifts all timing."""
    over = threading.Event()

    def spin():
        while not over.wait(0.002):
            sum(range(20_000))

    (thread := threading.Thread(target=spin)).start()
    try:
        yield
    finally:
        over.set()
        thread.join()


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (machines(0, count=6, jobs=40)[0], {"workers": 2, "work_limit": 2.5}),
        (machines(1, count=5, jobs=30)[0], {"workers": 1, "work_limit": 1, "whole": False}),
        (schedule(8, 1), {"workers": 1, "work_limit": 0.5, "compiled": False}),
        (machines(2, count=6, jobs=40)[0], {"workers": 1, "work_limit": 0.7, "backend": "gurobi"}),
    ],
)
def test_a_run_repeats(model, settings):
    if "backend" in settings:
        pytest.importorskip("gurobipy")
    first = ld.solve(model, seed=7, gap=0, **settings)
    with busy():
        assert course(ld.solve(model, seed=7, gap=0, **settings)) == course(first)
    assert first.status in ("work_limit", "optimal") and first.iterations > 2
    assert ld.verify(first.certificate, model, workers=1, compiled=True).valid


def test_another_seed_gives_another_run():
    model, settings = machines(1, count=8, jobs=60)[0], {"workers": 1, "work_limit": 0.4}
    one, other = (ld.solve(model, seed=seed, whole=False, **settings) for seed in (1, 2))
    assert one.status == "work_limit" and one.work >= 0.4
    assert course(one) != course(other)


@pytest.mark.parametrize(
    "wrong", [{"seed": -1}, {"seed": 1.5}, {"work_limit": 0}, {"work_limit": "8"}]
)
def test_a_wrong_seed_or_limit_is_named(wrong):
    with pytest.raises(ld.InputError, match=next(iter(wrong)).replace("_", " ")):
        ld.solve(schedule(2, 0), **wrong)
