"""One plain MILP inside HiGHS, through highspy. Other backends borrow it for their LPs."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from functools import cache
from hashlib import blake2b
from math import inf
from typing import Any
from weakref import WeakValueDictionary

import highspy
import numpy as np

from .alone import Alone
from .interface import BackendError, UnavailableError
from .problem import Answer, Array, Problem, Request, Status
from .tolerances import STRICT
from .tuning import SMALL_COLUMNS, tuning_for
from .work import Watch, run_within

_ALWAYS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-9,
    "small_matrix_value": 1e-12,
    "mip_improving_solution_save": True,
}
# The defaults suit one large solve. On a small block with a good start, these parts of HiGHS
# cost more than they save.
LEAN = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_find_analytic_centre": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
}
_STRICT = {
    "mip_feasibility_tolerance": 10 * STRICT,  # at STRICT itself, HiGHS loses more solutions
    "primal_feasibility_tolerance": STRICT,
    "dual_feasibility_tolerance": STRICT,
}
_SET_BY_REQUESTS = ("objective_bound", "solve_relaxation", "time_limit")
_STALLED_NODES = 10_000
"""A few seconds on a small block. A restart loses what was searched so far."""
_NO_PRESOLVE_COLUMNS = 250

_STATUS: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "unbounded",
    "kTimeLimit": "stopped",
    "kIterationLimit": "stopped",
    "kSolutionLimit": "stopped",
    "kObjectiveBound": "stopped",
    "kObjectiveTarget": "stopped",
    "kInterrupt": "stopped",
}

_local = threading.local()


def pass_model(highs: Any, problem: Problem, cost: Array) -> None:
    """Load a plain MILP into a ``highspy.Highs``."""
    a = problem.matrix
    status = highs.passModel(
        problem.width,
        problem.height,
        a.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        cost,
        problem.lower,
        problem.upper,
        problem.row_lower,
        problem.row_upper,
        a.indptr.astype(np.int32),
        a.indices.astype(np.int32),
        a.data,
        problem.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise BackendError("HiGHS refused the problem's data")


@cache
def _default(option: str) -> Any:
    return highspy.Highs().getOptionValue(option)[1]


def configured(options: Mapping[str, Any]) -> Any:
    highs = highspy.Highs()
    for name, value in _ALWAYS.items():
        highs.setOptionValue(name, value)
    for name, value in options.items():
        if name in _SET_BY_REQUESTS:
            raise UnavailableError(f"the HiGHS option {name} is set anew for each solve")
        # As text, HiGHS parses a value into the option's own type.
        if highs.setOptionValue(name, str(value)) != highspy.HighsStatus.kOk:
            raise UnavailableError(f"HiGHS does not accept the option {name}={value}")
    return highs


class HighsSolver:
    def __init__(self, problem: Problem, options: Mapping[str, Any]) -> None:
        # Scenarios often differ in their sides and costs alone. One instance serves them all,
        # which saves memory, and each LP then starts from its twin's basis.
        a = problem.matrix
        digest = blake2b(repr((a.shape, options)).encode())
        for array in (a.indptr, a.indices, a.data, problem.integer):
            digest.update(array.tobytes())
        twins = vars(_local).setdefault("instances", WeakValueDictionary())
        key = digest.digest()
        self._instance = twins[key] = twins.get(key) or _Instance(problem, options)
        self._problem = problem

    def run(self, request: Request, lower: Array, upper: Array) -> Answer:
        self._instance.set_sides(self._problem.row_lower, self._problem.row_upper)
        return self._instance.run(request, lower, upper)


def solve_alone(
    problem: Problem, request: Request, alone: Alone, options: Mapping[str, Any]
) -> Answer:
    own = {
        "threads": alone.threads,
        "mip_rel_gap": alone.gap,
        "mip_feasibility_tolerance": alone.integrality,
        "mip_improving_solution_save": False,
    }
    if alone.well_scaled:  # then HiGHS searches exactly as it would by itself
        own["small_matrix_value"] = _default("small_matrix_value")
    return _Instance(problem, {**own, **options}).run_alone(request, alone)


class _Instance:
    def __init__(self, problem: Problem, options: Mapping[str, Any]) -> None:
        self._small = problem.width <= SMALL_COLUMNS
        self._highs = configured(options)
        self._changed: dict[str, Any] = {}
        self._nodes = 0
        self._tuning = None
        if self._small and "mip_max_nodes" not in options:
            self._tuning = tuning_for("highs", problem, _STALLED_NODES)
        self._options = options
        self._problem = problem
        self._columns = np.arange(problem.width, dtype=np.int32)
        self._cost = np.zeros(problem.width)
        self._lower, self._upper = problem.lower, problem.upper
        self._sides = problem.row_lower, problem.row_upper
        pass_model(self._highs, problem, self._cost)

    def set_sides(self, lower: Array, upper: Array) -> None:
        i = np.flatnonzero((lower != self._sides[0]) | (upper != self._sides[1])).astype(np.int32)
        if len(i):
            self._highs.changeRowsBounds(len(i), i, lower[i], upper[i])
        self._sides = lower, upper

    def run(self, request: Request, lower: Array, upper: Array) -> Answer:
        self._update(request.cost, lower, upper)
        mip = self._problem.discrete and not request.relax
        if mip and self._tuning:
            return self._tuning.run(self._search, request)
        if mip:
            return self._search(request, self._small, inf)[0]
        self._change({"presolve": "off"} if self._small else {}, request.strict)
        return self._solve(request, mip)

    def run_alone(self, request: Request, alone: Alone) -> Answer:
        highs, problem, listener = self._highs, self._problem, alone.listener

        def suggest(event: Any) -> None:
            if (x := listener.suggestion()) is not None:
                event.data_in.setSolution(x)

        def watch(state: Any) -> bool:
            return listener.proved(min(state.mip_dual_bound, state.mip_primal_bound))

        self._update(request.cost, problem.lower, problem.upper)
        highs.changeObjectiveOffset(alone.offset)
        highs.cbMipUserSolution.subscribe(suggest)
        highs.cbMipImprovingSolution.subscribe(lambda e: listener.found(e.data_out.mip_solution))
        return self._solve(request, problem.discrete, watch)

    def _search(self, request: Request, tuned: bool, nodes: float) -> tuple[Answer, bool]:
        settings: dict[str, Any] = {}
        if tuned:
            tiny = self._problem.width <= _NO_PRESOLVE_COLUMNS
            cold = request.start is None and not tiny  # then one heuristic earns its keep
            settings = LEAN | {
                "presolve": "off" if tiny else "choose",
                "mip_heuristic_run_rens": cold,
                "mip_heuristic_effort": 0.05 * cold,
                "mip_max_nodes": int(min(nodes, _default("mip_max_nodes"))),
            }
        self._change(settings, request.strict)
        answer = self._solve(request, mip=True)
        return answer, answer.status == "stopped" and self._nodes >= nodes

    def _change(self, settings: dict[str, Any], strict: bool) -> None:
        """Make these the only settings that differ from the defaults, but for the user's."""
        if strict:
            settings = settings | _STRICT
        if settings != self._changed:
            for name in (settings.keys() | self._changed.keys()) - self._options.keys():
                self._highs.setOptionValue(name, settings.get(name, _default(name)))
            self._changed = settings

    def _solve(self, request: Request, mip: bool, watch: Watch | None = None) -> Answer:
        highs, problem = self._highs, self._problem
        highs.setOptionValue("solve_relaxation", not mip)
        highs.setOptionValue("objective_bound", request.cutoff)
        if mip:
            highs.clearSolver()  # or HiGHS spends time on repairing its last solution
            if request.start is not None:
                highs.setSolution(problem.width, self._columns, request.start)
        if found := request.found:
            highs.cbMipImprovingSolution.subscribe(
                lambda event: found(np.array(event.data_out.mip_solution))
            )
        try:
            status = self._optimise(request.time_limit, mip, watch)
        finally:
            if found:
                highs.cbMipImprovingSolution.clear()
        if status in ("infeasible", "unbounded"):
            return Answer(status, inf if status == "infeasible" else -inf)

        info, solution = highs.getInfo(), highs.getSolution()
        feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        points = [np.array(solution.col_value)] if feasible else []
        if mip:
            points += [np.array(met.col_value) for met in highs.getSavedMipSolutions()[-2:-9:-1]]
            bound, self._nodes = info.mip_dual_bound, info.mip_node_count
            highs.clearSolver()
            # Without a count of nodes no search has run, and the bound is only its default, 0.
            return Answer(status, bound if self._nodes >= 0 else -inf, points)
        if status != "optimal":
            return Answer(status, -inf, points)
        duals = np.array(solution.col_dual), np.array(solution.row_dual)
        return Answer(status, info.objective_function_value, points, None, *duals)

    def _update(self, cost: Array, lower: Array, upper: Array) -> None:
        j = self._columns[cost != self._cost]
        if len(j):
            self._highs.changeColsCost(len(j), j, cost[j])
        j = self._columns[(lower != self._lower) | (upper != self._upper)]
        if len(j):
            self._highs.changeColsBounds(len(j), j, lower[j], upper[j])
        self._cost, self._lower, self._upper = cost, lower, upper

    def _optimise(self, seconds: float, mip: bool, watch: Watch | None) -> Status:
        highs = self._highs
        for _ in range(2):
            run_within(highs, seconds, mip, watch)
            outcome = highs.getModelStatus().name
            if outcome in _STATUS:
                return _STATUS[outcome]
            # HiGHS refuses to run if this thread's scheduler has another number of threads, and
            # a warm start can end in "unknown". Both go away from a clean start.
            highs.setOptionValue("threads", 0 if outcome == "kNotset" else 1)
            self._change(self._changed | {"presolve": "on"}, strict=False)
            highs.clearSolver()
        raise BackendError(f"HiGHS ended with status {outcome[1:]}")
