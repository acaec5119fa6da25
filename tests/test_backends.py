"""Every adapter against the conformance suite, and against its solver's peculiarities."""

import sys
from dataclasses import replace
from functools import cache
from itertools import count, product
from math import inf

import numpy as np
import pulp
import pytest
from scipy.sparse import csr_array

import lagdual as ld
from brute import random_case
from lagdual_backends import (
    Answer,
    BackendError,
    MipBackend,
    Problem,
    Request,
    UnavailableError,
    compiled,
    registry,
)
from lagdual_backends import pulp as adapter
from lagdual_backends.conformance import CHECKS
from lagdual_backends.cpsat.client import Client
from lagdual_backends.gurobi import Gurobi
from lagdual_backends.highs import Highs
from lagdual_backends.lifetime import lease
from lagdual_backends.pulp import Pulp

CBC = "pulp:PULP_CBC_CMD" if "PULP_CBC_CMD" in pulp.listSolvers() else "pulp:COIN_CMD"
NAMES = [
    "highs",
    "gurobi",
    "cpsat",
    "pulp:HiGHS",
    "pulp:SCIP_PY",
    CBC,
    "pulp:GUROBI",
    "pulp:GLPK_CMD",
]


@cache
def why_missing(name):
    try:
        registry.find(name)
    except UnavailableError as error:
        return str(error)
    return None


def need(name, options=None):
    if name == "compiled":
        if not compiled.installed():
            pytest.skip("numba is not installed")
        return compiled.Compiled(Highs())
    if reason := why_missing(name):
        pytest.skip(reason)
    return registry.find(name, options)


def packing(rows, sides):
    matrix = csr_array(np.array(rows, dtype=float))
    m, n = matrix.shape
    high = np.array(sides, dtype=float)
    return Problem(matrix, np.full(m, -inf), high, np.zeros(n), np.ones(n), np.ones(n, bool))


def knapsack(n=14, m=3):
    random = np.random.default_rng(0)
    weights = random.integers(1, 100, (m, n))
    return packing(weights, weights.sum(axis=1) // 2), -(weights.sum(axis=0) + random.random(n))


def minimum(problem, cost):
    cube = np.array(list(product((0.0, 1.0), repeat=problem.width)))
    return (cube @ cost)[(cube @ problem.matrix.T <= problem.row_upper).all(axis=1)].min()


def solve(model, **settings):
    return ld.solve(model, workers=1, compiled=False, **settings)


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
@pytest.mark.parametrize("name", [*NAMES, "compiled"])
def test_conforms_in_silence(name, check, capfd):
    backend = need(name)
    held = name == "cpsat" and lease(name, Client)  # one process for all its solves
    check(backend)
    del held
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("name", NAMES)
def test_twins_keep_their_own_sides_and_bounds(name):
    backend, cost = need(name), np.array([-3.0, -4.0, -6.0])
    wide = packing([[3, 4, 5]], [9])
    problems = [packing([[3, 4, 5]], [7]), wide, replace(wide, upper=np.array([1.0, 0.0, 1.0]))]
    sessions = [backend.load(problem) for problem in problems]
    for relax, values in [(False, [-7, -10, -9]), (True, [-8, -10, -9])] * 2:
        bounds = [session.solve(Request(cost, relax=relax)).bound for session in sessions]
        assert bounds == pytest.approx(values)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("highs", {"mip_rel_gap": 0.5}),
        ("highs", {"mip_max_nodes": "1"}),
        ("highs", {"mip_max_improving_sols": 1}),
        ("highs", {"objective_target": -1}),
        ("highs", {"solver": "simplex"}),
        ("highs", {"solver": "ipm"}),
        ("gurobi", {"MIPGap": "0.5"}),
        ("gurobi", {"NodeLimit": 1}),
        ("gurobi", {"SolutionLimit": 1}),
        ("gurobi", {"BestObjStop": -1}),
    ],
)
def test_an_option_that_stops_early_proves_no_more_than_is_true(name, options):
    problem, cost = knapsack()
    answer, optimum = need(name, options).load(problem).solve(Request(cost)), minimum(problem, cost)
    assert answer.bound <= optimum + 1e-6
    assert all(problem.violation(x) is None for x in answer.points)


@pytest.mark.parametrize("name", NAMES)
def test_reaching_the_cutoff_is_not_optimality(name):
    problem, cost = knapsack(8)
    cutoff = minimum(problem, cost) - 5
    answer = need(name).load(problem).solve(Request(cost, cutoff=cutoff, start=np.zeros(8)))
    assert (answer.status, answer.bound) == ("stopped", pytest.approx(cutoff))


@pytest.mark.parametrize("name", ["highs", "gurobi"])
@pytest.mark.parametrize("width", [10, 300, 1100])
@pytest.mark.parametrize("relax", [False, True])
def test_no_time_never_repeats_the_last_bound(name, width, relax):
    problem, cost = knapsack(width)
    session = need(name).load(problem)
    session.solve(Request(-cost, relax=relax))
    answer = session.solve(Request(cost, relax=relax, time_limit=0))
    assert answer.bound <= cost.min()


def test_highs_gives_each_solve_its_own_time():
    problem, cost = knapsack(8)
    solver = Highs().open(problem)
    highs = solver._instance._highs
    for relax in (False, True, True, False):
        # Only the LP solvers count the earlier runs against the limit.
        spent = highs.getRunTime() * relax
        solver.run(Request(cost, relax=relax, time_limit=100), problem.lower, problem.upper)
        assert highs.getOptions().time_limit == 100 + spent


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("highs", "no_such_option", 1),
        ("highs", "threads", "many"),
        ("highs", "time_limit", 1),
        ("highs", "objective_bound", 1),
        ("gurobi", "NoSuchOption", 1),
        ("gurobi", "Threads", "many"),
        ("gurobi", "timelimit", 1),
        ("gurobi", "Cutoff", 1),
        ("pulp:HiGHS", "gapRel", "0.5"),
        ("pulp:HiGHS", "mip_rel_gap", 0.5),
        ("pulp:HiGHS", "mip", False),
        ("pulp:SCIP_PY", "maxNodes", 1),
        ("pulp:SCIP_PY", "options", ["limits/gap=0.5"]),
        (CBC, "gapAbs", 10),
        (CBC, "timeLimit", 1),
    ],
)
def test_refuses_options_that_it_cannot_honour(name, option, value, capfd):
    with pytest.raises(UnavailableError, match=option):
        need(name, {option: value})
    assert capfd.readouterr().out == ""


def test_pulp_reads_options_given_as_text():
    backend = need("pulp:highs", {"msg": "False", "gapRel": "0"})
    assert backend.make(inf).msg is False
    CHECKS[0](backend)


@pytest.mark.parametrize(
    "backend", [Pulp("MOSEK"), Pulp("COPT_CMD"), Pulp("HiGHS", {"gapRel": 0.5})]
)
def test_pulp_never_solves_with_a_gap_even_if_nobody_checked(backend):
    problem, cost = knapsack(4)
    with pytest.raises(UnavailableError, match="prove"):
        backend.load(problem).solve(Request(cost))


@pytest.mark.parametrize("code", [0, -2, -3])
def test_pulp_takes_no_vague_status_for_infeasibility(code, monkeypatch):
    monkeypatch.setattr(adapter._Solver, "_optimise", lambda *_: code)
    problem, cost = knapsack(4)
    with pytest.raises(BackendError, match="cannot tell"):
        Pulp("HiGHS").load(problem).solve(Request(cost))


@pytest.mark.parametrize("code", [1, -1])
def test_pulp_trusts_no_verdict_given_at_the_time_limit(code, monkeypatch):
    monkeypatch.setattr(adapter._Solver, "_optimise", lambda *_: code)
    monkeypatch.setattr(adapter, "monotonic", count(0, 2).__next__)
    problem, cost = knapsack(4)
    answer = Pulp("HiGHS").load(problem).solve(Request(cost, time_limit=2))
    assert (answer.status, answer.bound) == ("stopped", pytest.approx(cost.sum()))


def test_pulp_takes_no_bound_from_a_missing_solution(monkeypatch):
    monkeypatch.setattr(adapter._Solver, "_optimise", lambda *_: 1)
    problem, cost = knapsack(4)
    with pytest.raises(BackendError, match="no solution"):
        Pulp("HiGHS").load(problem).solve(Request(cost))


@pytest.mark.parametrize("verdict", ["infeasible", "unbounded"])
def test_a_solver_that_contradicts_itself_proves_nothing(verdict):
    problem, cost = knapsack(4)
    answers = iter(
        [Answer("unbounded", -inf), Answer("optimal", 0, [np.zeros(4)]), Answer(verdict, -inf)]
    )

    class Confused(MipBackend):
        name = "confused"

        def open(self, problem):
            return self

        def run(self, request, lower, upper):
            return next(answers)

    with pytest.raises(BackendError, match="no ray"):
        Confused().load(problem).solve(Request(cost, cutoff=0))


@pytest.fixture
def case():
    return random_case("path", 1, width=2)


def refusal(model, backend):
    with pytest.raises(ld.InputError) as caught:
        solve(model, backend=backend)
    message = str(caught.value)
    assert "\n" not in message and "Installed backends: highs" in message
    return message


def test_a_missing_solver_gets_one_line(case, monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    monkeypatch.setattr(pulp.GLPK_CMD, "available", lambda _: False)
    message = refusal(case.model(), "gurobi")
    assert "pip install gurobipy" in message and "gurobi" not in message.split("backends:")[1]
    assert "`glpsol` on the PATH" in refusal(case.model(), "pulp:GLPK_CMD")
    assert "'nothing'" in refusal(case.model(), "nothing")
    assert "'nothing'" in refusal(case.model(), "pulp:nothing")


@pytest.mark.parametrize(("short", "full"), [("cbc", CBC), ("SCIP", "pulp:SCIP_PY")])
def test_cbc_and_scip_go_by_their_names(short, full, case):
    need(full)
    result = solve(case.model(), backend=short)
    assert result.backend.startswith("pulp:") and result.bound == pytest.approx(case.optimum())


def test_auto_says_when_gurobis_licence_is_size_limited(case):
    limited = need("gurobi").size_limited()
    assert any("size-limited" in n for n in solve(case.model(), backend="auto").notes) == limited


def test_an_unlicensed_solver_gets_one_line_and_auto_passes_it_over(case, monkeypatch):
    gurobipy = pytest.importorskip("gurobipy")

    def unlicensed():
        raise gurobipy.GurobiError(10009, "No Gurobi license found\n(user, host)")

    monkeypatch.setattr("lagdual_backends.gurobi._environment", unlicensed)
    assert "No Gurobi license" in refusal(case.model(), "gurobi")
    assert solve(case.model(), backend="auto").bound == pytest.approx(case.optimum())


@pytest.mark.parametrize(
    ("argument", "variable", "expected"),
    [
        ("auto", "highs", "gurobi"),
        (None, "auto", "gurobi"),
        (None, "", "gurobi"),
        (None, "highs", "highs"),
        (None, "pulp:HiGHS", "pulp:HiGHS"),
        ("highs", "nothing", "highs"),
    ],
)
def test_the_choice_of_backend(argument, variable, expected, case, monkeypatch):
    need(expected)
    used, load = set(), MipBackend.load
    monkeypatch.setattr(MipBackend, "load", lambda self, p: used.add(self.name) or load(self, p))
    monkeypatch.setenv("LAGDUAL_BACKEND", variable)
    assert solve(case.model(), backend=argument, work_limit=99).bound == pytest.approx(
        case.optimum()
    )
    assert used - {"highs"} == {expected} - {"highs"}  # HiGHS also solves the auxiliary LPs


def test_a_size_limited_licence_shows_before_the_solve():
    need("gurobi")
    try:
        Gurobi().check(2500, 2500)
    except UnavailableError as error:
        assert "size-limited" in str(error) and "\n" not in str(error)
    else:
        pytest.skip("this Gurobi licence has no size limit")


PLUGIN = """
from lagdual_backends.highs import Highs

class Acme(Highs):
    name = "acme"
    seen = []

    def open(self, problem):
        self.seen.append(self.options)
        return super().open(problem)
"""


def test_a_third_party_backend_registers_through_an_entry_point(case, tmp_path, monkeypatch):
    (tmp_path / "acme_backend.py").write_text(PLUGIN)
    (info := tmp_path / "acme_backend-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-backend\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[lagdual.backends]\nacme = acme_backend:Acme\n"
        "gone = acme_gone:Acme\nmisspelt = acme_backend:Acne\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert "acme" in registry.installed()
    result = solve(case.model(), backend="acme", options={"random_seed": 3})
    assert result.bound == pytest.approx(case.optimum())
    assert {"random_seed": 3} in sys.modules.pop("acme_backend").Acme.seen
    for name in ("gone", "misspelt"):
        assert "cannot be loaded" in refusal(case.model(), name)


@pytest.mark.parametrize(
    ("maker", "checker"),
    [("highs", "gurobi"), ("gurobi", "pulp:SCIP_PY"), ("pulp:SCIP_PY", "highs"), ("highs", CBC)],
)
@pytest.mark.parametrize(("shape", "dual"), [("path", "m2"), ("star", "v")])
def test_a_certificate_verifies_on_another_solver(maker, checker, shape, dual):
    need(maker), need(checker)
    case = random_case(shape, 3, width=2)
    result = solve(case.model(), dual=dual, backend=maker)
    verdict = ld.verify(result.certificate, case.model(), backend=checker, workers=1)
    assert verdict.valid, verdict.reason
    assert verdict.bound == pytest.approx(case.optimum(), abs=1e-4)
