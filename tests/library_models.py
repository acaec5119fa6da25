"""One description of a model, built in each library, and solved by that library's own solver."""

from dataclasses import dataclass, field
from math import inf, isfinite

import numpy as np
import pytest

from lagdual_backends.pulp import add_variable


@dataclass
class Plan:
    """Variables are ``v0``, ``v1``, ..., and rows ``row0``, ``row1``, ..."""

    cost: np.ndarray
    matrix: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    sense: str = "min"
    constant: float = 0.0
    indicators: list = field(default_factory=list)
    """Switch, its value, coefficients, and the upper side."""
    sets: list = field(default_factory=list)
    """Kind, and the columns in order."""
    semi: list = field(default_factory=list)
    """The columns that may be 0 besides their range."""

    def rows(self):
        for i, sides in enumerate(zip(self.row_lower, self.row_upper, strict=True)):
            yield f"row{i}", self.matrix[i], *map(float, sides)

    def columns(self):
        for j, column in enumerate(zip(self.lower, self.upper, self.integer, strict=True)):
            yield f"v{j}", float(column[0]), float(column[1]), bool(column[2])

    def holds(self, x, slack=1e-5):
        activity = self.matrix @ x
        used = [(kind, np.flatnonzero(abs(x[own]) > slack)) for kind, own in self.sets]
        return bool(
            (activity >= self.row_lower - slack).all()
            and (activity <= self.row_upper + slack).all()
            and all(
                j in self.semi and abs(x[j]) <= slack
                for j in np.flatnonzero(x < self.lower - slack)
            )
            and (x <= self.upper + slack).all()
            and (abs(x - x.round())[self.integer] <= slack).all()
            and all(round(x[j]) != v or a @ x <= b + slack for j, v, a, b in self.indicators)
            and all(not len(at) or np.ptp(at) < kind for kind, at in used)
        )


def random_plan(seed, indicators=False, sets=False):
    """Three blocks of four variables and two rows, and a linking row. It has a solution."""
    rng = np.random.default_rng(seed)
    integer = np.tile([True, True, False, seed % 2 == 0], 3)
    lower, upper = rng.integers(-2, 1, 12) * 1.0, rng.integers(2, 6, 12) * 1.0
    lower[::4], upper[::4] = 0, 1
    inner = rng.integers(lower, upper + 1) * 1.0
    inner[[1, 2, 6, 7]] = 0  # so that the sets hold
    lower[9] = upper[9] = inner[9]
    matrix = rng.choice([-3, -2, -1, 1, 2, 4], (7, 12)) * 1.0
    matrix[:6] *= np.kron(np.eye(3), np.ones((2, 4)))
    kinds = rng.permutation(["<", "<", "<", ">", ">", "range", "="])
    at, room = matrix @ inner, rng.integers(1, 5, (2, 7)) * (kinds != "=")
    sides = np.where(kinds == "<", -inf, at - room[0]), np.where(kinds == ">", inf, at + room[1])
    cost, sense = rng.integers(-9, 10, 12) + 0.5, ("min", "max")[seed // 2 % 2]
    plan = Plan(cost, matrix, *sides, lower, upper, integer, sense, float(rng.integers(-9, 9)))
    for k in range(3 if indicators else 0):
        a = np.zeros(12)
        a[4 * k + 1 : 4 * k + 4] = cost[4 * k + 1 : 4 * k + 4] * (1 if sense == "max" else -1)
        plan.indicators.append((4 * k, int(rng.integers(2)), a, float(a @ inner)))
    if sets:
        plan.sets = [(1, [1, 2, 3]), (2, [6, 5, 7])]
    return plan


def dot(coefficients, x):
    terms = [float(a) * v for a, v in zip(coefficients, x, strict=True) if a]
    return sum(terms or [0.0 * x[0]])


class Built:
    """``model`` is the library's, ``x`` its variables, and ``constant`` what it cannot hold."""

    constant = 0.0
    has = ()
    """Which of a plan's ``indicators``, ``sets`` and ``semi`` the library can state."""

    def write(self, path):
        """By the library's own writer. Returns the constant that it leaves out of the file."""
        self.model.write(str(path))
        return 0.0

    @staticmethod
    def row_name(constraint):
        return constraint.name


class InPulp(Built):
    has = ("sets",)

    def __init__(self, plan):
        self.pulp = pulp = pytest.importorskip("pulp")
        self.model = m = pulp.LpProblem("plan", -1 if plan.sense == "max" else 1)
        self.x = [add_variable(m, *column) for column in plan.columns()]
        m += dot(plan.cost, self.x) + plan.constant
        for name, a, low, high in plan.rows():
            if isfinite(low):
                m += (dot(a, self.x) == low if low == high else dot(a, self.x) >= low), name
            if isfinite(high) and low < high:
                m += dot(a, self.x) <= high, f"{name}_"
        for k, (kind, own) in enumerate(plan.sets):
            weights = {self.x[j]: own.index(j) + 1 for j in sorted(own)}
            if hasattr(m, "add_sos_group"):
                m.add_sos_group(getattr(pulp._rustcore.SosKind, f"Sos{kind}"), f"set{k}", weights)
            else:
                getattr(m, f"sos{kind}")[f"set{k}"] = weights

    def write(self, path):
        if path.suffix == ".lp":
            self.model.writeLP(str(path))
        else:
            self.model.writeMPS(str(path), with_objsense=True)
        return self.model.objective.constant

    def optimum(self):
        self.model.solve(self.pulp.HiGHS(msg=False, gapRel=0))
        return self.pulp.value(self.model.objective)

    def values(self):
        return np.array([v.varValue for v in self.x], dtype=float)

    @staticmethod
    def row_name(constraint):
        return constraint


class InPyomo(Built):
    has = ("sets",)

    def __init__(self, plan):
        self.pyo = pyo = pytest.importorskip("pyomo.environ")
        self.model = m = pyo.ConcreteModel()
        self.x = []
        for name, low, high, integer in plan.columns():
            m.add_component(name, v := pyo.Var(within=pyo.Integers if integer else pyo.Reals))
            v.fix(low) if low == high else (v.setlb(low), v.setub(high))
            self.x.append(v)
        sense = pyo.maximize if plan.sense == "max" else pyo.minimize
        m.cost = pyo.Objective(expr=dot(plan.cost, self.x) + plan.constant, sense=sense)
        for name, a, low, high in plan.rows():
            m.add_component(name, pyo.Constraint(expr=(low + 1, dot(a, self.x) + 1, high + 1)))
        m.off = pyo.Constraint(expr=self.x[0] >= 9)
        m.off.deactivate()
        for k, (kind, own) in enumerate(plan.sets):
            members = [self.x[j] for j in sorted(own)], [own.index(j) + 1 for j in sorted(own)]
            m.add_component(f"set{k}", pyo.SOSConstraint(rule=lambda _, s=members: s, sos=kind))

    def optimum(self):
        self.pyo.SolverFactory("appsi_highs").solve(self.model, options={"mip_rel_gap": 0})
        return self.pyo.value(self.model.cost)

    def values(self):
        return np.array([v.value for v in self.x], dtype=float)


class InGurobi(Built):
    has = ("indicators", "sets", "semi")

    def __init__(self, plan):
        gp = pytest.importorskip("gurobipy")
        self.model = m = gp.Model()
        m.Params.OutputFlag = m.Params.MIPGap = 0
        self.x = [m.addVar(lo, hi, 0, "CI"[whole], name) for name, lo, hi, whole in plan.columns()]
        m.setObjective(dot(plan.cost, self.x) + plan.constant, -1 if plan.sense == "max" else 1)
        for name, a, low, high in plan.rows():
            if isfinite(high - low) and low < high:
                m.addRange(dot(a, self.x), low, high, name)
            else:
                sense = "=" if low == high else ">" if isfinite(low) else "<"
                m.addLConstr(dot(a, self.x), sense, low if isfinite(low) else high, name)
        for j in plan.semi:
            self.x[j].VType = "SN"[bool(plan.integer[j])]
        for j, value, a, high in plan.indicators:
            self.x[j].VType = "B"
            m.addGenConstrIndicator(self.x[j], value, dot(a, self.x) + 1 <= high + 1)
        for kind, own in plan.sets:
            m.addSOS(kind, [self.x[j] for j in sorted(own)], [own.index(j) for j in sorted(own)])

    def optimum(self):
        self.model.optimize()
        return self.model.ObjVal

    def values(self):
        return np.array([v.Start for v in self.x])

    @staticmethod
    def row_name(constraint):
        return constraint.ConstrName


class InHighs(Built):
    has = ("semi",)

    def __init__(self, plan):
        highspy = pytest.importorskip("highspy")
        self.model = m = highspy.Highs()
        m.silent()
        m.setOptionValue("mip_rel_gap", 0)
        self.x = [
            m.addVariable(low, high, type=highspy.HighsVarType(int(integer)), name=name)
            for name, low, high, integer in plan.columns()
        ]
        for j in plan.semi:
            m.changeColIntegrality(j, highspy.HighsVarType(2 + int(plan.integer[j])))
        sense = highspy.ObjSense(-1 if plan.sense == "max" else 1)
        m.setObjective(dot(plan.cost, self.x) + plan.constant, sense)
        for name, a, low, high in plan.rows():
            m.addConstr(dot(a, self.x) == [low, high], name)

    def write(self, path):
        self.model.writeModel(str(path))
        return 0.0

    def optimum(self):
        self.model.run()
        return self.model.getObjectiveValue()

    def values(self):
        return np.array(self.model.vals(self.x))


class InLinopy(Built):
    """The variables of a set are one array, since only an array can be one."""

    has = ("indicators", "sets", "semi")

    def __init__(self, plan):
        linopy, pandas = pytest.importorskip("linopy"), pytest.importorskip("pandas")
        self.model, self.constant = linopy.Model(), plan.constant
        m, switches = self.model, [j for j, *_ in plan.indicators]
        self.x = [
            m.add_variables(name=name, binary=True)
            if j in switches
            else m.add_variables(
                low, high, name=name, integer=integer, semi_continuous=j in plan.semi
            )
            for j, (name, low, high, integer) in enumerate(plan.columns())
        ]

        def total(a):
            terms = [(float(c), v) for c, v in zip(a, self.x, strict=True) if c]
            return m.linexpr(*terms or [(0.0, self.x[0])])

        m.add_objective(total(plan.cost), sense=plan.sense)
        for name, a, low, high in plan.rows():
            row = total(a)
            if isfinite(low):
                m.add_constraints(row, "=" if low == high else ">=", low, name=name)
            if isfinite(high) and low < high:
                m.add_constraints(row, "<=", high, name=f"{name}_")
        for j, value, a, high in plan.indicators:
            m.add_indicator_constraints(self.x[j], value, total(a), "<=", high)
        for k, (kind, own) in enumerate(plan.sets):
            copies = m.add_variables(coords=[pandas.RangeIndex(3, name=f"k{k}")], name=f"set{k}")
            for place, j in enumerate(own):
                m.add_constraints(copies.isel({f"k{k}": place}, drop=True) - self.x[j] == 0)
            m.add_sos_constraints(copies, kind, f"k{k}")

    def write(self, path):
        self.model.to_file(path, progress=False)
        return self.constant

    def optimum(self):
        self.model.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=0)
        return self.model.objective.value

    def values(self):
        return np.array([float(v.solution) for v in self.x])


LIBRARIES = [InPulp, InPyomo, InGurobi, InHighs, InLinopy]
