"""Everything that MIP solvers have in common, so that an adapter only talks to its library."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from math import inf, isnan
from typing import Any, Protocol

import numpy as np

from .clock import now
from .delicate import delicate_rows, with_near_ties
from .duality import solve_lp
from .far import Near, has_far, has_far_switches
from .interface import Backend, BackendError
from .linearise import Linearised
from .problem import Answer, Array, Problem, Request, Term, box_minimiser, box_minimum
from .propagation import implied_bounds
from .repair import Repair, Run
from .scaling import Scaling
from .tolerances import FEASIBILITY, STRICT

INFEASIBLE = Answer("infeasible", inf)
_COST_EXPONENT = 4
"""Solvers' tolerances are absolute, and a scenario's costs shrink with its probability."""
_FLAT = 1e-9
"""A scaled cost this small is rounding noise, and makes nothing unbounded."""


class MipSolver(Protocol):
    """One plain MILP inside a solver's library."""

    def run(self, request: Request, lower: Array, upper: Array) -> Answer:
        """Solve within these column bounds; the request has no terms, fixings or exclusions.

        "Unbounded or infeasible" is reported as unbounded, and "nothing below the cutoff" as
        infeasible. The session tells them apart. ``request.strict`` asks for the tightest
        tolerances that the solver has, and may be ignored.
        """


class MipBackend(Backend):
    """A backend for a MIP solver. ``options`` are the solver's own, and override ours."""

    gives_duals = True
    """False hands LP relaxations to HiGHS."""

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        given = dict(options or {})
        self.set_aside = [name for name, value in given.items() if self.spoils_bounds(name, value)]
        """The options that are not passed on."""
        self.options = {name: given[name] for name in given if name not in self.set_aside}

    def spoils_bounds(self, option: str, value: Any) -> bool:
        """Whether, under this option, what the solver calls its bound need not be one."""
        return False

    @abstractmethod
    def open(self, problem: Problem) -> MipSolver: ...

    def load(self, problem: Problem) -> MipSession:
        return MipSession(self, problem)


class MipSession:
    """Keeps a problem loaded, and loads it again only when its terms or exclusions change."""

    def __init__(self, backend: MipBackend, problem: Problem) -> None:
        self._backend = backend
        self._problem = problem
        self._delicate = delicate_rows(problem)
        self._reshape((), ())

    def _reshape(self, terms: tuple[Term, ...], excluded: tuple[Term, ...]) -> None:
        self._shape = terms, excluded
        self._linearised = Linearised(self._problem, terms, excluded)
        self._plain = self._linearised.problem
        self._repair = Repair(self._plain, strict=bool(self._delicate.any()))
        self._scaling = Scaling(self._plain, _COST_EXPONENT)
        self._runs: dict[tuple[bool, bool], Run] = {}

    def solve(self, request: Request) -> Answer:
        problem, began = self._problem, now()
        terms = tuple(request.terms)
        if (shape := (terms, tuple(request.excluded))) != self._shape:
            self._reshape(*shape)
        lower, upper = request.box(self._plain)
        if request.bounds is not None and not request.relax:
            whole = self._plain.integer
            lower[whole] = np.ceil(lower[whole] - FEASIBILITY)
            upper[whole] = np.floor(upper[whole] + FEASIBILITY)
        if (lower > upper).any():
            return INFEASIBLE

        cost = np.zeros(len(lower))
        cost[: problem.width] = request.cost
        cost[problem.width : problem.width + len(terms)] = list(request.terms.values())
        cost, scale, charge = self._scaling(cost)
        mip = self._plain.discrete and not request.relax
        start = None if request.start is None else self._linearised.extend(request.start)
        plain = Request(
            cost,
            relax=request.relax,
            start=start,
            cutoff=(request.cutoff - charge) * scale if mip else inf,
            time_limit=max(request.time_limit, 0.0),
            strict=request.strict,
            found=(lambda x: found(x[: problem.width])) if (found := request.found) else None,
        )
        answer = self._checked(plain, lower, upper)
        if isnan(answer.bound):
            raise BackendError(f"{self._backend.name} returned a bound that is not a number")
        if answer.status == "unbounded":
            left = max(request.time_limit - (now() - began), 0.0)
            answer = self._explain(replace(plain, time_limit=left), lower, upper)
        if answer.status == "infeasible":
            return INFEASIBLE if plain.cutoff == inf else Answer("stopped", request.cutoff)
        bound = min(answer.bound, plain.cutoff)
        # HiGHS also says "optimal" of a point above the cutoff, which need not be the best.
        status = "stopped" if answer.bound > plain.cutoff else answer.status
        if status == "stopped":
            bound = max(bound, box_minimum(plain.cost, lower, upper))
        return self._restore(replace(answer, status=status, bound=bound + charge * scale), scale)

    def _checked(self, request: Request, lower: Array, upper: Array) -> Answer:
        if self._plain.discrete and not request.relax:
            widen = not request.strict and bool(self._delicate.any())
            return self._repair.solve(partial(self._run, widen=widen), request, lower, upper)
        return solve_lp(self._plain, self._run, request, lower, upper)

    def _run(self, request: Request, lower: Array, upper: Array, widen: bool = False) -> Answer:
        plain = self._plain
        borrowed = request.relax and not self._backend.gives_duals
        if (key := (borrowed, widen)) not in self._runs:
            if widen:
                rows = np.pad(self._delicate, (0, plain.height - len(self._delicate)))
                plain = with_near_ties(plain, rows)
            open_ = partial(_open, self._backend, borrowed)
            if plain.matrix.nnz and (has_far(plain) or has_far_switches(plain)):
                open_lp = partial(_open, self._backend, not self._backend.gives_duals)
                self._runs[key] = Near(plain, open_, open_lp).run
            else:
                self._runs[key] = open_(plain)
        return self._runs[key](request, lower, upper)

    def _explain(self, request: Request, lower: Array, upper: Array) -> Answer:
        """Tell unbounded from infeasible: the first has a feasible point and a ray."""
        feasible = self._checked(replace(request, cost=0 * request.cost, cutoff=inf), lower, upper)
        if feasible.status in ("infeasible", "unbounded"):  # a zero cost is never unbounded
            return INFEASIBLE
        if not feasible.points:
            return Answer("stopped", -inf)
        ray = _steepest_ray(self._plain, request.cost, lower, upper)
        if ray is not None:
            return Answer("unbounded", -inf, feasible.points, ray)
        # The solver may have meant that nothing lies below the cutoff. Or it is misled by columns
        # that only rows bound, or by its tolerances.
        request = replace(request, cutoff=inf)
        answer = self._checked(request, lower, upper)
        if answer.status == "unbounded" and np.isinf([lower, upper]).any():
            box = _finite_where_implied(replace(self._plain, lower=lower, upper=upper), request)
            answer = self._checked(replace(request, strict=True), *box)
        if answer.status in ("optimal", "stopped"):
            return answer
        raise BackendError(f"{self._backend.name} calls a problem unbounded that has no ray")

    def _restore(self, answer: Answer, scale: float) -> Answer:
        """Undo the scaling and drop the appended rows and columns."""
        problem, n = self._problem, self._problem.width
        points = [x[:n] for x in answer.points]
        costs, duals = answer.reduced_costs, answer.row_duals
        return Answer(
            answer.status,
            answer.bound / scale,
            points,
            None if answer.ray is None else answer.ray[:n],
            None if costs is None else costs[:n] / scale,
            None if duals is None else self._linearised.duals(duals)[: problem.height] / scale,
        )


def _open(backend: MipBackend, borrowed: bool, problem: Problem) -> Run:
    if not problem.matrix.nnz:
        return lambda request, lower, upper: _solve_box(problem, request.cost, lower, upper)
    return (_highs(problem, {}) if borrowed else backend.open(problem)).run


def _highs(problem: Problem, options: Mapping[str, Any]) -> MipSolver:
    from .highs_solver import HighsSolver  # loading highspy takes time

    return HighsSolver(problem, options)


def _finite_where_implied(problem: Problem, request: Request) -> tuple[Array, Array]:
    """The bounds, with each infinite one replaced by one that the rows imply.

    No point reaches a new bound, so an LP keeps its duals.
    """
    lower, upper = implied_bounds(replace(problem, integer=problem.integer & (not request.relax)))
    return (
        np.where(np.isinf(problem.lower), np.floor(lower) - 1, problem.lower),
        np.where(np.isinf(problem.upper), np.ceil(upper) + 1, problem.upper),
    )


def _solve_box(problem: Problem, cost: Array, lower: Array, upper: Array) -> Answer:
    """Solvers disagree about problems with an empty matrix, and none is needed."""
    if (problem.row_lower > STRICT).any() or (problem.row_upper < -STRICT).any():
        return INFEASIBLE
    x = box_minimiser(cost, lower, upper)
    if (np.abs(cost[np.isinf(x)]) > _FLAT).any():
        return Answer("unbounded", -inf)
    x = np.where(np.isinf(x), np.clip(0, lower, upper), x)
    return Answer("optimal", float(cost @ x), [x], None, cost, np.zeros(problem.height))


def _steepest_ray(problem: Problem, cost: Array, lower: Array, upper: Array) -> Array | None:
    """Minimise the cost over the recession cone, within the unit box."""
    cone = Problem(
        problem.matrix,
        np.where(np.isfinite(problem.row_lower), 0, -inf),
        np.where(np.isfinite(problem.row_upper), 0, inf),
        np.where(np.isfinite(lower), 0.0, -1.0),
        np.where(np.isfinite(upper), 0.0, 1.0),
        np.zeros(problem.width, dtype=bool),
    )
    if cone.matrix.nnz:
        solver = _highs(cone, {"dual_feasibility_tolerance": _FLAT / 10})
        answer = solver.run(Request(cost), cone.lower, cone.upper)
    else:
        answer = _solve_box(cone, cost, cone.lower, cone.upper)
    return answer.points[0] if answer.status == "optimal" and answer.bound < 0 else None
