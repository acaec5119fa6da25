"""Who gets the cores, with subsolvers that only pretend, on a clock that counts."""

from concurrent.futures import Future
from math import inf

import numpy as np
import pytest

import lagdual as ld
from lagdual.certificate.proof import Claim, Proof
from lagdual.clock import Clock
from lagdual.intake import take_program
from lagdual.run.account import account
from lagdual.run.scheduler import Scheduler
from lagdual.run.shares import Record
from lagdual.run.solutions import Solutions
from lagdual.run.stores import Stores
from lagdual.run.subsolver import Subsolver
from lagdual.structure.layout import Layout
from linked import linked

PROGRAM = take_program(ld.Model([ld.Block([1], lower=0, upper=1e4)]))


class Pretender(Subsolver):
    """Its course gives a bound, or a solution, for the seconds that it has had."""

    def __init__(self, name, course, proves):
        self.name, self.course, self.seconds = name, course, 0.0
        self.bound = -inf if proves else None

    def ready(self, running):
        return not running

    def start(self, turn):
        turn.work = 0.1
        self.seconds += turn.work
        (future := Future()).set_result(self.course(self.seconds))
        return future

    def merge(self, turn, value):
        if self.bound is None:
            turn.found(np.array([value]))
            return
        self.bound, layout = value, self.stores.whole
        self.stores.bounds.offer(Proof(value, layout.parts, layout.equalities, [Claim(0, value)]))


def prover(name, course):
    return Pretender(name, course, proves=True)


def finder(name, course):
    return Pretender(name, course, proves=False)


def shares(*subsolvers, cores=1):
    stores = Stores.of(PROGRAM, Clock(work_limit=60, cores=cores), gap=0)
    stores.whole = Layout.whole(PROGRAM)
    stores.bounds.arrange(stores.whole, rounding=False)
    (scheduler := Scheduler(stores, cores, seed=0)).add(*subsolvers)
    for subsolver in subsolvers:
        subsolver.stores = stores
    while not stores.clock.stopped:
        scheduler.advance()
    return {entry["name"]: entry["seconds"] for entry in account(scheduler, stores, 1.0)}


@pytest.mark.parametrize("order", [1, -1])
def test_a_hopeless_bound_keeps_only_a_little(order):
    provers = [prover("stuck", lambda t: 500.0), prover("rising", lambda t: 900 + t)]
    got = shares(*provers[::order], finder("plan", lambda t: 1000.0))
    assert 0 < got["stuck"] < 0.05 and got["rising"] > 0.5


def test_a_bound_that_is_behind_but_catching_up_gets_its_chance():
    slow, fast = prover("slow", lambda t: 980.0), prover("fast", lambda t: 999 - 200 / (1 + t) ** 2)
    got = shares(slow, fast, finder("plan", lambda t: 1000.0))
    assert got["fast"] > 3 * got["slow"]


def test_the_heuristic_that_finds_solutions_gets_most_and_the_others_some():
    good, vain = finder("good", lambda t: 2000 - 20 * t), finder("vain", lambda t: 5000.0)
    got = shares(prover("bound", lambda t: 900.0), vain, good)
    assert got["good"] > 3 * got["vain"] > 0


def test_heuristics_get_less_once_the_gap_is_small():
    def share(bound):
        return shares(prover("bound", lambda t: bound), finder("plan", lambda t: 1000.0))["plan"]

    assert share(999.0) < 0.25 < 0.4 < share(300.0)


def test_the_account_adds_up_and_names_who_found_the_answer():
    result = ld.solve(linked(2)[0], whole=False, workers=1, time_limit=inf)
    entries = {entry["name"]: entry for entry in result.to_dict()["account"]}
    assert sum(entry["seconds"] for entry in entries.values()) == pytest.approx(result.seconds)
    assert result.objective in [entry["objective"] for entry in entries.values()]
    assert entries["tree"]["bound"] == result.bound > entries["lp"]["bound"]
    assert result.verdict.startswith("The blocks helped")


def test_the_pool_keeps_only_feasible_solutions_that_differ():
    block = ld.Block([1, 2, 1], [[1, 1, 0]], row_lower=1, upper=1, integer=[True, True, False])
    solutions = Solutions(take_program(ld.Model([block])))
    for x in ([0, 1, 1], [0, 0, 0], [1, 0, 1], [0, 1, 0.5], [1, 0, 0], [0.5, 0.5, 0], [1, 0, 0.7]):
        solutions.offer(np.array(x, dtype=float), even_if_worse=True)
    assert [x.tolist() for x in solutions.pool] == [[1, 0, 0], [0, 1, 0.5]]


def test_a_solution_that_gains_nothing_at_a_closed_gap_is_credited_with_nothing():
    (record := Record()).found(5.0, 5.0, 5.0)
    assert (record.solutions, record.gain) == (1, 0)
