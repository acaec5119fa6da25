"""Solvers that PuLP drives.

PuLP has no dependable way to read a proven bound, so only a solve that ends optimal at zero gap
counts as one. A solver or an option under which "optimal" may mean less than that is refused.
"""

from __future__ import annotations

import ast
import inspect
import warnings
from collections.abc import Mapping
from dataclasses import replace
from math import ceil, inf, isfinite
from time import monotonic
from typing import Any

import numpy as np
import pulp

from .clock import spend, wall_limit
from .digits import Recentred, widened
from .interface import BackendError, UnavailableError
from .mip import MipBackend, MipSolver
from .problem import Answer, Array, Problem, Request, box_minimiser
from .tolerances import FEASIBILITY

# The solvers whose gap is zero, by default or through PuLP, and how to install each. For the
# others, PuLP has no gap to set.
_SOLVERS = {
    "PULP_CBC_CMD": "it comes with PuLP 3; with PuLP 4, use pulp:COIN_CMD",
    "COIN_CMD": "install CBC and put `cbc` on the PATH",
    "HiGHS": "run `pip install highspy`",
    "HiGHS_CMD": "install HiGHS and put `highs` on the PATH",
    "SCIP_PY": "run `pip install pyscipopt`",
    "SCIP_CMD": "install SCIP and put `scip` on the PATH",
    "CPLEX_CMD": "install CPLEX and put `cplex` on the PATH",
    "CPLEX_PY": "run `pip install cplex`",
    "GLPK_CMD": "install GLPK and put `glpsol` on the PATH",
    "FSCIP_CMD": "install FiberSCIP and put `fscip` on the PATH",
    "GUROBI": "run `pip install gurobipy`",
    "GUROBI_CMD": "install Gurobi and put `gurobi_cl` on the PATH",
    "XPRESS": "install Xpress and put `optimizer` on the PATH",
    "XPRESS_PY": "run `pip install xpress`",
    "COPT": "run `pip install coptpy`",
    "CYLP": "run `pip install cylp`",
}
# These interfaces drop a zero gap as if it were unset, so they get one below rounding error.
_DROP_ZERO = ("GUROBI", "COPT", "CYLP")
_CBC = ("PULP_CBC_CMD", "COIN_CMD")
_EXACT = {"gapRel": 0.0, "gapAbs": 0.0, "threads": 1}
_HARMLESS = (
    "cuts",
    "keepFiles",
    "logPath",
    "msg",
    "path",
    "presolve",
    "randomSeed",
    "strong",
    "threads",
)
# The codes of PuLP 3's LpStatus and of PuLP 4's LpSolveStatus agree on these.
_CALL_WORK = 0.03
"""These solvers count no work, so each call is taken for this much."""
_OPTIMAL, _NOT_SOLVED, _INFEASIBLE, _UNBOUNDED, _UNDEFINED = 1, 0, -1, -2, -3
_GAP_LIMIT, _STOPPED = -7, -11  # PuLP 4 only


def available() -> list[str]:
    """The PuLP solvers that are installed, and can prove a bound."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # Looking for Gurobi would print its licence banner, and it has an adapter of its own.
        names = [n for n in pulp.listSolvers() if n in _SOLVERS and not n.startswith("GUROBI")]
        return [name for name in names if pulp.getSolver(name, msg=False).available()]


def _parsed(value: Any) -> Any:
    """The command line gives text, and PuLP would take the text "False" as true."""
    try:
        return ast.literal_eval(value) if isinstance(value, str) else value
    except (ValueError, SyntaxError):
        return value


def add_variable(problem: Any, name: str, lower: float, upper: float, integer: bool) -> Any:
    """A new variable, in either major version of PuLP."""
    make = getattr(problem, "add_variable", pulp.LpVariable)
    low, high = (float(side) if isfinite(side) else None for side in (lower, upper))
    return make(name, low, high, "Integer" if integer else "Continuous")


class Pulp(MipBackend):
    gives_duals = False

    def __init__(self, solver: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__({name: _parsed(value) for name, value in (options or {}).items()})
        known = {name.lower(): name for name in (*pulp.listSolvers(), *_SOLVERS)}
        self.solver = known.get(solver.lower(), solver)
        self.name = f"pulp:{self.solver}"

    def check(self, rows: int = 1, columns: int = 1) -> None:
        if self.solver not in _SOLVERS:
            if self.solver not in pulp.listSolvers():
                raise UnavailableError(f"PuLP knows no solver named {self.solver!r}")
            raise UnavailableError(
                f"{self.name} cannot prove bounds: through PuLP, it may call a solution optimal "
                "while a gap remains"
            )
        for name, value in self.options.items():
            if name not in _HARMLESS and (name, value) not in (("gapRel", 0), ("gapAbs", 0)):
                raise UnavailableError(
                    f"{self.name} does not accept the option {name}={value}: only a complete "
                    f"solve proves a bound through PuLP, so it takes only {', '.join(_HARMLESS)}"
                )
        if self.solver not in pulp.listSolvers() or not self.make(inf).available():
            raise UnavailableError(f"PuLP cannot find {self.solver}: {_SOLVERS[self.solver]}")

    def make(self, seconds: float) -> Any:
        """The PuLP solver object for one solve."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            kind = getattr(pulp, self.solver)
            accepted = inspect.signature(kind.__init__).parameters
            settings: dict[str, Any] = {k: v for k, v in _EXACT.items() if k in accepted}
            if self.solver in _DROP_ZERO:
                settings["gapRel"] = 1e-13
            if self.solver == "HiGHS":  # it refuses to run if this thread has used another count
                del settings["threads"]
            if self.solver == "GUROBI":  # the default environment prints a licence banner
                settings |= {"manageEnv": True, "envOptions": {"OutputFlag": 0}}
            if self.solver in _CBC:  # by default it ignores solutions up to 1e-5 better
                settings["options"] = ["increment 1e-9"]
                del settings["threads"]  # it is serial without, and some builds hang with it
            if isfinite(seconds):
                settings["timeLimit"] = max(ceil(seconds), 1)  # some solvers take whole seconds
            own = {name: value for name, value in self.options.items() if name in _HARMLESS}
            try:
                return kind(**{"msg": False, **settings, **own})
            except (TypeError, ValueError, pulp.PulpSolverError) as error:
                raise UnavailableError(f"{self.name} refuses its options: {error}") from None

    def open(self, problem: Problem) -> MipSolver:
        self.check()
        if self.solver.endswith("_CMD") or self.solver == "XPRESS":  # these work through files
            return Recentred(problem, lambda moved: _Solver(self, widened(moved)))
        return _Solver(self, problem)


class _Solver:
    def __init__(self, backend: Pulp, problem: Problem) -> None:
        self._backend = backend
        self._problem = problem
        self._in_rows = np.bincount(problem.matrix.indices, minlength=problem.width) > 0
        self._build()

    def _build(self) -> None:
        problem = self._problem
        self._lp = lp = pulp.LpProblem("block", pulp.LpMinimize)
        columns = zip(problem.lower, problem.upper, problem.integer, strict=True)
        self._x = [add_variable(lp, f"x{j}", *column) for j, column in enumerate(columns)]
        a = problem.matrix
        self._broken = False
        for i, (low, high) in enumerate(zip(problem.row_lower, problem.row_upper, strict=True)):
            span = slice(a.indptr[i], a.indptr[i + 1])
            row = self._sum(a.indices[span], a.data[span])
            if span.start == span.stop:
                self._broken |= not low <= 0 <= high
            elif low == high:
                lp += row == float(low)
            else:
                if isfinite(low):
                    lp += row >= float(low)
                if isfinite(high):
                    lp += row <= float(high)

    def _sum(self, columns: Array, values: Array) -> Any:
        return pulp.lpSum(float(a) * self._x[j] for j, a in zip(columns, values, strict=True))

    def run(self, request: Request, lower: Array, upper: Array) -> Answer:
        if self._broken:
            return Answer("infeasible", inf)
        # A column in no row stays with us: some interfaces lose it, and others choke on it.
        own = np.where(self._in_rows, 0, request.cost)
        best = box_minimiser(own, lower, upper)
        if np.isinf(best).any():
            return Answer("unbounded", -inf)
        answer = self._run(replace(request, cost=request.cost - own), lower, upper)
        points = [np.where(self._in_rows, x, best) for x in answer.points]
        return replace(answer, bound=answer.bound + float(own @ best), points=points)

    def _run(self, request: Request, lower: Array, upper: Array) -> Answer:
        began = monotonic()
        seconds = wall_limit(request.time_limit)
        code = self._optimise(request.cost, lower, upper, seconds)
        spend(_CALL_WORK)
        # Out of time, PuLP 3 says "optimal" of GLPK's incumbent, and CBC may say "infeasible".
        # The margin is for solvers that stop just short of their limit.
        late = monotonic() - began >= 0.9 * max(seconds, 1)
        found = np.array([x.varValue for x in self._x], dtype=float)
        point = np.where(np.isnan(found), np.clip(0, lower, upper), found)
        if not request.cost.any():
            self._build()  # PuLP 3 leaves a dummy column behind, which spoils the next MPS file
        if code == _OPTIMAL and not late:
            if request.cost[np.isnan(found)].any():
                raise BackendError(f"{self._backend.name} says optimal, but gives no solution")
            return Answer("optimal", float(request.cost @ point), [point])
        if late or code not in (_NOT_SOLVED, _INFEASIBLE, _UNBOUNDED, _UNDEFINED):
            inside = ((lower - FEASIBILITY <= point) & (point <= upper + FEASIBILITY)).all()
            feasible = inside and self._problem.violation(point) is None
            return Answer("stopped", -inf, [point] if feasible else [])
        # Each of these four codes stands for "infeasible or unbounded" in some interface. The
        # session then asks again at zero cost, where only a plain "infeasible" is a proof.
        if code != _INFEASIBLE and not request.cost.any():
            raise BackendError(f"{self._backend.name} cannot tell whether a problem is feasible")
        return Answer("unbounded", -inf)

    def _optimise(self, cost: Array, lower: Array, upper: Array, seconds: float) -> int:
        lp = self._lp
        for x, low, high in zip(self._x, lower, upper, strict=True):
            x.lowBound = float(low) if isfinite(low) else None
            x.upBound = float(high) if isfinite(high) else None
            x.varValue = None
        priced = np.flatnonzero(cost)
        lp.setObjective(self._sum(priced, cost[priced]))
        solver = self._backend.make(seconds)
        try:
            outcome = lp.solve(solver)
        except pulp.PulpSolverError as error:
            raise BackendError(f"{self._backend.name} failed: {error}") from None
        finally:
            if self._backend.solver == "GUROBI":  # or its environment keeps a licence
                solver.close()
        code = int(getattr(outcome, "status", outcome))
        if code == _GAP_LIMIT and self._backend.solver in _CBC:  # that limit is always zero
            return _OPTIMAL
        # PuLP 3 also says "optimal" of a solve that hit its limit with a solution in hand.
        return _STOPPED if code == _OPTIMAL and getattr(lp, "sol_status", 1) != 1 else code
