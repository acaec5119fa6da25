"""One long solve of a whole model, which trades solutions and bounds with its caller as it goes."""

from __future__ import annotations

from dataclasses import dataclass
from math import frexp, inf
from typing import Any, Protocol

import highspy
import numpy as np

from .delicate import delicate_rows, with_near_ties
from .gurobi import Gurobi, new_model
from .highs import Highs
from .highs_solver import configured, pass_model
from .linearise import Linearised
from .problem import Array, Problem, Request
from .tolerances import FEASIBILITY

_FINE = 1e-8
"""Beside delicate rows, solvers prove false bounds at their usual tolerance."""
_HIGHS_ZERO = 1e-9
"""Its default for what counts as zero. With it, HiGHS searches exactly as it would alone."""
_WELL_SCALED = 1e7
"""The widest ratio of coefficients for which that default is kept."""


class Listener(Protocol):
    def found(self, x: Array) -> None:
        """The solver has a better solution."""

    def proved(self, bound: float) -> bool:
        """The solver's bound so far. This may block, to pause it; False ends the solve."""

    def suggestion(self) -> Array | None:
        """A solution that the solver has not been given yet."""


@dataclass(frozen=True, eq=False)
class WholeSolve:
    """Minimise ``cost @ x`` with the solver's own defaults, which suit one large solve."""

    backend: Highs | Gurobi
    problem: Problem
    cost: Array
    offset: float
    """Added to the cost only for the solver's relative gap. Bounds are reported without it."""
    gap: float
    threads: int
    time_limit: float

    def run(self, listener: Listener) -> float:
        """The final bound: infinity if there is no solution."""
        solve = _on_gurobi if isinstance(self.backend, Gurobi) else _on_highs
        view = _View(self, listener)
        if (bound := solve(self, view)) == inf:  # a verdict that a session checks with more care
            request = Request(self.cost, time_limit=self.time_limit)
            return self.backend.load(self.problem).solve(request).bound
        return view.restored(bound)


class _View:
    """The model as the solver gets it: plain, scaled, and with its offset."""

    def __init__(self, solve: WholeSolve, listener: Listener) -> None:
        self._listener, self._width = listener, solve.problem.width
        self._linearised = Linearised(solve.problem, (), ())
        self.problem = plain = self._linearised.problem
        self.delicate = (rows := delicate_rows(plain)).any()
        if self.delicate:
            self.problem = with_near_ties(plain, rows)
        sizes = np.abs(plain.matrix.data)
        spread = sizes.max(initial=1.0) / sizes.min(initial=1.0, where=sizes > 0)
        self.well_scaled = not self.delicate and spread <= _WELL_SCALED
        # Solvers' tolerances are absolute, so tiny costs are raised, by a power of two.
        self._scale = 2.0 ** min(max(0, 1 - frexp(np.abs(solve.cost).max())[1]), 60)
        self.cost = self._scale * np.pad(solve.cost, (0, self.problem.width - self._width))
        self.offset = self._scale * solve.offset

    def restored(self, bound: float) -> float:
        return (bound - self.offset) / self._scale if abs(bound) < 1e30 else -inf

    def found(self, x: Array) -> None:
        self._listener.found(np.array(x[: self._width]))

    def proved(self, bound: float) -> bool:
        return self._listener.proved(self.restored(bound))

    def suggestion(self) -> Array | None:
        x = self._listener.suggestion()
        return None if x is None else self._linearised.extend(x)


def _on_highs(solve: WholeSolve, view: _View) -> float:
    own = {"threads": solve.threads, "mip_rel_gap": solve.gap, "mip_improving_solution_save": False}
    own |= {"small_matrix_value": _HIGHS_ZERO} if view.well_scaled else {}
    own |= {"mip_feasibility_tolerance": _FINE} if view.delicate else {}
    highs, problem = configured(own | solve.backend.options), view.problem
    highs.setOptionValue("time_limit", solve.time_limit)
    pass_model(highs, problem, view.cost)
    highs.changeObjectiveOffset(view.offset)

    def check(event: Any) -> None:
        event.interrupt(not view.proved(event.data_out.mip_dual_bound))

    def suggest(event: Any) -> None:
        if (x := view.suggestion()) is not None:
            event.data_in.setSolution(x)

    highs.cbMipInterrupt.subscribe(check)
    highs.cbMipUserSolution.subscribe(suggest)
    highs.cbMipImprovingSolution.subscribe(lambda event: view.found(event.data_out.mip_solution))
    highs.run()
    status, info = highs.getModelStatus().name, highs.getInfo()
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        view.found(highs.getSolution().col_value)
    if status == "kInfeasible":
        return inf
    if not problem.discrete:
        return info.objective_function_value if status == "kOptimal" else -inf
    proves = status in ("kOptimal", "kTimeLimit", "kInterrupt", "kSolutionLimit")
    return info.mip_dual_bound if proves and info.mip_dual_bound < inf else -inf


def _on_gurobi(solve: WholeSolve, view: _View) -> float:
    import gurobipy

    grb, problem = gurobipy.GRB, view.problem
    settings = {
        "Threads": solve.threads,
        "MIPGap": solve.gap,
        "MIPGapAbs": 1e-9,
        "IntFeasTol": _FINE if view.delicate else FEASIBILITY,
        "TimeLimit": solve.time_limit,
    }
    with new_model() as model:
        for name, value in (settings | solve.backend.options).items():
            model.setParam(name, model.getParamInfo(name)[1](value))
        kinds = np.where(problem.integer, "I", "C")
        x = model.addMVar(problem.width, problem.lower, problem.upper, view.cost, kinds)
        model.ObjCon, columns = view.offset, x.tolist()
        low, high = problem.row_lower, problem.row_upper
        for sense, side, present in (
            ("=", low, low == high),
            (">", low, np.isfinite(low) & (low != high)),
            ("<", high, np.isfinite(high) & (low != high)),
        ):
            if len(rows := np.flatnonzero(present)):
                model.addMConstr(problem.matrix[rows], x, sense, side[rows])

        def callback(model: Any, where: int) -> None:
            if where == grb.Callback.MIPSOL:
                view.found(model.cbGetSolution(columns))
            elif where == grb.Callback.MIPNODE and (given := view.suggestion()) is not None:
                model.cbSetSolution(columns, given.tolist())
            in_search = where == grb.Callback.MIP
            if not view.proved(model.cbGet(grb.Callback.MIP_OBJBND) if in_search else -inf):
                model.terminate()

        model.optimize(callback)
        if model.SolCount:
            view.found(x.X)
        if model.Status == grb.INFEASIBLE:
            return inf
        if not problem.discrete:
            return model.ObjVal if model.Status == grb.OPTIMAL else -inf
        proves = model.Status in (grb.OPTIMAL, grb.TIME_LIMIT, grb.INTERRUPTED, grb.NODE_LIMIT)
        bound = getattr(model, "ObjBound", -inf)
        return bound if proves and abs(bound) < 1e30 else -inf
