"""Each heuristic that solves sub-MIPs, alone and by counted work, on models of common kinds."""

from contextlib import closing
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_array

import kinds
from lagdual.clock import Clock
from lagdual.heuristics.completion import Completion
from lagdual.heuristics.graph import Graph
from lagdual.heuristics.lp_dive import LpDive
from lagdual.heuristics.neighbourhoods import Choices, Crossover, FewBlocks, Region, Rins, Window
from lagdual.heuristics.relax_and_fix import RelaxAndFix
from lagdual.heuristics.rounding import RoundLp
from lagdual.heuristics.slices import Slices, Slicing
from lagdual.heuristics.start import Replanning
from lagdual.heuristics.start_values import Start
from lagdual.model.inside import Inside
from lagdual.model.part import Part
from lagdual.model.program import Program
from lagdual.run.scheduler import Scheduler
from lagdual.run.stores import Stores
from lagdual.structure.layout import Layout
from lagdual.workers.solvers import Solvers
from lagdual_backends import Problem
from lagdual_backends.problem import Request

SOLVERS = Solvers("highs", None, False, [])


def solved(program, cost=None, **request):
    cost = program.cost if cost is None else cost
    return SOLVERS.load(program.problem).solve(Request(cost, **request))


def stores_of(program, blocks=(), work=0.6, cores=1):
    stores = Stores.of(program, Clock(None, work, cores), 1e-6)
    stores.root_ended = 0.0  # no dual is to be waited for
    stores.whole, stores.solvers = Layout.whole(program), SOLVERS
    stores.bounds.arrange(stores.whole, rounding=True)
    stores.lp = solved(stores.whole.program, relax=True)
    parts = []
    for rows in sorted(map(sorted, blocks)):
        columns = program.columns_of(np.array(rows))
        parts.append(Part(f"b{rows[0]}", np.array(rows), columns, program.cost[columns]))
    stores.layout = Layout.of(Inside(program, parts)) if parts else None
    return stores


def run(stores, *subsolvers, cores=1):
    """Returns whether they ran out of tasks."""
    with closing(Scheduler(stores, cores, seed=1)) as scheduler:
        scheduler.add(*subsolvers)
        while not (stores.clock.stopped or scheduler.idle):
            scheduler.advance()
        return scheduler.idle


def with_poor_plans(sketch, **settings):
    program, blocks = sketch.shuffled()
    stores = stores_of(program, blocks, **settings)
    for seed in range(3):
        cost = np.random.default_rng(seed).uniform(-1, 1, len(program.cost))
        cost = np.where(program.problem.integer, cost, program.cost * 1e-6)
        stores.solutions.offer(solved(program, cost).points[0], even_if_worse=True)
    return stores


@pytest.mark.parametrize("seed", range(40))
def test_a_completion_is_the_best_point_with_the_fixed_values(seed):
    random = np.random.default_rng(seed)
    matrix = random.integers(-2, 3, (6, 8)) * (random.random((6, 8)) < 0.35)
    x, free = 1.0 * random.integers(0, 2, 8), random.random(8) < 0.7
    sides = matrix @ np.where(random.random(8) < 0.9, x, 1 - x)
    low, high = sides - random.choice([0, 1, np.inf], 6), sides + random.choice([0, 0, 1.0], 6)
    problem = Problem(csr_array(1.0 * matrix), low, high, np.zeros(8), np.ones(8), np.ones(8, bool))
    program = Program.of(problem, random.normal(size=8), 0, "min", "abcdefgh", "uvwxyz")
    points = [y for y in np.array([*product((0.0, 1.0), repeat=8)]) if (y == x)[~free].all()]
    costs = [program.cost @ y for y in points if not program.fault(y)]
    found, settled = Completion(program, SOLVERS, brief=seed % 2).complete(x, free, np.inf)
    assert settled and (found is None) == (not costs)
    if costs:
        assert not program.fault(found) and (found == x)[~free].all()
        assert program.cost @ found == pytest.approx(min(costs))


@pytest.mark.parametrize("backend", ["highs", "gurobi"])
def test_a_solver_tells_of_its_points_while_it_runs(backend):
    if backend == "gurobi":
        pytest.importorskip("gurobipy")
    program, told = kinds.assignment(0, jobs=15).shuffled()[0], []
    session = Solvers(backend, None, False, []).load(program.problem)
    answer = session.solve(Request(program.cost, found=told.append))
    assert min(program.cost @ x for x in told) == pytest.approx(answer.bound)
    count = len(told)
    session.solve(Request(-program.cost))
    assert len(told) == count


def test_the_matrix_shows_time_in_any_order_of_rows_and_columns():
    sketch = kinds.lots(0, items=5, periods=20)
    for key in sketch.cost:
        sketch.cost[key] = key[2]
    program = sketch.shuffled()[0]
    graph = Graph(program.problem)
    periods = program.cost[graph.decisions][np.argsort(graph.time[graph.decisions])]
    assert abs(np.corrcoef(periods, np.arange(100))[0, 1]) > 0.99
    assert Graph(kinds.assignment(0).shuffled()[0].problem).time is None


@pytest.mark.parametrize(
    ("kind", "sketch"),
    [
        *((kind, kinds.lots) for kind in (Region, Window, FewBlocks, Rins, Crossover)),
        *((kind, kinds.assignment) for kind in (Choices, FewBlocks, Rins)),
    ],
)
def test_a_neighbourhood_closes_most_of_a_poor_plans_gap(kind, sketch):
    stores = with_poor_plans(sketch(0), work=1.2 if sketch is kinds.lots else 0.3)
    before, best = stores.solutions.value, solved(stores.program).bound
    run(stores, kind(stores))
    assert stores.solutions.value - best < 0.4 * (before - best)


def test_neighbourhoods_end_once_they_have_searched_a_tiny_model_in_full():
    stores = with_poor_plans(kinds.assignment(0, machines=3, jobs=8), work=100)
    assert run(stores, *(kind(stores) for kind in (Region, Window, FewBlocks, Choices, Rins)))
    assert stores.solutions.value == pytest.approx(solved(stores.program).bound)
    assert stores.clock.work < 1


def test_searches_side_by_side_repeat():
    def improvements():
        stores = with_poor_plans(kinds.lots(1), work=1.5, cores=3)
        run(stores, Region(stores), Window(stores), cores=3)
        return stores.solutions.improvements

    assert len(first := improvements()) > 4 and first == improvements()


@pytest.mark.parametrize(("kind", "excess"), [(RoundLp, 0.2), (LpDive, 0.2), (RelaxAndFix, 0.1)])
@pytest.mark.parametrize("sketch", [kinds.lots, kinds.commitment])
def test_the_lp_gives_a_good_first_plan(kind, excess, sketch):
    stores = stores_of(sketch(0).shuffled()[0], work=10)
    assert run(stores, kind(stores))
    assert stores.solutions.value <= (1 + excess) * solved(stores.program).bound


def test_slices_share_the_capacities(monkeypatch):
    monkeypatch.setattr(Slicing, "large", 0)
    monkeypatch.setattr(Slicing, "entries", 600)
    stores = stores_of(kinds.lots(0, items=60, periods=6).shuffled()[0], work=10)
    assert run(stores, Slices(stores))
    whole = stores_of(stores.program, work=10)
    run(whole, LpDive(whole))
    assert stores.solutions.value < 1.2 * whole.solutions.value


def test_yesterdays_plan_is_repaired_with_few_changes():
    program = kinds.assignment(0).shuffled()[0]
    p, plan = program.problem, solved(program).points[0]
    machine, upper = np.argmax(p.matrix @ plan), p.row_upper.copy()
    upper[machine] = 0.7 * (p.matrix @ plan)[machine]
    stores = stores_of(replace(program, problem=replace(p, row_upper=upper)), work=10)
    assert run(stores, Replanning(Start(plan, []), stores, SOLVERS))
    assert stores.notes[0] == f"start: it breaks row {program.row_names[machine]!r}"
    assert stores.notes[1].startswith("start: repaired")
    assert 0 < np.abs(stores.solutions.x - plan).sum() / 2 <= 8


def test_a_feasible_start_gets_the_best_amounts_for_its_decisions():
    program = kinds.lots(0).shuffled()[0]
    integer = program.problem.integer
    fixed = [(j, 1.0) for j in np.flatnonzero(integer)]
    wasteful = solved(program, np.where(program.cost > 10, 1.0, -1e-3), fixed=fixed).points[0]
    stores = stores_of(program)
    assert run(stores, Replanning(Start(wasteful, []), stores, SOLVERS))
    assert stores.solutions.value == pytest.approx(solved(program, fixed=fixed).bound)
    assert stores.notes == [f"start: feasible, with objective {program.objective(wasteful):.10g}"]


def test_a_start_of_an_infeasible_model_comes_to_nothing():
    program = kinds.assignment(0).shuffled()[0]
    p, plan = program.problem, solved(program).points[0]
    stores = stores_of(replace(program, problem=replace(p, row_upper=np.ones(p.height))))
    assert run(stores, Replanning(Start(plan, []), stores, SOLVERS))
    assert "no solution was found near it" in stores.notes[-1]
