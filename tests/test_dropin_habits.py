"""What scripts expect of any solver of their library: duals, slacks, options as text, a name."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from math import inf

import numpy as np
import pulp
import pytest

import lagdual as ld
from library_models import InHighs, InLinopy, InPulp, InPyomo, Plan

QUICK = {"workers": 1, "compiled": False}
both_senses = pytest.mark.parametrize("sign", [1, -1])


def dispatch(sign=1, whole=False):
    """Two plants meet a demand of 90. The cheap one gives 50, and a third is too dear to run.

    The rows' prices are 45 and -25, and the third plant's reduced cost is 15.
    """
    rows = np.array([[1.0, 1, 1], [1, 0, 0], [0, 1, 0]]), [90, -inf, -inf], [inf, 50, 70]
    columns = np.zeros(3), np.array([1e10, 80, inf]), np.full(3, whole)
    cost = sign * np.array([20.0, 45, 60])
    return Plan(cost, *map(np.array, rows), *columns, "min" if sign > 0 else "max")


def impossible():
    return replace(dispatch(), row_upper=np.array([inf, -1, 70]))


def rows_of(problem):
    rows = problem.constraints
    return list(rows() if callable(rows) else rows.values())


def with_suffixes(plan):
    built = InPyomo(plan)
    m, pyo = built.model, built.pyo
    m.dual, m.rc, m.slack = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(3))
    return built, m, list(m.component_data_objects(pyo.Constraint, active=True))


@both_senses
def test_pulp_gets_an_lps_duals_and_keeps_none_for_a_mip(sign):
    built, solver = InPulp(dispatch(sign)), ld.PulpSolver(msg=False, **QUICK)
    built.model.solve(solver)
    rows = rows_of(built.model)
    assert [sign * row.pi for row in rows] == pytest.approx([45, -25, 0])
    assert [sign * v.dj for v in built.x] == pytest.approx([0, 0, 15])
    built.x[0].cat = pulp.LpInteger
    built.model.solve(solver)
    assert np.isnan(np.array([*(row.pi for row in rows), *(v.dj for v in built.x)], float)).all()
    assert [row.slack for row in rows] == pytest.approx([0, 0, 30], abs=1e-4)


def test_pulps_duals_leave_the_user_free_to_choose_highss_threads():
    def in_a_new_thread():
        built = InPulp(dispatch())
        built.model.solve(ld.PulpSolver(msg=False, **QUICK))
        assert rows_of(built.model)[0].pi == pytest.approx(45)
        own = InHighs(dispatch())
        own.model.setOptionValue("threads", 3)
        return own.optimum()

    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(in_a_new_thread).result() == 2800


def test_pulp_finds_the_solver_by_name_and_restores_it(tmp_path):
    assert "lagdual" in pulp.listSolvers()
    ld.PulpSolver(msg=False, timeLimit=30, gapRel=0.01, **QUICK).toJson(tmp_path / "solver.json")
    solver = pulp.getSolverFromJson(tmp_path / "solver.json")
    assert (type(solver), solver.timeLimit) == (ld.PulpSolver, 30)
    built = InPulp(dispatch())
    built.model.solve(solver)
    assert pulp.value(built.model.objective) == pytest.approx(2800, rel=0.01)


def test_pulp_takes_options_as_text():
    built = InPulp(dispatch(whole=True))
    options = ["sec 30", "ratioGap=0", ("threads", "1"), "presolve off"]
    built.model.solve(ld.PulpSolver(msg=False, timeLimit="60", compiled="no", options=options))
    assert pulp.value(built.model.objective) == 2800
    with pytest.raises(ld.InputError, match="'timeLimit' must be a number, not 'soon'"):
        built.model.solve(ld.PulpSolver(timeLimit="soon"))


def test_pulp_solves_objectives_in_sequence():
    built = InPulp(dispatch(whole=True))
    objectives = [1 * built.x[2], 1 * built.x[0]]
    built.model.sequentialSolve(objectives, solver=ld.PulpSolver(msg=False, **QUICK))
    assert built.values().tolist() == [20, 70, 0]


@both_senses
@pytest.mark.parametrize("load", [True, False])
def test_pyomo_gets_an_lps_duals(sign, load):
    built, m, rows = with_suffixes(dispatch(sign))
    results = built.pyo.SolverFactory("lagdual").solve(m, load_solutions=load, **QUICK)
    if not load:
        assert not m.dual
        m.solutions.load_from(results)
    assert [sign * m.dual[row] for row in rows] == pytest.approx([45, -25, 0])
    assert [sign * m.rc[v] for v in built.x] == pytest.approx([0, 0, 15])
    assert [m.slack[row] for row in rows] == pytest.approx([0, 0, 30], abs=1e-4)


def test_pyomo_gets_duals_once_the_integers_are_fixed_and_keeps_no_stale_ones():
    built, m, rows = with_suffixes(dispatch())
    solver = built.pyo.SolverFactory("lagdual", options=QUICK)
    built.x[0].domain = built.pyo.Integers
    built.x[0].fix(50)
    solver.solve(m)
    assert m.dual[rows[0]] == pytest.approx(45)
    built.x[0].unfix()
    solver.solve(m)
    assert not m.dual and not m.rc
    m.dual[rows[0]] = 45
    ld.solve(m, **QUICK).write_back()
    assert not m.dual


def test_pyomo_gives_a_value_to_a_variable_whose_coefficients_are_0():
    built = InPyomo(dispatch())
    m, pyo = built.model, built.pyo
    m.idle, m.unused = pyo.Var(within=pyo.Integers, bounds=(1.5, 4)), pyo.Var()
    m.cost.expr += 0 * m.idle
    pyo.SolverFactory("lagdual").solve(m, **QUICK)
    assert (m.cost(), m.idle.value, m.unused.value) == (pytest.approx(2800), 2, None)


@pytest.mark.parametrize(
    "how",
    [
        {"options": {"TimeLimit": "10", "MIPGap": "1e-4", "Threads": "1", "compiled": "False"}},
        {"options": {"Seed": "3", "work_limit": "1e9", "threads": "1", "compiled": "no"}},
        {"options_string": "TimeLimit=inf mip_rel_gap=1e-4 threads=1 compiled=0"},
        {"solver_options": {"time_limit": "1e20", "workers": 1.0, "compiled": "off"}},
    ],
)
def test_pyomo_takes_options_as_text_and_reports_its_time_and_solution(how):
    built = InPyomo(dispatch(whole=True))
    results = built.pyo.SolverFactory("lagdual").solve(built.model, **how)
    solver = results.solver
    assert 0 < solver.time == solver.wallclock_time == solver.wall_time
    built.model.solutions.store_to(results)
    assert results.solution(0).objective["cost"]["Value"] == 2800
    assert results.solution(0).variable["v1"]["Value"] == 40


def test_pyomo_raises_where_it_is_asked_to():
    built = InPyomo(impossible())
    util = pytest.importorskip("pyomo.contrib.solver.common.util")
    with pytest.raises(util.NoOptimalSolutionError):
        built.pyo.SolverFactory("lagdual").solve(
            built.model, raise_exception_on_nonoptimal_result=True, **QUICK
        )


def test_pyomos_solver_manager_runs_the_solver():
    built = InPyomo(dispatch())
    with built.pyo.SolverManagerFactory("serial") as manager:
        built.pyo.assert_optimal_termination(manager.solve(built.model, opt="lagdual", **QUICK))
    assert built.model.cost() == pytest.approx(2800)


def test_pyomos_new_interface():
    built, m, rows = with_suffixes(dispatch())
    solver = pytest.importorskip("pyomo.contrib.solver.common.factory").SolverFactory("lagdual")
    solver.config.time_limit, solver.config.solver_options = 20, QUICK
    results = solver.solve(m)
    assert results.solution_status.name == "optimal"
    assert [results.incumbent_objective, results.objective_bound] == pytest.approx([2800, 2800])
    assert results.solution_loader.get_duals()[rows[0]] == m.dual[rows[0]] == pytest.approx(45)
    assert results.solution_loader.get_vars()[built.x[1]] == built.x[1].value == pytest.approx(40)
    lenient = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    results = solver.solve(InPyomo(impossible()).model, **lenient)
    assert results.termination_condition.name == "provenInfeasible"


def test_the_pyomo_command(tmp_path):
    pytest.importorskip("pyomo")
    (tmp_path / "plant.py").write_text(
        "import pyomo.environ as pyo\n"
        "model = pyo.ConcreteModel()\n"
        "model.x = pyo.Var(within=pyo.Integers, bounds=(0.5, 9))\n"
        "model.cost = pyo.Objective(expr=3 * model.x)\n"
    )
    script = "import lagdual, pyomo.scripting.pyomo_main as m; m.main_console_script()"
    words = ["solve", "plant.py", "--solver=lagdual", "--solver-options=threads=1 compiled=no"]
    words += ["--save-results=out.json", "--results-format=json"]
    subprocess.run([sys.executable, "-c", script, *words], cwd=tmp_path, check=True)
    solution = json.loads((tmp_path / "out.json").read_text())["Solution"][1]
    assert (solution["Objective"]["cost"]["Value"], solution["Variable"]["x"]["Value"]) == (3, 1)


@both_senses
def test_linopy_takes_the_solvers_name(sign, capsys):
    m = InLinopy(dispatch(sign)).model
    options = {"io_api": "direct", "log_to_console": False, "time_limit": "30", **QUICK}
    assert m.solve(solver_name="lagdual", **options) == ("ok", "optimal")
    assert (m.solver_name, capsys.readouterr().out) == ("lagdual", "")
    assert [m.objective.value, m.solver.bound] == pytest.approx([sign * 2800] * 2)
    assert [sign * float(m.constraints[k].dual) for k in m.constraints] == [45, -25, 0]
    m.add_constraints(m["v0"] >= 60)
    assert m.solve("lagdual", **options) == ("warning", "infeasible")
    assert "solution" not in m["v0"].data
