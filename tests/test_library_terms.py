"""What is special to each library: its blocks, its names, and what is refused."""

import numpy as np
import pytest

import lagdual as ld
from lagdual.intake import take_program

QUICK = {"workers": 1, "compiled": False}


@pytest.fixture
def pyo():
    return pytest.importorskip("pyomo.environ")


@pytest.fixture
def gurobi():
    model = pytest.importorskip("gurobipy").Model()
    model.Params.OutputFlag = 0
    yield model
    model.dispose()


@pytest.fixture
def highspy():
    return pytest.importorskip("highspy")


@pytest.fixture
def linopy():
    return pytest.importorskip("linopy")


def structure(model, blocks=None):
    facts = ld.inspect(ld.decompose(model, blocks))
    return {name: rows for name, (_, rows) in facts.block_sizes.items()}, facts.linking_rows


def sites(pyo):
    m = pyo.ConcreteModel()

    def site(b, name):
        b.x = pyo.Var([1, 2], ["a b", "c,d"], within=pyo.Binary)
        b.inner = pyo.Block()
        b.inner.room = pyo.Constraint(expr=sum(b.x.values()) <= 2)

    m.site = pyo.Block(["north", "south", "shut"], rule=site)
    m.site["shut"].deactivate()
    north, south = m.site["north"].x, m.site["south"].x
    m.local = pyo.Constraint(expr=north[1, "a b"] + north[2, "a b"] <= 1)
    m.power = pyo.Constraint(expr=north[1, "c,d"] + south[1, "c,d"] <= 1)
    m.profit = pyo.Objective(expr=sum(north.values()) + sum(south.values()), sense=pyo.maximize)
    return m


def test_pyomos_blocks_are_taken_with_the_rows_that_concern_only_them(pyo):
    m = sites(pyo)
    expected = {"site[north]": 2, "site[south]": 1}, 1
    assert structure(m) == structure(m, m.site) == structure(m, [*m.site.values()]) == expected
    names = {v.name for b in ("north", "south") for v in m.site[b].x.values()}
    assert set(ld.decompose(m).variables) == names
    with pytest.raises(ld.InputError, match="'site' is not part of this model"):
        ld.decompose(m, (other := sites(pyo)).site), other


def test_pyomos_blocks_are_passed_over_if_they_only_group_by_topic(pyo):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), range(3), within=pyo.Binary)
    m.across, m.down = pyo.Block(), pyo.Block()
    m.across.one = pyo.Constraint(range(3), rule=lambda _, i: sum(m.x[i, :]) == 1)
    m.down.one = pyo.Constraint(range(3), rule=lambda _, j: sum(m.x[:, j]) == 1)
    assert "across" not in ld.decompose(m).blocks
    assert ld.decompose(m, [m.across, m.down]).blocks == ["across", "down"]


def test_pyomos_parameters_and_fixed_variables_are_read_as_they_stand(pyo):
    m = pyo.ConcreteModel()
    m.x, m.rate, m.unused = pyo.Var(within=pyo.NonNegativeIntegers), pyo.Var(), pyo.Var()
    m.limit = pyo.Param(initialize=1, mutable=True)
    m.cap = pyo.Constraint(expr=m.rate * m.x <= m.limit)
    m.profit = pyo.Objective(expr=m.x + m.rate**2, sense=pyo.maximize)
    m.rate.fix(2)
    m.limit = 7
    result = ld.solve(m, **QUICK)
    assert (result.objective, result.solution) == (7, {"x": 3, "rate": 2})
    m.never = pyo.Constraint(expr=m.rate >= 3)
    assert ld.solve(m, **QUICK).status == "infeasible"


def test_an_indexed_variable_is_shared_by_its_name(pyo):
    def scenario(profits):
        m = pyo.ConcreteModel()
        m.open = pyo.Var([0, 1], within=pyo.Binary)
        m.one = pyo.Constraint(expr=sum(m.open.values()) <= 1)
        m.cost = pyo.Objective(expr=-sum(p * m.open[k] for k, p in enumerate(profits)))
        return m

    model = ld.two_stage([scenario([4, 0]), scenario([0, 6])], [0.5, 0.5], ["open"])
    assert ld.solve(model, **QUICK).solution == {"open[0]": 0, "open[1]": 1}


def test_what_pyomo_has_beyond_a_milp_is_refused_by_name(pyo):
    from pyomo.gdp import Disjunction

    cases = {
        "constraint 'bad' is not linear": lambda m: pyo.Constraint(expr=m.x * m.x <= 1),
        "constraint 'bad' cannot be read": lambda m: pyo.Constraint(expr=m.x <= m.unset),
        "'profit' and 'bad' are both active": lambda m: pyo.Objective(expr=m.x),
        "'bad.*gdp.bigm": lambda m: Disjunction(expr=[[m.x <= 1], [m.x >= 2]]),
        "variable 'odd'.*domain": lambda m: pyo.Constraint(expr=m.odd <= 4),
    }
    for message, component in cases.items():
        m = sites(pyo)
        m.x, m.unset = pyo.Var(), pyo.Param(mutable=True)
        m.odd = pyo.Var(within=pyo.RangeSet(1, 5, 2))
        m.bad = component(m)
        with pytest.raises(ld.InputError, match=message):
            ld.inspect(m)
    with pytest.raises(ld.InputError, match="create_instance"):
        ld.inspect(pyo.AbstractModel())


def test_gurobis_partition_gives_the_blocks(gurobi):
    x, common = gurobi.addVars(2, 3, vtype="B"), gurobi.addVar(vtype="B")
    gurobi.addConstrs(x.sum(k, "*") <= 1 + common for k in range(2))
    gurobi.addConstr(x.sum("*", 0) <= 1)
    gurobi.addConstr((x[1, 0] == 1) >> (x[1, 1] <= 0))
    with pytest.raises(ld.InputError, match="positive Partition"):
        ld.decompose(gurobi, "Partition")
    for (k, _), variable in x.items():
        variable.Partition = k + 1
    assert structure(gurobi) == structure(gurobi, "Partition") == ({"1": 1, "2": 2}, 1)
    by_function = structure(gurobi, lambda row: {"R0": 1, "R1": 2}.get(row.ConstrName))
    assert by_function == ({"1": 1, "2": 2}, 1)


def test_gurobis_equal_names_and_semi_continuous_variables(gurobi):
    x = [gurobi.addVar(3, 5, cost, kind, "x") for cost, kind in ((1, "S"), (2, "N"), (1, "C"))]
    gurobi.addConstr(x[0] + x[1] >= 1, "need")
    gurobi.addConstr(x[2] >= 4, "need")
    for model in (gurobi, ld.Model([gurobi])):
        result = ld.solve(model, **QUICK)
        result.write_back()
        assert result.solution == pytest.approx({"x": 3, "x#2": 0, "x#3": 4}, abs=1e-5)
        assert [v.Start for v in x] == [*result.solution.values()]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("message", "add"),
    [
        ("'round' is quadratic", lambda m, x, y: m.addConstr(x * x <= y, "round")),
        ("'far' is a 2-norm", lambda m, x, y: m.addGenConstrNorm(x, [y], 2, name="far")),
        ("'wave'", lambda m, x, y: m.addGenConstrNL(x, y * y * y, name="wave")),
        ("quadratic in 'x'", lambda m, x, y: m.setObjective(x * x)),
        ("setObjectiveN", lambda m, x, y: m.setObjectiveN(x, 1)),
        ("NumScenarios", lambda m, x, y: m.setAttr("NumScenarios", 2)),
    ],
)
def test_what_gurobi_has_beyond_a_milp_is_refused_by_name(gurobi, message, add):
    add(gurobi, gurobi.addVar(name="x"), gurobi.addVar(name="y"))
    with pytest.raises(ld.InputError, match=message):
        ld.inspect(gurobi)


def test_highspys_missing_names_and_semi_continuous_variables(highspy):
    h = highspy.Highs()
    h.silent()
    x = h.addVariable(3, 5, 1, highspy.HighsVarType.kSemiContinuous)
    y = h.addVariable(0, 9, 2, name="c0")
    h.addConstr(x + y >= 1)
    result = ld.solve(h, **QUICK)
    assert result.solution == pytest.approx({"c0": 0, "c0#2": 1}, abs=1e-5)
    h.addVariable()
    with pytest.raises(ld.InputError, match="since it was solved"):
        result.write_back()
    h.passHessian(3, 1, 1, np.array([0, 0, 0, 1]), np.array([2]), np.array([1.0]))
    with pytest.raises(ld.InputError, match="quadratic in 'c2'"):
        ld.inspect(h)


def plants(linopy, frozen=False):
    import pandas as pd
    import xarray as xr

    m = linopy.Model()
    axes = [pd.Index(["coal", "gas"], name="unit"), pd.RangeIndex(4, name="hour")]
    built = xr.DataArray([[True] * 4, [False, True, True, True]], axes)
    on = m.add_variables(coords=axes, binary=True, name="on")
    power = m.add_variables(0, 9, axes, name="power", mask=built, scaling=10)
    m.add_constraints(power.fillna(0) <= 5 * on, name="cap", mask=built, scaling=3, freeze=frozen)
    m.add_constraints(power.sum("unit") >= xr.DataArray([2, 7, 0, 4], axes[1:]), name="need")
    m.add_constraints(on.sel(unit="coal").sum() <= 2, name="wear")
    m.add_objective(power.sum() + 2 * on.sum(), scaling=7)
    return m


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("frozen", [False, True])
def test_linopys_masks_and_scaling_come_out_right(linopy, frozen):
    m = plants(linopy, frozen)
    result = ld.solve(ld.decompose(m, lambda row: "all"), **QUICK)
    result.write_back()
    power = m.solution["power"]
    assert (m.status, m.termination_condition, m.objective.value) == ("ok", "optimal", 21)
    assert power.sum("unit").values.tolist() == [2, 7, 0, 4]
    assert np.isnan(power.loc["gas", 0])
    assert "power[gas,0]" not in result.solution
    assert result.solution["power[gas,3]"] == power.loc["gas", 3] == 4
    assert take_program(m).row_names[4] == "cap[gas,1]"


@pytest.mark.filterwarnings("ignore")
def test_a_linopy_dimension_gives_the_blocks(linopy):
    import pandas as pd

    m = plants(linopy)
    assert structure(m, "unit") == ({"coal": 6, "gas": 3}, 3)
    assert structure(m, lambda row: row.coords.get("unit")) == ({"coal": 4, "gas": 3}, 5)
    halves = pd.Series(["am", "am", "pm", "pm"], pd.RangeIndex(4, name="hour"))
    assert structure(m, halves)[0]["am"] == structure(m, halves.to_xarray())[0]["am"] == 5
    with pytest.raises(ld.InputError, match=r"dimension 'day'.*\['hour', 'unit'\]"):
        ld.decompose(m, "day")
    m.add_objective((m["on"] * m["on"]).sum(), overwrite=True)
    with pytest.raises(ld.InputError, match="objective is quadratic"):
        ld.inspect(m)


def test_a_model_is_divided_anew_by_the_names_of_its_rows():
    model = ld.Model([ld.Block([1, 1], np.eye(2), row_lower=1, name="all")])
    assert structure(model, {"all.r0": "a", "all.r1": "b"}) == ({"a": 1, "b": 1}, 0)
    with pytest.raises(ld.InputError, match="mapping or a function"):
        ld.decompose(model, "unit")


def test_blocks_of_one_pyomo_model_share_their_common_variables(pyo):
    m = pyo.ConcreteModel()
    m.x, m.part = pyo.Var(within=pyo.Binary), pyo.Block([2, -3])
    for price, part in m.part.items():
        part.cost = pyo.Objective(expr=price * m.x)
    assert ld.solve(ld.Model(m.part), **QUICK).solution == {"x": 1}


def test_gurobis_collections_of_variables_are_shared(gurobi):
    x, y = gurobi.addMVar(2, ub=3, obj=1, name="x"), gurobi.addVars(1, name="y")
    gurobi.update()
    model = ld.two_stage([gurobi, gurobi.copy()], [0.5, 0.5], [x, y])
    assert model.variables == ["x[0]", "x[1]", "y[0]"]
    with pytest.raises(ld.InputError, match="put it in a list"):
        ld.Model([gurobi], shared=y)
