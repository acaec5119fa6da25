"""Gurobi's general constraints and piecewise-linear costs, against Gurobi itself."""

import random
from math import inf

import pytest

import lagdual as ld
from lagdual.certificate.canonical import Canonical
from lagdual.intake import take_program

gp = pytest.importorskip("gurobipy")
QUICK = {"workers": 1, "compiled": False}
KINDS = ["max", "min", "abs", "norm", "logic", "pwl", "jump", "cost", "nested"]
pytestmark = pytest.mark.filterwarnings("ignore:.*taken as binary")


def empty():
    model = gp.Model()
    model.Params.OutputFlag = model.Params.MIPGap = model.Params.DualReductions = 0
    return model


def points(r, jump):
    xs = sorted(r.sample(range(-4, 5), r.randint(3, 4)))
    xs = sorted(xs + [xs[1]] * r.randint(1, 2)) if jump else xs
    return xs, [r.randint(-6, 6) for _ in xs]


def random_model(kind, seed, order=range(3)):
    """The results have no bounds, and one operand has its bounds from a row."""
    r, m = random.Random(f"{kind}{seed}"), empty()
    specs = [(r.randint(-5, 1), r.randint(2, 6), r.randint(-5, 5), r.choice("CI")) for _ in "xyz"]
    x = [v for _, v in sorted((k, m.addVar(*specs[k], f"x{k}")) for k in order)]
    x.append(m.addVar(-inf, name="difference"))
    m.addConstr(x[3] == x[0] - x[1])
    m.addConstr(sum(r.randint(-3, 3) * v for v in x) <= r.randint(0, 6))
    m.ModelSense = r.choice([1, -1])
    for k in range(2):
        y, some = m.addVar(-inf, obj=r.choice([-4, -1, 2, 5]), name=f"y{k}"), r.sample(x, 2)
        if kind in ("max", "min"):
            add = m.addGenConstrMax if kind == "max" else m.addGenConstrMin
            add(y, some, r.choice([None, 1.5]))
        elif kind == "abs":
            m.addGenConstrAbs(y, some[0])
        elif kind == "norm":
            m.addGenConstrNorm(y, some, r.choice([1, gp.GRB.INFINITY]))
        elif kind == "logic":
            r.choice([m.addGenConstrAnd, m.addGenConstrOr])(y, r.sample(x[:3], 2))
        elif kind == "cost":
            m.addConstr(y == some[0])
            m.setPWLObj(y, *points(r, r.random() < 0.5))
        elif kind == "nested":
            m.addGenConstrMax(y, [x[-1], some[0]]) if k else m.addGenConstrAbs(y, x[-1])
            x.append(y)
        else:
            m.addGenConstrPWL(some[0], y, *points(r, kind == "jump"))
        if r.random() < 0.3:
            m.addConstr(y == r.randint(0, 3))
    return m


def check(kind, seed):
    theirs, model = random_model(kind, seed), random_model(kind, seed)
    theirs.optimize()
    result = ld.solve(model, **QUICK)
    if theirs.Status == gp.GRB.INFEASIBLE:
        assert result.status == "infeasible"
        return
    assert (result.status, result.objective) == ("optimal", pytest.approx(theirs.ObjVal, abs=1e-3))
    assert ld.verify(result.certificate, model, workers=1).valid
    result.write_back()
    assert {v.VarName: v.Start for v in model.getVars()}.items() <= result.solution.items()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [1, 2])
def test_the_optimum_is_gurobis(kind, seed):
    check(kind, seed)


@pytest.mark.parametrize("kind", KINDS)
def test_the_fingerprint_does_not_depend_on_the_order_of_variables(kind):
    first, second = (take_program(random_model(kind, 0, o)) for o in ([0, 1, 2], [2, 0, 1]))
    assert Canonical(first).fingerprint == Canonical(second).fingerprint


def test_helpers_stay_out_of_sight_also_in_scenarios():
    scenarios = [random_model("max", 1), random_model("max", 1)]
    model = ld.two_stage(scenarios, [0.5, 0.5], ["x0"])
    assert len(model.variables) == 11
    result = ld.solve(model, **QUICK)
    result.write_back()
    again = ld.solve(model, start=True, **QUICK)
    scenarios[0].optimize()
    assert result.objective == pytest.approx(scenarios[0].ObjVal, abs=1e-4) == again.objective


def test_a_wider_operand_of_a_logical_constraint_is_binary_with_a_warning():
    m = empty()
    m.addGenConstrAnd(m.addVar(), [m.addVar(vtype="B"), m.addVar(ub=5, obj=-1, name="wide")])
    with pytest.warns(UserWarning, match="'wide' is in an AND or an OR"):
        assert ld.solve(m, **QUICK).objective == -1


def test_a_function_may_end_in_a_jump():
    m = empty()
    m.addGenConstrPWL(m.addVar(ub=1), m.addVar(obj=-1), [0, 1, 1], [0, 1, 4])
    assert ld.solve(m, **QUICK).objective == pytest.approx(-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_convex_cost_needs_no_bound_and_no_binary(sign):
    m = empty()
    m.ModelSense = sign
    x = m.addVar(-inf)
    m.addConstr(x >= 5)
    m.setPWLObj(x, [0, 1, 2], [sign * 4, sign * 1, sign * 3])
    assert not take_program(m).problem.integer.any()
    assert ld.solve(m, **QUICK).objective == pytest.approx(sign * 9)
