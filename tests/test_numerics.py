"""Big-M rows, near-ties, outsized prices, tunings and licences."""

import gc
from itertools import permutations, product
from math import inf

import numpy as np
import pytest
from scipy.sparse import csr_array

import lagdual as ld
from lagdual.certificate.proof import Claim, Proof
from lagdual.errors import CertificateError
from lagdual.intake import take
from lagdual.run.bounds import Bounds as Store
from lagdual.run.solutions import Solutions
from lagdual.structure.big_m import find_tightening, tightened
from lagdual.structure.layout import Layout
from lagdual_backends import Answer, Problem, Request, lifetime, registry, tuning
from lagdual_backends.duality import solve_lp
from lagdual_backends.gurobi import Gurobi
from lagdual_backends.highs_solver import HighsSolver


@pytest.fixture(params=["highs", "gurobi"])
def backend(request):
    if request.param == "gurobi":
        pytest.importorskip("gurobipy")
    return request.param


def solved(model, backend="highs", **settings):
    result = ld.solve(model, backend=backend, workers=1, compiled=False, **settings)
    check = ld.verify(result.certificate, model, backend=backend, workers=1)
    assert check.valid, check.reason
    return result


def binaries(cost, names, *rows, **sides):
    return ld.Block(cost, *rows, upper=1, integer=True, variables=list(names), **sides)


def bounds_of(model):
    inside = take(model)
    layout = Layout.of(inside)
    (bounds := Store(Solutions(inside.program), 1e-6)).arrange(layout, rounding=False)
    return bounds, layout


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_linking_row_on_shared_variables_only(order):
    blocks = [binaries([-4, -2], "uv"), binaries([-1, -3], "ab"), binaries([0, 1], "ab")]
    link = ld.Link({"a": 1, "b": 1}, upper=1)
    result = solved(ld.Model([blocks[i] for i in order], shared=["a", "b"], links=[link]))
    assert (result.status, result.bound) == ("optimal", -8)


def test_an_infeasible_model_with_merged_variables_has_a_valid_certificate():
    blocks = [ld.Block([1], upper=2, variables=[name]) for name in "pqr"]
    links = [ld.Link({"p": 3, "q": -3}, 0, 0), ld.Link({"q": 1, "r": 1}, lower=5)]
    assert solved(ld.Model(blocks, links=links)).status == "infeasible"


def lots(big, capacity):
    """One item over three periods: make, set up, stock. One setup of 50 and stock is best."""
    eye = np.eye(3)
    matrix = np.block([[eye, 0 * eye, np.eye(3, k=-1) - eye], [eye, -big * eye, 0 * eye]])
    block = ld.Block(
        [0] * 3 + [50] * 3 + [1] * 3,
        matrix,
        row_lower=[4, 6, 3] + [-inf] * 3,
        row_upper=[4, 6, 3] + [0] * 3,
        upper=[inf] * 3 + [1] * 3 + [inf] * 3,
        integer=[False] * 3 + [True] * 3 + [False] * 3,
        variables=[f"{kind}{t}" for kind in "xys" for t in range(3)],
    )
    links = [ld.Link({f"x{t}": 1}, upper=capacity) for t in range(3) if capacity < inf]
    return ld.Model([block], links=links)


@pytest.mark.parametrize("capacity", [20, inf])
@pytest.mark.parametrize("big", [1e7, 1e9, 1e12])
def test_big_m_rows_give_the_optimum(big, capacity, backend):
    result = solved(lots(big, capacity), backend)
    assert (result.status, result.objective) == ("optimal", pytest.approx(62))
    assert ("tightening" in result.certificate.to_dict()) == (capacity < inf)


def test_a_gap_beside_a_big_coefficient_names_the_row():
    store, layout = bounds_of(lots(1e9, inf))
    store.offer(Proof(0.0, layout.parts, layout.equalities, [Claim(0, 0.0)]))
    (note,) = store.closing_notes()
    assert "scaling" in note and repr(layout.program.row_names[3]) in note


@pytest.mark.parametrize("seed", range(20))
def test_tightening_keeps_the_solutions(seed):
    random = np.random.default_rng(seed)
    matrix = np.hstack([random.choice([-1e6, 0, 1e6], (3, 2)), random.integers(-3, 4, (3, 2))])
    sides = np.maximum(matrix[:, :2], 0).sum(axis=1) + random.integers(-2, 5, 3)
    matrix, sides = np.vstack([matrix, [0, 0, 2, 3]]), np.append(sides, 11)
    sign = random.choice([-1, 1], 4)
    low, high = np.where(sign < 0, -sides, -inf), np.where(sign > 0, sides, inf)
    block = ld.Block(
        [1] * 4,
        sign[:, None] * matrix,
        row_lower=low,
        row_upper=high,
        upper=[1, 1, inf, inf],
        integer=True,
    )
    program = take(ld.Model([block])).program
    steps = find_tightening(program.problem, np.empty(0, dtype=int))
    tight = tightened(program, steps).problem
    assert np.abs(tight.matrix.data).max() < 100 or seed == 1  # that one has no solution
    points = np.array(list(product((0, 1), (0, 1), range(7), range(5))), dtype=float)

    def allowed(problem):
        activity = points @ problem.matrix.T
        return ((problem.row_lower <= activity) & (activity <= problem.row_upper)).all(axis=1)

    assert (allowed(tight) == allowed(program.problem)).all()


def test_a_tightening_needs_its_reasons():
    program = take(lots(1e9, 20)).program
    steps = find_tightening(program.problem, np.empty(0, dtype=int))
    for false in (steps._replace(rounds=()), steps._replace(sizes=steps.sizes - 2)):
        with pytest.raises(CertificateError, match="more than the model implies"):
            tightened(program, false)


def test_a_plain_run_resumes_from_a_tightened_certificate():
    first = solved(lots(1e9, 20))
    assert solved(lots(1e9, 20), plain=True, resume=first.certificate).bound >= first.bound - 1e-6


def thirds():
    return ld.Model([binaries([-1] * 3, "abc", [[0.3333334] * 3], row_upper=1)])


@pytest.mark.parametrize("bound", [-2, -3])
def test_a_near_tie_refutes_no_claim(bound, backend):
    document = solved(thirds()).certificate.to_dict()
    document |= {"bound": bound, "solution": None, "objective": None}
    document["claims"] = [{"block": 0, "bound": bound}]
    check = ld.verify(ld.Certificate(document), thirds(), backend=backend, workers=1)
    assert check.bound == pytest.approx(bound)


def test_a_near_tie_lowers_the_bound_and_an_exact_solution_withdraws_it():
    for bound, x, withdrawn in ((-2.0, [1.0, 1, 1], False), (-1.0, [1.0, 1, 0], True)):
        store, layout = bounds_of(thirds())
        store.offer(Proof(bound, layout.parts, layout.equalities, [Claim(0, bound)]))
        assert store.solutions.offer(np.array(x))
        assert (store.fault() is not None, store.proof is None) == (withdrawn, withdrawn)
        if not withdrawn:
            assert store.bound == -3 and "near-tie" in store.closing_notes()[0]


@pytest.mark.parametrize(("price", "bound"), [(1e3, 2), (1e12, 1.8), (1e15, -inf)])
def test_a_run_states_only_what_can_be_checked(price, bound):
    block = binaries([1], "a", [[1]], row_lower=1)
    store, layout = bounds_of(ld.Model([block, block], shared=["a"]))
    claims = [Claim(i, p, np.array([0]), np.array([p])) for i, p in enumerate([price + 2, -price])]
    store.offer(Proof(2.0, layout.parts, layout.equalities, claims))
    assert store.bound == pytest.approx(bound, abs=0.01)
    assert bool(store.notes) == (bound < 2)


def test_a_solution_loses_its_solvers_noise():
    store, _ = bounds_of(ld.Model([ld.Block([1, 2], [[1, 1]], row_lower=7)]))
    store.solutions.offer(np.array([7 - 1.25e-7, 1.25e-7]))
    assert store.solutions.x.tolist() == [7, 0]


def test_a_bounded_block_is_not_taken_for_unbounded(backend):
    sides = {"row_lower": [-inf, 2000005.5], "row_upper": [800000.004, inf]}
    block = ld.Block(
        [3, 4e6],
        [[0.004, 8e5], [2e6, 11]],
        lower=[0, -inf],
        upper=[1, inf],
        integer=[True, False],
        **sides,
    )
    assert solved(ld.Model([block]), backend).bound == pytest.approx(2000003)


@pytest.mark.parametrize("hurts", [True, False])
def test_a_tuning_is_dropped_only_if_the_solvers_own_settings_do_better(hurts):
    def solve(request, tuned, nodes):
        finished = not tuned if hurts else tuned and nodes >= 1000
        return Answer("optimal" if finished else "stopped", 1.0), tuned and not finished

    state = tuning.Tuning(nodes=10)
    assert state.run(solve, Request(np.zeros(1))).status == "optimal"
    assert state.on != hurts


def test_a_tuning_that_only_slows_a_block_is_dropped_too(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(tuning, "cpu_time", lambda: now[0])

    def solve(request, tuned, nodes):
        now[0] += 0.05 if tuned else 0.01
        return Answer("optimal", 1.0), False

    state = tuning.Tuning(nodes=10)
    for _ in range(100):
        state.run(solve, Request(np.zeros(1)))
    assert not state.on


@pytest.fixture
def open_environments(monkeypatch):
    gurobipy = pytest.importorskip("gurobipy")
    gc.collect()
    opened = []

    class Counted(gurobipy.Env):
        def __init__(self, **options):
            super().__init__(**options)
            opened.append(True)

        def dispose(self):
            opened[opened.index(True)] = False
            super().dispose()

    monkeypatch.setattr(gurobipy, "Env", Counted)
    return opened


def test_no_gurobi_environment_outlives_a_run_or_a_check(open_environments):
    result = solved(lots(100, 20), "gurobi")
    assert result.bound == pytest.approx(62)
    assert open_environments and not any(open_environments)


def test_release_ends_an_environment_that_only_garbage_holds(open_environments):
    one = np.ones(1)
    problem = Problem(csr_array([[1.0]]), -one, one, 0 * one, one, one > 0)
    cycle = [Gurobi().load(problem)]
    cycle[0].solve(Request(-one))
    cycle.append(cycle)
    lifetime.release()
    assert open_environments == [True]
    del cycle
    lifetime.release()
    assert open_environments == [False]


def sixths(seed):
    """A knapsack whose weights are sixths, rounded to various numbers of digits."""
    random = np.random.default_rng(seed)
    digits = 10.0 ** random.choice([4, 6, 7], (2, 8))
    weights = np.round(random.integers(1, 6, (2, 8)) / 6 * digits) / digits
    lower = 1.0 * (np.arange(8) == seed % 16)
    one = np.ones(8)
    problem = Problem(csr_array(weights), np.full(2, -inf), one[:2], lower, one, one > 0)
    return problem, -random.uniform(0, 9, 8)


@pytest.mark.parametrize("seed", range(498, 504))  # HiGHS's usual tolerances fail on the last
def test_fine_data_lose_no_solution(seed, backend):
    problem, cost = sixths(seed)
    best = min(
        cost @ x for x in product((0.0, 1.0), repeat=8) if not problem.violation(np.array(x))
    )
    assert registry.find(backend).load(problem).solve(Request(cost)).bound == pytest.approx(best)


def test_an_lp_is_worth_only_what_its_duals_prove():
    """The row is tight at x = 0 with a dual of the wrong sign, too small for a solver to mind."""
    one = np.ones(1)
    problem = Problem(csr_array([[1e6]]), 0 * one, inf * one, 0 * one, 5 * one, one < 0)

    def run(request, lower, upper):
        return Answer("optimal", 0.0, [0 * one], None, 0 * one, -1e-8 * one)

    answer = solve_lp(problem, run, Request(-0.01 * one), problem.lower, problem.upper)
    assert answer.bound == pytest.approx(-0.05)


def test_an_lp_that_was_taken_for_unbounded_still_gives_its_duals(monkeypatch):
    run = HighsSolver.run

    def misled(solver, request, lower, upper):
        if np.isinf(upper).any() and request.cost.any():
            return Answer("unbounded", -inf)
        return run(solver, request, lower, upper)

    monkeypatch.setattr(HighsSolver, "run", misled)
    one = np.ones(1)
    problem = Problem(csr_array([[2.0]]), -inf * one, 6 * one, 0 * one, inf * one, one < 0)
    answer = registry.find("highs").load(problem).solve(Request(-one, relax=True))
    assert (answer.bound, *answer.row_duals) == pytest.approx((-3, -0.5))
