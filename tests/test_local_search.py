"""The compiled searches for solutions, against optima that HiGHS proves."""

from itertools import combinations
from math import inf

import numpy as np
import pytest
from scipy.sparse import csr_array

from lagdual_backends import Problem, Request
from lagdual_backends.compiled import Compiled, kernels, prepare
from lagdual_backends.compiled.layers import COLUMN
from lagdual_backends.highs import Highs

pytest.importorskip("numba")

from lagdual_backends.local_search.diving.diver import Diver
from lagdual_backends.local_search.diving.encoding import encode
from lagdual_backends.local_search.weighting import blocks
from lagdual_backends.local_search.weighting.walker import Walker


def problem_of(rows, lower, upper, integer):
    """Each row is its lower side, its entries by column, and its upper side."""
    matrix = np.zeros((len(rows), len(integer)))
    for i, (_, entries, _) in enumerate(rows):
        matrix[i, list(entries)] = list(entries.values())
    sides = (np.array([row[k] for row in rows], float) for k in (0, 2))
    bounds = (np.zeros(len(integer)) + bound for bound in (lower, upper))
    return Problem(csr_array(matrix), *sides, *bounds, np.array(integer, bool))


def mixed(seed, continuous=0):
    """General integers of both signs, in equations, ranges and inequalities that a point keeps."""
    random, n = np.random.default_rng(seed), 9
    lower = random.integers(-3, 1, n)
    upper = lower + random.choice([1, 1, 2, 6], n)
    a = random.integers(-4, 5, (6, n)) * (random.random((6, n)) < 0.5)
    at = a @ random.integers(lower, upper + 1)
    rows = [
        (at[i] - below, dict(enumerate(a[i])), at[i] + above)
        for i, (below, above) in enumerate([(0, 0), (1, 2), (inf, 1), (inf, 3), (2, inf), (0, inf)])
    ]
    cost = random.integers(-9, 10, n).astype(float)
    return problem_of(rows, lower, upper, np.arange(n) >= continuous), cost


def by_time(seed, jobs=6, horizon=22):
    """Starts indexed by time, with a resource of two units and two precedences."""
    random = np.random.default_rng(seed)
    length, need = random.integers(1, 5, jobs), random.integers(1, 3, jobs)
    start = np.arange(jobs * horizon).reshape(jobs, horizon)
    rows = [(1, dict.fromkeys(own, 1), 1) for own in start]
    for j in (0, 2):
        gap = {start[k, t]: t if k > j else -t for k in (j, j + 1) for t in range(horizon)}
        rows.append((length[j], gap, inf))
    for t in range(horizon):
        busy = [(j, s) for j in range(jobs) for s in range(max(t - length[j] + 1, 0), t + 1)]
        rows.append((-inf, {start[j, s]: need[j] for j, s in busy}, 2))
    lateness = np.abs(np.arange(horizon) - random.integers(0, 8, (jobs, 1)))
    cost = (random.integers(1, 5, (jobs, 1)) * lateness).ravel().astype(float)
    return problem_of(rows, 0, 1, [True] * start.size), cost


def by_order(seed, jobs=6):
    """One machine, with continuous starts in fractions and a big-M pair for each two jobs."""
    random, rows = np.random.default_rng(seed), []
    length, pairs = random.integers(2, 20, jobs) / 4, list(combinations(range(jobs), 2))
    for k, (i, j) in enumerate(pairs, jobs):
        rows.append((-inf, {i: 1, j: -1, k: 99}, 99 - length[i]))
        rows.append((-inf, {j: 1, i: -1, k: -99}, -length[j]))
    integer = np.arange(jobs + len(pairs)) >= jobs
    cost = np.where(integer, 0.0, random.integers(1, 9, len(integer)))
    return problem_of(rows, 0, np.where(integer, 1, inf), integer), cost


def cutting(seed, rolls=5):
    """Rolls with a fixed cost, each of which three pieces fill exactly, and one roll to spare."""
    sizes = np.random.default_rng(seed).integers(26, 37, (rolls, 2))
    sizes, demands = np.unique(np.append(sizes, 100 - sizes.sum(axis=1)), return_counts=True)
    own = np.arange((rolls + 1) * (len(sizes) + 1)).reshape(rolls + 1, -1)
    rows = [(-inf, dict(zip(roll, [-100, *sizes], strict=True)), 0) for roll in own]
    rows += [(d, dict.fromkeys(cuts, 1), inf) for d, cuts in zip(demands, own.T[1:], strict=True)]
    upper, cost = np.tile([1, *demands], rolls + 1), np.isin(own, own[:, 0]).ravel() * 1.0
    return problem_of(rows, 0, upper, [True] * own.size), cost


def roster(seed, workers=4, days=8):
    """Nobody works three days running. Too few on a day cost 10 each, and too many 1."""
    random, own = np.random.default_rng(seed), np.arange(workers * days).reshape(workers, days)
    rows = [(-inf, dict.fromkeys(w[d : d + 3], 1), 2) for w in own for d in range(days - 2)]
    for d, need in enumerate(random.integers(1, 5, days)):
        slacks = {own.size + d: 1, own.size + days + d: -1}
        rows.append((need, dict.fromkeys(own[:, d], 1) | slacks, need))
    cost = np.concatenate([random.integers(-3, 4, own.size), [10.0] * days, [1.0] * days])
    integer = np.arange(len(cost)) < own.size
    return problem_of(rows, 0, np.where(integer, 1, inf), integer), cost


def workers_of(problem):
    found = []
    for k in range(4):
        rows, columns = np.arange(6 * k, 6 * k + 6), np.arange(8 * k, 8 * k + 8)
        sides, ones = (problem.row_lower[rows], problem.row_upper[rows]), np.ones(8)
        own = Problem(problem.matrix[rows][:, columns], *sides, 0 * ones, ones, ones > 0)
        session = Compiled(Highs()).load(own)
        assert prepare(session)
        order = session.diagram.graph.layers[COLUMN, :-1]
        found.append(blocks.Block(blocks.DIAGRAM, rows, columns[order], session.diagram))
    return found


def optimum(problem, cost):
    return Highs().load(problem).solve(Request(cost)).bound


def relaxation(problem, cost):
    return Highs().load(problem).solve(Request(cost, relax=True))


def costs_found(searcher, problem, cost, goal=-inf, slices=300):
    """Each point that it calls a solution must be one."""
    found = []
    for _ in range(slices):
        if (point := searcher.run(1e-3)) and searcher.best < inf:
            assert problem.violation(point.x) is None
            found.append(cost @ point.x)
        if searcher.exhausted or min(found, default=inf) <= goal + 1e-6:
            break
    return found


@pytest.fixture(scope="module", autouse=True)
def loaded():
    assert kernels.DIVES.wait(inf)
    assert kernels.WEIGHTING.wait(inf)


@pytest.mark.parametrize("priced", [False, True])
@pytest.mark.parametrize(("model", "seeds"), [(mixed, 40), (by_time, 6), (by_order, 4)])
def test_dives_end_at_the_optimum(model, seeds, priced):
    for seed in range(seeds):
        problem, cost = model(seed)
        diver = Diver(problem, cost, seed)
        if priced:
            diver.learn(relaxation(problem, cost))
        assert min(costs_found(diver, problem, cost)) == pytest.approx(optimum(problem, cost))
        assert diver.exhausted


def test_dives_with_continuous_equations_give_only_solutions():
    found = [
        costs_found(Diver(*mixed(seed, 3), 0), *mixed(seed, 3), slices=5) for seed in range(20)
    ]
    assert sum(map(bool, found)) >= 15


def test_a_start_indexed_by_time_becomes_one_integer():
    problem, cost = by_time(0)
    model = encode(problem, np.array([cost]))
    x = Highs().load(problem).solve(Request(cost)).points[0].round()
    assert model.members.shape[0] >= 4
    assert model.decode(model.encode(x)).tolist() == x.tolist()


def test_dives_find_nothing_in_an_infeasible_model():
    rows = [(1, {i: 1, j: 1}, 1) for i, j in combinations(range(3), 2)]
    problem, cost = problem_of(rows, 0, 1, [True] * 3), np.ones(3)
    assert not costs_found(Diver(problem, cost, 0), problem, cost, slices=5)


@pytest.mark.parametrize(
    ("model", "blocks_of"),
    [
        (mixed, lambda problem: []),
        (by_time, blocks.choice_blocks),
        (cutting, blocks.knapsack_blocks),
        (roster, workers_of),
    ],
)
def test_weighted_search_reaches_the_optimum(model, blocks_of):
    for seed in range(5):
        problem, cost = model(seed)
        walker, goal = Walker(problem, cost, blocks_of(problem), seed), optimum(problem, cost)
        walker.learn(relaxation(problem, cost))
        assert min(costs_found(walker, problem, cost, goal, 1000)) == pytest.approx(goal)


def test_jumps_solve_continuous_rows():
    for problem, cost in [by_order(0), *(mixed(seed, 3) for seed in range(5))]:
        assert costs_found(Walker(problem, cost, [], 0), problem, cost, inf)


@pytest.mark.parametrize("make", [Diver, lambda p, cost, seed: Walker(p, cost, [], seed)])
def test_a_search_repeats_from_its_seed_and_beats_what_it_adopts(make):
    problem, cost = by_time(1)
    poor = Highs().load(problem).solve(Request(-cost)).points[0].round()
    runs = []
    for _ in range(2):
        searcher = make(problem, cost, 7)
        searcher.adopt(poor)
        runs.append(costs_found(searcher, problem, cost, slices=20))
    assert runs[0] == runs[1]
    assert max(runs[0]) < cost @ poor
