"""One long solve of a whole model, which trades solutions and bounds with its caller as it goes."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from typing import Any, Protocol

import highspy
import numpy as np

from .clock import abortable, counting, now, spend
from .delicate import delicate_rows, with_near_ties
from .duality import if_short
from .far import has_far, has_far_switches, without_far, without_far_switches
from .gurobi import Gurobi, new_model
from .highs import Highs
from .highs_solver import configured, pass_model
from .linearise import Linearised
from .problem import Answer, Array, Problem, Request
from .scaling import Scaling
from .tolerances import FEASIBILITY
from .work import spend_on_callback, spend_on_lp

_FINE = 1e-8
"""Beside delicate rows, solvers prove false bounds at their usual tolerance."""
_HIGHS_ZERO = 1e-9
"""Its default for what counts as zero. With it, HiGHS searches exactly as it would alone."""
_WELL_SCALED = 1e7
"""The widest ratio of coefficients for which that default is kept."""
_LARGEST_OFFSET = 1e6
"""A larger one would take digits from the solver's bound, and is kept from it."""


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
        view, began = _View(self, listener), now()
        if (bound := solve(self, view)) < inf and not view.left_out_too_much(bound):
            return view.restored(bound)
        # A session checks such a verdict with more care.
        seconds = max(self.time_limit - (now() - began), 0.0)
        answer = self.backend.load(self.problem).solve(Request(self.cost, time_limit=seconds))
        if answer.points:
            listener.found(answer.points[0])
        return answer.bound


class _View:
    """The model as the solver gets it: plain, scaled, and without far bounds."""

    def __init__(self, solve: WholeSolve, listener: Listener) -> None:
        self._listener, self._width = listener, solve.problem.width
        self._linearised = Linearised(solve.problem, (), ())
        self.problem = plain = self._linearised.problem
        cost = np.pad(solve.cost, (0, plain.width - self._width))
        self.cost, self._scale, self._charge = Scaling(plain, 1)(cost)
        self._strayed = self._ended = False
        if switched := has_far_switches(plain):
            plain = without_far_switches(plain, plain.lower, plain.upper)
        self._relaxed = switched or has_far(plain)
        if self._relaxed:
            self.problem = plain = without_far(plain)
        self.delicate = (rows := delicate_rows(plain)).any()
        if self.delicate:
            self.problem = with_near_ties(plain, rows)
        sizes = np.abs(plain.matrix.data)
        spread = sizes.max(initial=1.0) / sizes.min(initial=1.0, where=sizes > 0)
        self.well_scaled = not self.delicate and spread <= _WELL_SCALED
        # Without the offset the solver cannot measure the gap, so the listener has to end it.
        small = abs(solve.offset) <= _LARGEST_OFFSET * min(np.abs(cost).max(), 1)
        self.offset, self.gap = (self._scale * solve.offset, solve.gap) if small else (0.0, 0.0)

    def restored(self, bound: float) -> float:
        return (bound - self.offset) / self._scale + self._charge if abs(bound) < 1e30 else -inf

    def left_out_too_much(self, bound: float) -> bool:
        """Whether the solve has ended with no bound, or with a point beyond a far one."""
        return self._relaxed and not self._ended and (bound == -inf or self._strayed)

    def proved_by_duals(self, x: Array, duals: Array) -> float:
        """An LP's value is its point's, which may be short of the optimum."""
        problem, value = self.problem, float(self.cost @ x)
        answer = Answer("optimal", value, [x], row_duals=duals)
        short = if_short(problem, self.cost, answer, problem.lower, problem.upper)
        return (short or answer).bound + self.offset

    def found(self, x: Array) -> None:
        x = np.array(x)
        self._strayed = self._relaxed and self._linearised.problem.violation(x) is not None
        self._listener.found(x[: self._width])

    def proved(self, bound: float) -> bool:
        self._ended = not self._listener.proved(self.restored(bound))
        return not self._ended

    def suggestion(self) -> Array | None:
        x = self._listener.suggestion()
        return None if x is None else self._linearised.extend(x)


def _on_highs(solve: WholeSolve, view: _View) -> float:
    own = {"threads": solve.threads, "mip_rel_gap": view.gap, "mip_improving_solution_save": False}
    own |= {"small_matrix_value": _HIGHS_ZERO} if view.well_scaled else {}
    own |= {"mip_feasibility_tolerance": _FINE} if view.delicate else {}
    highs, problem = configured(own | solve.backend.options), view.problem
    highs.setOptionValue("time_limit", solve.time_limit)
    pass_model(highs, problem, view.cost)
    highs.changeObjectiveOffset(view.offset)

    def check(event: Any) -> None:
        spend_on_callback(state := event.data_out, problem.matrix.nnz)
        event.interrupt(not view.proved(min(state.mip_dual_bound, state.mip_primal_bound)))

    def suggest(event: Any) -> None:
        if (x := view.suggestion()) is not None:
            event.data_in.setSolution(x)

    highs.cbMipInterrupt.subscribe(check)
    highs.cbMipUserSolution.subscribe(suggest)
    highs.cbMipImprovingSolution.subscribe(lambda event: view.found(event.data_out.mip_solution))
    with abortable(lambda: highs.setOptionValue("time_limit", 0.0)):
        highs.run()
    status, info = highs.getModelStatus().name, highs.getInfo()
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        view.found(highs.getSolution().col_value)
    if status == "kInfeasible":
        return inf
    if not problem.discrete:
        spend_on_lp(highs)
        solution = highs.getSolution()
        if status != "kOptimal" or not solution.dual_valid:
            return -inf
        return view.proved_by_duals(np.array(solution.col_value), np.array(solution.row_dual))
    proves = status in ("kOptimal", "kTimeLimit", "kInterrupt", "kSolutionLimit")
    searched = info.mip_node_count >= 0 and info.mip_dual_bound < inf
    return info.mip_dual_bound if proves and searched else -inf


def _on_gurobi(solve: WholeSolve, view: _View) -> float:
    import gurobipy

    grb, problem = gurobipy.GRB, view.problem
    settings = {
        "Threads": solve.threads,
        "MIPGap": view.gap,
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
        low, high, sides = problem.row_lower, problem.row_upper, []
        for sense, side, present in (
            ("=", low, low == high),
            (">", low, np.isfinite(low) & (low != high)),
            ("<", high, np.isfinite(high) & (low != high)),
        ):
            if len(rows := np.flatnonzero(present)):
                sides.append((rows, model.addMConstr(problem.matrix[rows], x, sense, side[rows])))

        began = now()

        def callback(model: Any, where: int) -> None:
            if counting():
                if where == grb.Callback.POLLING:  # it comes by the wall clock
                    return
                spend(max(began + model.cbGet(grb.Callback.WORK) - now(), 0.0))
            if where == grb.Callback.MIPSOL:
                view.found(model.cbGetSolution(columns))
            elif where == grb.Callback.MIPNODE and (given := view.suggestion()) is not None:
                model.cbSetSolution(columns, given.tolist())
            bound = -inf
            if where == grb.Callback.MIP:
                bound = min(map(model.cbGet, (grb.Callback.MIP_OBJBND, grb.Callback.MIP_OBJBST)))
            if not view.proved(bound):
                model.terminate()

        model.optimize(callback)
        if model.SolCount:
            view.found(x.X)
        if model.Status == grb.INFEASIBLE:
            return inf
        if not problem.discrete:
            if model.Status != grb.OPTIMAL:
                return -inf
            duals = np.zeros(problem.height)
            for rows, constraints in sides:
                duals[rows] += constraints.Pi
            return view.proved_by_duals(x.X, duals)
        proves = model.Status in (grb.OPTIMAL, grb.TIME_LIMIT, grb.INTERRUPTED, grb.NODE_LIMIT)
        bound = getattr(model, "ObjBound", -inf)
        return bound if proves and abs(bound) < 1e30 else -inf
