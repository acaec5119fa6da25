"""The compiled branch and bound, against an LP for each choice of the integers."""

from itertools import product
from math import inf

import numpy as np
import pytest
from scipy.sparse import csr_array

from lagdual_backends import Problem, Request
from lagdual_backends.compiled.small import SmallSession
from lagdual_backends.highs import Highs

pytest.importorskip("numba")


def drawn(random):
    rows, whole, real = random.integers(2, 7), 3, random.integers(1, 5)
    n = whole + real
    a = np.round(random.normal(size=(rows, n)), 2) * (random.random((rows, n)) < 0.7)
    lower = np.append([0, -1, 0], random.integers(-3, 1, real)).astype(float)
    upper = lower + np.append([1, 2, 1], 5 * random.random(real))
    level = a @ random.uniform(lower, upper)
    low = np.where(random.random(rows) < 0.5, -inf, level - random.integers(0, 2, rows))
    return Problem(csr_array(a), low, level, lower, upper, np.arange(n) < whole)


def test_it_agrees_with_enumeration():
    random, statuses = np.random.default_rng(0), []
    for _ in range(60):
        problem = drawn(random)
        cost, lp = random.normal(size=problem.width) * 10.0 ** random.integers(-4, 5), Highs()
        lp, choices = lp.load(problem), product((0, 1), (-1, 0, 1), (0, 1))
        values = {c: lp.solve(Request(cost, fixed=[*enumerate(c)], relax=True)) for c in choices}
        session, start = SmallSession(problem, None, 0), None
        for fixed in ((), ((0, 1),), ((1, -1),)):
            best = min(v.bound for c, v in values.items() if all(c[j] == x for j, x in fixed))
            answer = session.search(Request(cost, fixed=fixed, start=start), 1.0)
            statuses.append(answer and answer.status)
            if answer:
                assert answer.bound == pytest.approx(best, rel=1e-7, abs=1e-9)
            if answer and answer.points:
                start = answer.points[0]
                assert problem.violation(start) is None
                assert cost @ start == pytest.approx(best, rel=1e-7, abs=1e-9)
    assert statuses.count(None) < 10 < statuses.count("infeasible") < statuses.count("optimal")


def test_it_gives_up_when_out_of_pivots_and_on_a_near_tie():
    problem = drawn(np.random.default_rng(1))
    assert SmallSession(problem, None, 0).search(Request(np.ones(problem.width)), 0.0) is None
    one, box = np.ones(1), (np.zeros(2), np.array([1, 0.5 - 2e-7]))
    tie = Problem(csr_array([[1.0, 1.0]]), 1.5 * one, inf * one, *box, np.array([True, False]))
    assert SmallSession(tie, None, 0).search(Request(np.ones(2)), 1.0) is None
