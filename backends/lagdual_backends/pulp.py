"""Any solver that PuLP drives.

PuLP has no dependable way to read a proven bound, so only a solve that ends optimal at zero gap
counts as one.
"""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping
from math import ceil, inf, isfinite
from time import monotonic
from typing import Any

import numpy as np
import pulp

from .interface import BackendError, UnavailableError
from .mip import MipBackend
from .problem import Answer, Array, Problem, Request, Status

_EXACT = {"gapRel": 0.0, "gapAbs": 0.0, "threads": 1}
# The codes of PuLP 3's LpStatus and of PuLP 4's LpSolveStatus agree on these.
_STATUS: dict[int, Status] = {1: "optimal", -1: "infeasible", -2: "unbounded", -3: "unbounded"}


def available() -> list[str]:
    """The PuLP solvers that are installed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # Asking for Gurobi prints its licence banner, and we have an adapter of our own.
        names = [name for name in pulp.listSolvers() if not name.startswith("GUROBI")]
        return [name for name in names if pulp.getSolver(name, msg=False).available()]


def add_variable(problem: Any, name: str, lower: float, upper: float, integer: bool) -> Any:
    """A new variable, in either major version of PuLP."""
    make = getattr(problem, "add_variable", pulp.LpVariable)
    low, high = (float(side) if isfinite(side) else None for side in (lower, upper))
    return make(name, low, high, "Integer" if integer else "Continuous")


class Pulp(MipBackend):
    gives_duals = False

    def __init__(self, solver: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(options)
        known = {name.lower(): name for name in pulp.listSolvers()}
        self.solver = known.get(solver.lower(), solver)
        self.name = f"pulp:{self.solver}"

    def check(self, rows: int = 1, columns: int = 1) -> None:
        if self.solver not in pulp.listSolvers():
            raise UnavailableError(f"PuLP knows no solver named {self.solver!r}")
        if not self.make(inf).available():
            raise UnavailableError(
                f"PuLP cannot find {self.solver}: install the solver, or its Python package"
            )

    def make(self, seconds: float) -> Any:
        """The PuLP solver object for one solve."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            kind = type(pulp.getSolver(self.solver, msg=False))
            accepted = inspect.signature(kind.__init__).parameters
            settings: dict[str, Any] = {k: v for k, v in _EXACT.items() if k in accepted}
            if isfinite(seconds) and "timeLimit" in accepted:
                settings["timeLimit"] = max(ceil(seconds), 1)  # some solvers take whole seconds
            try:
                return kind(**{"msg": False, **settings, **self.options})
            except (TypeError, ValueError, pulp.PulpSolverError) as error:
                raise UnavailableError(f"{self.name} refuses its options: {error}") from None

    def open(self, problem: Problem) -> _Solver:
        return _Solver(self, problem)


class _Solver:
    def __init__(self, backend: Pulp, problem: Problem) -> None:
        self._backend = backend
        self._problem = problem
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
        began = monotonic()
        status = self._optimise(request.cost, lower, upper, request.time_limit)
        # A column with no cost and no row never reaches the solver, and has no value.
        found = np.array([x.varValue for x in self._x], dtype=float)
        point = np.where(np.isnan(found), np.clip(0, lower, upper), found)
        if status == "optimal":
            return Answer(status, float(request.cost @ point), [point])
        if status == "stopped" or monotonic() - began >= max(request.time_limit, 1):
            inside = (lower - 1e-6 <= point).all() and (point <= upper + 1e-6).all()
            feasible = inside and self._problem.violation(point) is None
            return Answer("stopped", -inf, [point] if feasible else [])
        # Several of PuLP's interfaces say "infeasible" for "infeasible or unbounded".
        return Answer("unbounded", -inf)

    def _optimise(self, cost: Array, lower: Array, upper: Array, seconds: float) -> Status:
        lp = self._lp
        for x, low, high in zip(self._x, lower, upper, strict=True):
            x.lowBound = float(low) if isfinite(low) else None
            x.upBound = float(high) if isfinite(high) else None
            x.varValue = None
        lp.setObjective(self._sum(np.arange(len(cost)), cost))
        try:
            outcome = lp.solve(self._backend.make(seconds))
        except pulp.PulpSolverError as error:
            raise BackendError(f"{self._backend.name} failed: {error}") from None
        status = _STATUS.get(int(getattr(outcome, "status", outcome)), "stopped")
        # PuLP 3 also says "optimal" of a solve that hit its limit with a solution in hand.
        if status == "optimal" and getattr(lp, "sol_status", 1) != 1:
            return "stopped"
        return status
