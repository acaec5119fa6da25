"""Unusual ways to state a model mean what they do to the library's solvers, or are refused."""

from dataclasses import replace
from math import inf, nan

import numpy as np
import pulp
import pytest

import lagdual as ld
from five_libraries import faults
from library_models import LIBRARIES, InGurobi, InHighs, InLinopy, InPulp, InPyomo, Plan

QUICK = {"workers": 1, "compiled": False}
PULP_4 = hasattr(pulp, "LpSolveStatus")


@pytest.fixture
def pyo():
    return pytest.importorskip("pyomo.environ")


def optimum(model):
    result = ld.solve(model, **QUICK)
    return round(result.objective, 4) if result.status == "optimal" else result.status


def knapsack(**changes):
    """Maximise 3x + y with 2x + 2y <= 7, x binary and y continuous: 5.5 at (1, 2.5)."""
    rows = np.array([[2.0, 2]]), np.array([-inf]), np.array([7.0])
    columns = np.zeros(2), np.array([1.0, 10]), np.array([True, False])
    return replace(Plan(np.array([3.0, 1]), *rows, *columns, "max"), **changes)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("build", LIBRARIES)
def test_random_models_and_their_files_have_the_exact_optimum(build, tmp_path):
    assert [fault for seed in range(6) for fault in faults(seed, tmp_path, [build])] == []


@pytest.mark.parametrize("build", LIBRARIES)
def test_an_infinite_cost_forbids_a_variable(build):
    huge = 1e100 if build in (InPulp, InGurobi) else inf  # these take no infinite number
    assert optimum(build(knapsack(cost=np.array([-huge, 1]))).model) == 3.5
    with pytest.raises(ld.InputError, match="cost of variable 'v0'"):
        ld.inspect(build(knapsack(cost=np.array([huge, 1]))).model)


def test_highspys_implicit_integers_are_whole():
    highspy, built = pytest.importorskip("highspy"), InHighs(knapsack())
    built.model.changeColIntegrality(1, highspy.HighsVarType.kImplicitInteger)
    assert optimum(built.model) == built.optimum() == 5


def test_highspy_no_longer_calls_earlier_duals_valid():
    built = InHighs(knapsack(integer=np.zeros(2, dtype=bool)))
    built.optimum()
    assert built.model.getSolution().dual_valid
    ld.solve(built.model, **QUICK).write_back()
    assert not built.model.getSolution().dual_valid


@pytest.mark.skipif(PULP_4, reason="PuLP 4 checks a category itself")
def test_pulps_categories_are_not_guessed():
    built = InPulp(knapsack())
    built.x[1].cat = "continuous"
    assert optimum(built.model) == built.optimum() == 5.5
    # PuLP's solvers take each of these for continuous, which the user cannot have meant.
    for category in ("integer", "Binary", "SemiContinuous"):
        built.x[0].cat = category
        with pytest.raises(ld.InputError, match=f"'v0' has the category '{category}'"):
            ld.inspect(built.model)


@pytest.mark.parametrize(("hours", "expected"), [(0, 250), (9, "infeasible")])
def test_a_pulp_problem_may_have_no_variables(hours, expected):
    problem = pulp.LpProblem("day")
    problem += pulp.lpSum([]) + 250
    problem += pulp.lpSum([]) + hours <= 8
    assert optimum(problem) == expected
    problem.solve(ld.PulpSolver(msg=False, **QUICK))
    assert hours or pulp.value(problem.objective) == 250


def test_other_models_may_have_no_variables(pyo):
    gp, highspy = pytest.importorskip("gurobipy"), pytest.importorskip("highspy")
    models = pyo.ConcreteModel(), gp.Model(), highspy.Highs(), pytest.importorskip("linopy").Model()
    models[0].cost = pyo.Objective(expr=4)
    models[1].ObjCon = 4
    models[2].silent()
    models[2].changeObjectiveOffset(4)
    results = [ld.solve(model, **QUICK) for model in models]
    assert [result.objective for result in results] == [4, 4, 4, 0]
    for result in results:
        assert result.solution == {}
        result.write_back()


def largest_up_to(pyo, domain, limit):
    m = pyo.ConcreteModel()
    m.sizes = domain
    m.width = pyo.Var(domain=m.sizes)
    m.fits = pyo.Constraint(expr=m.width <= limit)
    m.widest = pyo.Objective(expr=m.width, sense=pyo.maximize)
    return m


def test_pyomos_domains_are_ranges_or_refused(pyo):
    for domain, right in [
        (pyo.RangeSet(1, 4), 2),
        (pyo.RangeSet(4, 1, -1), 2),
        (pyo.Set(initialize=[3, 1, 2]), 2),
        (pyo.Set(initialize=[0.5]), 0.5),
        (pyo.RangeSet(0.5, 3.5, 0), 2.7),
    ]:
        assert optimum(largest_up_to(pyo, domain, 2.7)) == right
    for domain in (
        pyo.RangeSet(0.5, 3.5, 1),
        pyo.RangeSet(0, 6, 3),
        pyo.Set(initialize=[0, 1, 3]),
        pyo.Set(initialize=[0.5, 1.5]),
        pyo.RangeSet(0, 1, 0) | pyo.RangeSet(3, 4, 0),
        pyo.RangeSet(0, 0) | pyo.RangeSet(3, 4, 0),
        pyo.RangeSet(0, 1, 0) | pyo.RangeSet(2, 4),
        pyo.RangeSet(0, 4) - pyo.RangeSet(2, 2),
    ):
        with pytest.raises(ld.InputError, match=r"variable 'width'.*domain"):
            ld.inspect(largest_up_to(pyo, domain, 2.7))


@pytest.mark.parametrize(("number", "right"), [(0, 44), (1, 20), (-1, 36)])
def test_pyomos_suffixes_state_sets_or_are_refused(pyo, number, right):
    m = pyo.ConcreteModel()
    m.area = pyo.Var(range(3), bounds=(0, 4))
    m.income = pyo.Objective(expr=4 * m.area[0] + 2 * m.area[1] + 5 * m.area[2], sense=pyo.maximize)
    m.sosno, m.ref, m.priority, m.other = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in "1234")
    for variable, weight in zip(m.area.values(), (2, 1, 3), strict=True):
        m.sosno[variable], m.ref[variable], m.priority[variable] = number, weight, 1
    assert optimum(m) == right
    m.other[m.area[0]] = 1
    with pytest.raises(ld.InputError, match="Suffix 'other'"):
        ld.inspect(m)


def test_an_unused_pyomo_variable_with_no_value_is_infeasible(pyo):
    m = InPyomo(knapsack()).model
    m.reserve = pyo.Var(bounds=(0.2, 0.8))
    assert optimum(m) == 5.5
    m.reserve.domain = pyo.Integers
    assert optimum(m) == "infeasible"
    m.reserve.domain, m.reserve.lb = pyo.Reals, 12
    assert optimum(m) == "infeasible"


def test_a_component_that_pyomo_does_not_have_is_refused(pyo):
    from pyomo.core.base.component import ActiveComponent

    class Curfew(ActiveComponent):
        def __init__(self):
            super().__init__(ctype=Curfew)
            self._constructed = True

    m = InPyomo(knapsack()).model
    m.inner = pyo.Block()
    m.inner.night = Curfew()
    with pytest.raises(ld.InputError, match=r"'inner\.night' is a Curfew"):
        ld.inspect(m)
    m.inner.deactivate()
    assert optimum(m) == 5.5


@pytest.mark.parametrize("scheme", ["dae.finite_difference", "dae.collocation"])
def test_pyomos_differential_equations_are_read_once_discretised(pyo, scheme):
    from pyomo import dae

    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 4))
    m.level, m.pump = pyo.Var(m.t, bounds=(2, 12)), pyo.Var(m.t, within=pyo.Binary)
    m.rate = dae.DerivativeVar(m.level, wrt=m.t)
    m.flow = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == 5 * m.pump[t] - 2)
    m.level[0].fix(4)
    m.used = dae.Integral(m.t, wrt=m.t, rule=lambda m, t: (1 + t) * m.pump[t])
    m.cost = pyo.Objective(expr=m.used)
    with pytest.raises(ld.InputError, match=r"'rate.*' is a DerivativeVar.*dae\.finite_difference"):
        ld.inspect(m)
    pyo.TransformationFactory(scheme).apply_to(m, nfe=4)
    ours = optimum(m)
    pyo.SolverFactory("appsi_highs").solve(m)
    assert ours == pytest.approx(m.cost(), abs=1e-3)


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
def test_pyomos_disjunctions_are_read_once_transformed(pyo, transformation):
    from pyomo.gdp import Disjunction

    built = InPyomo(knapsack())
    built.model.either = Disjunction(expr=[[built.x[1] <= 1], [built.x[1] >= 3]])
    pyo.TransformationFactory(transformation).apply_to(built.model)
    assert optimum(built.model) == 4


def test_pyomos_kernel_is_read(pyo):
    import pyomo.kernel as pmo

    b = pmo.block()
    b.x = pmo.variable_list(pmo.variable(domain=pmo.Integers, lb=0, ub=4) for _ in range(3))
    b.y = pmo.variable()
    b.rows = pmo.matrix_constraint(np.array([[1.0, 1, 1]]), ub=np.array([6.5]), x=list(b.x))
    b.cap = pmo.linear_constraint(variables=[b.x[0]], coefficients=[pmo.parameter(2)], ub=7)
    b.set = pmo.sos1([b.x[1], b.x[2]])
    b.curve = pmo.piecewise([0, 2, 4], [0, 1, 9], input=b.x[0], output=b.y)
    b.gain = pmo.objective(b.y + b.x[1] + 2 * b.x[2], sense=pmo.maximize)
    pyo.assert_optimal_termination(pmo.SolverFactory("lagdual").solve(b, **QUICK))
    assert (b.gain(), [v.value for v in b.x]) == (pytest.approx(11), [3, 0, 3])
    b.cone = pmo.conic.quadratic(b.x[0], [b.x[1]])
    with pytest.raises(ld.InputError, match="'cone' is not linear"):
        ld.inspect(b)


@pytest.mark.parametrize("frozen", [False, True])
def test_linopys_rows_without_terms_are_left_out_with_a_warning(frozen):
    built = InLinopy(knapsack())
    built.model.add_constraints(0 * built.x[1] >= 7, name="supply", freeze=frozen)
    with pytest.warns(UserWarning, match="'supply' has no term"):
        assert optimum(built.model) == 5.5


def test_linopys_terms_that_cancel_are_still_a_row():
    built = InLinopy(knapsack())
    built.model.add_constraints(built.x[1] - built.x[1] >= 7)
    assert optimum(built.model) == "infeasible"


@pytest.mark.filterwarnings("ignore")
def test_an_absent_linopy_term_does_not_hide_another_of_its_variable():
    built = InLinopy(knapsack())
    row = built.model.add_constraints(3 * built.x[1] + 2 * built.x[1] <= 2)
    row.coeffs.values[0] = nan
    assert optimum(built.model) == built.optimum() == 4


def test_linopys_big_m_bounds_a_set():
    linopy, pd = pytest.importorskip("linopy"), pytest.importorskip("pandas")
    m = linopy.Model()
    buy = m.add_variables(0, coords=[pd.RangeIndex(2, name="feed")], name="buy")
    m.add_constraints(buy.at[0] + 4 * buy.at[1] >= 8)
    m.add_constraints(4 * buy.at[0] + buy.at[1] >= 12)
    m.add_sos_constraints(buy, sos_type=1, sos_dim="feed", big_m=100)
    m.add_objective(buy.sum())
    assert optimum(m) == 8


def test_a_linopy_attribute_that_is_not_known_is_refused():
    built = InLinopy(knapsack())
    built.x[1].attrs["unit"] = "MW"
    assert optimum(built.model) == 5.5
    built.x[1].attrs["semi_integer"] = True
    with pytest.raises(ld.InputError, match="variable 'v1' has 'semi_integer'"):
        ld.inspect(built.model)
