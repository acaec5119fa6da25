"""Gurobi, through gurobipy."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from math import inf
from typing import Any
from weakref import finalize

import numpy as np

from .alone import Alone
from .clock import abortable, counting, now, spend, wall_limit
from .interface import BackendError, UnavailableError
from .lifetime import lease
from .mip import MipBackend
from .problem import Answer, Array, Problem, Request, Status
from .tolerances import FEASIBILITY, STRICT, is_looser
from .tuning import SMALL_COLUMNS, tuning_for

_ALWAYS = {"Threads": 1, "MIPGap": 0.0, "MIPGapAbs": 1e-9, "IntFeasTol": FEASIBILITY}
_SMALL = {"Cuts": 0, "Heuristics": 0.0}
_STRICT = {"IntFeasTol": STRICT, "FeasibilityTol": STRICT, "OptimalityTol": STRICT}
_SET_BY_REQUESTS = ("cutoff", "timelimit")
_RESTATING = ("poolsearchmode", "objscale", "optimalitytarget")
"""Under these its bound is about solutions not yet found, other costs, or a local optimum."""
_LOOSEST = {
    "optimalitytol": 1e-6,
    "feasibilitytol": 1e-6,
    "intfeastol": 1e-5,
    "barconvtol": 1e-8,
    "pdhgabstol": 1e-6,
    "pdhgconvtol": 1e-6,
    "pdhgreltol": 1e-6,
}
"""Gurobi's defaults."""
_STALLED_NODES = 2000
"""About a tenth of a second on a small block."""
_NODE_LIMIT = 8
_NEW_SOLUTION = 4  # GRB.Callback.MIPSOL
_CALL_WORK = 5e-4
_PROBE = 10_000
"""Rows and columns. A size-limited licence ends well below this."""
_UNDEFINED = 1e101

# Keyed by the codes of GRB.Status.
_STATUS: dict[int, Status] = {
    2: "optimal",
    3: "infeasible",
    4: "unbounded",  # INF_OR_UNBD
    5: "unbounded",
    6: "infeasible",  # CUTOFF
    **dict.fromkeys((7, 8, 9, 10, 11, 15, 16, 17), "stopped"),  # limits, and INTERRUPTED
}


class Gurobi(MipBackend):
    name = "gurobi"

    def spoils_bounds(self, option: str, value: Any) -> bool:
        name = _spelling(option)
        return name in _RESTATING or is_looser(value, _LOOSEST.get(name, inf))

    def check(self, rows: int = 1, columns: int = 1) -> None:
        try:
            import gurobipy  # noqa: F401
        except ImportError:
            raise UnavailableError("Gurobi is not installed: run `pip install gurobipy`") from None
        rows, columns = min(rows, _PROBE), min(columns, _PROBE)
        # A size-limited licence only shows itself when a model of that size is solved.
        with _translated(UnavailableError), new_model() as model:
            _configure(model, self.options)
            x = model.addMVar(columns)
            model.addMConstr(_zeros(rows, columns), x, "<", np.ones(rows))
            model.optimize()

    def size_limited(self) -> bool:
        """Whether the licence is the one that comes with ``pip install gurobipy``."""
        try:
            self.check(1, _PROBE)
        except UnavailableError:
            return True
        return False

    def open(self, problem: Problem) -> _Solver:
        with _translated(BackendError):
            return _Solver(problem, self.options)

    def solve_alone(self, problem: Problem, request: Request, alone: Alone) -> Answer:
        own = {"Threads": alone.threads, "MIPGap": alone.gap, "IntFeasTol": alone.integrality}
        with _translated(BackendError), closing(_Solver(problem, own | self.options)) as solver:
            return solver.run_alone(request, alone)


def _zeros(rows: int, columns: int) -> Any:
    from scipy.sparse import csr_matrix

    return csr_matrix((rows, columns))


def _environment() -> Any:
    import gurobipy

    return gurobipy.Env(params={"OutputFlag": 0})


@contextmanager
def new_model() -> Iterator[Any]:
    """An empty, silent model. On exit, it and any environment that only it used are disposed of."""
    import gurobipy

    held = lease("gurobi", _environment)
    try:
        with gurobipy.Model(env=held.environment) as model:
            yield model
    finally:
        del held  # or a traceback would keep the licence


@contextmanager
def _translated(kind: type[BackendError]) -> Iterator[None]:
    import gurobipy

    try:
        yield
    except gurobipy.GurobiError as error:
        raise kind(f"Gurobi says: {' '.join(str(error).split())}") from None


def _optimize(model: Any, callback: Callable[[Any, int], None] | None) -> None:
    """The model keeps its last callback, which must not keep the solver and its licence alive."""
    held = [callback] if callback else []
    try:
        model.optimize(callback and (lambda model, where: held[0](model, where)))
    finally:
        held.clear()


def _spelling(option: str) -> str:
    return option.lower().replace("_", "")


def _configure(model: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        try:
            known = model.getParamInfo(name)
            if "*" in name or "?" in name:
                raise UnavailableError(f"give the Gurobi option {name} by its full name")
            if _spelling(name) in _SET_BY_REQUESTS:
                raise UnavailableError(f"the Gurobi option {name} is set anew for each solve")
            model.setParam(name, known[1](value))
        except (TypeError, ValueError):
            raise UnavailableError(f"Gurobi does not accept the option {name}={value}") from None


class _Solver:
    def __init__(self, problem: Problem, options: Mapping[str, Any]) -> None:
        self._problem = problem
        stack = ExitStack()
        self.close = finalize(self, stack.close)
        self._model = model = stack.enter_context(new_model())
        _configure(model, {**_ALWAYS, **options})
        self._given = set(map(_spelling, options))
        self._usual = {name: model.getParamInfo(name)[2] for name in (*_SMALL, *_STRICT)}
        self._settings = False, False
        self._tuning = None
        self._small = problem.width <= SMALL_COLUMNS
        if self._small and "nodelimit" not in self._given:
            # Beside continuous columns, cuts mostly pay, so there the tuning must win a trial.
            self._tuning = tuning_for(
                "gurobi", problem, _STALLED_NODES, bool(problem.integer.all())
            )
        x = model.addMVar(problem.width)
        self._x, self._none = x.tolist(), [_UNDEFINED] * problem.width
        # A range becomes two rows: Gurobi's own ranges would add columns.
        low, high = problem.row_lower, problem.row_upper
        self._sides = []
        for sense, rhs, present in (
            ("=", low, low == high),
            (">", low, np.isfinite(low) & (low != high)),
            ("<", high, np.isfinite(high) & (low != high)),
        ):
            if len(rows := np.flatnonzero(present)):
                added = model.addMConstr(problem.matrix[rows], x, sense, rhs[rows])
                self._sides.append((rows, added))
        self._mip = False

    def run(self, request: Request, lower: Array, upper: Array) -> Answer:
        with _translated(BackendError):
            self._update(request, lower, upper)
            if self._mip and self._tuning:
                return self._tuning.run(self._solve, request)
            tuned = self._tuning.on if self._tuning else self._small
            return self._solve(request, tuned, inf)[0]

    def run_alone(self, request: Request, alone: Alone) -> Answer:
        import gurobipy

        codes, listener, began = gurobipy.GRB.Callback, alone.listener, now()

        def callback(model: Any, where: int) -> None:
            if counting():
                if where == codes.POLLING:  # it comes by the wall clock
                    return
                spend(max(began + model.cbGet(codes.WORK) - now(), 0.0))
            if where == codes.MIPSOL:
                listener.found(model.cbGetSolution(self._x))
            elif where == codes.MIPNODE and (given := listener.suggestion()) is not None:
                model.cbSetSolution(self._x, given.tolist())
            bound = -inf
            if where == codes.MIP:
                bound = min(model.cbGet(codes.MIP_OBJBND), model.cbGet(codes.MIP_OBJBST))
            if not listener.proved(bound):
                model.terminate()

        self._update(request, self._problem.lower, self._problem.upper)
        self._model.ObjCon = alone.offset
        self._model.setParam("TimeLimit", wall_limit(request.time_limit))
        _optimize(self._model, callback)
        return self._answer()

    def _solve(self, request: Request, tuned: bool, nodes: float) -> tuple[Answer, bool]:
        model = self._model
        if (settings := (tuned, request.strict)) != self._settings:
            model.reset()  # or Gurobi goes on with its last search, whatever the settings
            chosen = self._usual | (_SMALL if tuned else {}) | (_STRICT if request.strict else {})
            for name, value in chosen.items():
                if _spelling(name) not in self._given:
                    model.setParam(name, value)
            self._settings = settings
        if self._tuning:
            model.setParam("NodeLimit", nodes)
        with abortable(model.terminate):
            model.setParam("TimeLimit", wall_limit(request.time_limit))
            if counting():
                model.setParam("WorkLimit", request.time_limit)
            _optimize(model, request.found and partial(self._tell, request.found))
        spend(model.Work + _CALL_WORK)
        return self._answer(), model.Status == _NODE_LIMIT

    def _tell(self, found: Callable[[Array], object], model: Any, where: int) -> None:
        if where == _NEW_SOLUTION:
            found(np.array(model.cbGetSolution(self._x)))

    def _update(self, request: Request, lower: Array, upper: Array) -> None:
        model, x, problem = self._model, self._x, self._problem
        mip = problem.discrete and not request.relax
        if mip != self._mip:
            model.setAttr("VType", x, np.where(problem.integer & mip, "I", "C").tolist())
            self._mip = mip
        for name, values in (("Obj", request.cost), ("LB", lower), ("UB", upper)):
            model.setAttr(name, x, values.tolist())
        if mip:
            # From a start outside the bounds, as the last may be, Gurobi has lost the optimum.
            start = request.start
            inside = start is not None and ((lower <= start) & (start <= upper)).all()
            model.setAttr(
                "Start", x, start.tolist() if start is not None and inside else self._none
            )
        model.Params.Cutoff = request.cutoff

    def _answer(self) -> Answer:
        model, x = self._model, self._x
        if (status := _STATUS.get(model.Status)) is None:
            raise BackendError(f"Gurobi ended with status code {model.Status}")
        if status in ("infeasible", "unbounded"):
            return Answer(status, inf if status == "infeasible" else -inf)
        if self._mip:
            points = []
            for number in range(model.SolCount):
                model.Params.SolutionNumber = number
                points.append(np.array(model.getAttr("Xn", x)))
            bound = getattr(model, "ObjBound", -inf)
            return Answer(status, bound if abs(bound) < 1e30 else -inf, points)
        if status != "optimal":
            return Answer(status, -inf)
        duals = np.zeros(self._problem.height)
        for rows, constraints in self._sides:
            duals[rows] += constraints.Pi
        point, reduced = (np.array(model.getAttr(name, x)) for name in ("X", "RC"))
        return Answer(status, model.ObjVal, [point], None, reduced, duals)
