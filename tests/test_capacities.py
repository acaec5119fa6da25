"""The knapsacks that are solved in one call, against enumeration."""

from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_array

from lagdual_backends import Problem
from lagdual_backends.compiled.capacities import Capacities, as_capacity

pytest.importorskip("numba")


def knapsack(random):
    """With either sign and side, wide ranges, and perhaps a switch that bounds the others."""
    n, kind = random.integers(3, 7), random.integers(3)
    lower = -1.0 * (random.random(n) < 0.15)
    upper = 1.0 * random.choice([1, 1, 1, 2, 5], n)
    row = random.integers(-9 * (kind == 0), 15, n) * random.choice([1, 0.1, 3])
    rows, sides = [row], [random.integers(-2, 30) * random.choice([1, 0.1])]
    if kind:
        lower[0], upper[0], row[0] = 0, 1, -random.integers(0, 30)
    for j in range(1, n) if kind == 2 else ():
        rows.append(np.bincount([0, j], random.integers(-3, 4, 2), n))
        sides.append(random.integers(-1, 4))
    matrix, sides, none = np.array(rows), 1.0 * np.array(sides), np.full(len(rows), np.inf)
    rest = lower, upper, np.ones(n, dtype=bool)
    if random.random() < 0.5:
        return Problem(csr_array(-matrix), -sides, none, *rest)
    return Problem(csr_array(matrix), -none, sides, *rest)


def all_points(problem, lower, upper):
    ranges = (np.arange(a, b + 1) for a, b in zip(lower, upper, strict=True))
    grid = np.array(list(product(*ranges)))
    rows = grid @ problem.matrix.T
    return grid[((rows >= problem.row_lower - 1e-9) & (rows <= problem.row_upper + 1e-9)).all(1)]


@pytest.mark.parametrize("seed", range(4))
def test_minima_points_and_reduced_costs_are_exact(seed):
    random = np.random.default_rng(seed)
    problems = [knapsack(random) for _ in range(40)]
    widths = [problem.width for problem in problems]
    solver = Capacities([as_capacity(problem) for problem in problems], widths)
    assert solver.holds.sum() > 25
    starts = np.cumsum([0, *widths])
    for _ in range(4):
        lower = np.concatenate([problem.lower for problem in problems])
        upper = np.concatenate([problem.upper for problem in problems])
        lower += random.random(len(lower)) < 0.1
        upper = np.maximum(upper - (random.random(len(upper)) < 0.1), lower)
        cost, minima = random.integers(-9, 5, len(lower)) / 3, np.zeros(len(problems))
        solver.restrict(lower, upper, solver.holds)
        blocks, best, *table = solver.solve(cost, 3, minima)
        found, by_value = (
            csr_array(tuple(table[::-1]), (len(best), len(cost))),
            solver.by_value(cost),
        )
        assert found.has_canonical_format
        for i in np.flatnonzero(solver.holds):
            span = slice(starts[i], starts[i + 1])
            points = all_points(problems[i], lower[span], upper[span])
            values, own = points @ cost[span], found[blocks == i].toarray()[:, span]
            assert minima[i] == pytest.approx(values.min(initial=np.inf))
            assert all((points == x).all(axis=1).any() for x in own)
            assert own[best[blocks == i] > 0] @ cost[span] == pytest.approx(np.sort(values)[:1])
            for j, value in product(np.flatnonzero(problems[i].binary), (0, 1)):
                least = values[points[:, j] == value].min(initial=np.inf)
                assert by_value[value, starts[i] + j] == pytest.approx(least)


def test_other_blocks_are_left_alone():
    def block(rows, low, high, integer=True):
        sides = np.full(len(rows), 1.0 * low), np.full(len(rows), 1.0 * high)
        matrix = csr_array(1.0 * np.array(rows))
        return Problem(matrix, *sides, np.zeros(4), np.ones(4), np.full(4, integer))

    assert as_capacity(block([[2, 3, 4, 5]], -np.inf, 7))
    assert not as_capacity(block([[2, 3, 4, 5]], 7, 7))
    assert not as_capacity(block([[2, 3, 4, 5]], -np.inf, 7, integer=False))
    assert not as_capacity(block([[2, 3, 4, 5], [5, 4, 3, 1]], -np.inf, 7))
    assert not as_capacity(block([[1, 1, 0, 0], [0, 0, 1, 1], [0, 1, 1, 0], [1, 0, 0, 1]], -9, 1))
    assert not as_capacity(block([[2e6 + 1, 3e6, 4e6, 5e6]], -np.inf, 7e6))
