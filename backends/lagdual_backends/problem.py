"""What a backend is asked, and what it answers. Every objective here is minimised."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from .tolerances import FEASIBILITY, NOISE, row_slack

Array: TypeAlias = NDArray[Any]
Term: TypeAlias = tuple[tuple[int, int], ...]
"""A product of literals, as sorted (column, value) pairs: 1 where every column has its value."""
Status: TypeAlias = Literal["optimal", "stopped", "infeasible", "unbounded"]
_BIG_M = 1e5


@dataclass(frozen=True, eq=False)
class Problem:
    """A feasible set: ``row_lower <= matrix @ x <= row_upper`` and ``lower <= x <= upper``."""

    matrix: csr_array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: Array
    semi: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    """Columns that are 0 or within a range. ``lower`` and ``upper`` span both cases."""

    @property
    def width(self) -> int:
        return len(self.lower)

    @property
    def height(self) -> int:
        return len(self.row_lower)

    @property
    def binary(self) -> Array:
        return self.integer & (self.lower >= 0) & (self.upper <= 1)

    @cached_property
    def transposed(self) -> Any:
        return self.matrix.T

    @cached_property
    def transposed_sizes(self) -> Any:
        return abs(self.matrix).T

    @cached_property
    def discrete(self) -> bool:
        return bool(self.semi) or bool(self.integer.any())

    def slack(self, points: Array, strict: bool = False) -> Array:
        """How far a point, or each row of ``points``, may miss each row."""
        usual, big = self._sizes
        points = np.abs(points).T
        return (row_slack(usual @ points, strict) + NOISE * (big @ points)).T

    @cached_property
    def _sizes(self) -> tuple[Any, Any]:
        """The coefficients' sizes, with the big Ms apart. A share of those is no small error."""
        m = self.matrix
        a = csr_array((np.abs(m.data), m.indices, m.indptr), shape=m.shape)
        big = a.copy()
        big.data *= self.switches(_BIG_M)
        big.eliminate_zeros()
        return (a - big if big.nnz else a), big

    def switches(self, ratio: float) -> Array:
        """Which entries are a binary's, and over ``ratio`` times 1 and the least of their row."""
        a = self.matrix
        size, lengths = np.abs(a.data), np.diff(a.indptr)
        if not (big := size > ratio).any():
            return big
        least = np.minimum.reduceat(size, a.indptr[:-1][lengths > 0])
        return (
            big & (size > ratio * np.repeat(least, lengths[lengths > 0])) & self.binary[a.indices]
        )

    def violation(self, x: Array, strict: bool = False) -> tuple[str, int] | None:
        """The first condition that ``x`` breaks, as its kind and its row or column."""
        room, activity = row_slack(np.abs(x), strict), self.matrix @ x
        slack = self.slack(x, strict)
        for kind, holds in (
            ("bounds", np.isfinite(x) & (x >= self.lower - room) & (x <= self.upper + room)),
            ("integrality", ~self.integer | (np.abs(x - np.round(x)) <= FEASIBILITY)),
            ("row", (activity >= self.row_lower - slack) & (activity <= self.row_upper + slack)),
        ):
            if not holds.all():
                return kind, int(np.argmin(holds))
        for j, (low, high) in self.semi.items():
            if abs(x[j]) > FEASIBILITY and not low - room[j] <= x[j] <= high + room[j]:
                return "semi-continuous range", j
        return None


@dataclass(frozen=True, eq=False)
class Request:
    """Minimise ``cost @ x`` plus the priced terms over a loaded problem."""

    cost: Array
    terms: Mapping[Term, float] = field(default_factory=dict)
    fixed: Sequence[tuple[int, float]] = ()
    """Columns and their values, which only a relaxation may have fractional."""
    excluded: Sequence[Term] = ()
    """Terms that must be 0."""
    relax: bool = False
    """Solve the LP relaxation, and return its duals."""
    start: Array | None = None
    cutoff: float = inf
    """The caller is content to learn that the minimum is at least this."""
    time_limit: float = inf
    quick: bool = False
    """Good points are enough. A backend that has a heuristic may answer with no bound."""
    bounds: tuple[Array, Array] | None = None
    """Lower and upper bounds for all columns, which hold in addition to the problem's own."""
    flips: bool = False
    """Fill in ``Answer.flips``, if that is cheap."""
    strict: bool = False
    """Count no point that satisfies a row only within the tolerance, as far as the solver can."""
    found: Callable[[Array], object] | None = None
    """Told of each better point while a MIP solve runs, if the backend can. None is checked."""

    def box(self, problem: Problem) -> tuple[Array, Array]:
        """The columns' bounds under this request. They cross if it allows no point."""
        lower, upper = problem.lower.copy(), problem.upper.copy()
        if self.bounds is not None:
            n = len(self.bounds[0])
            lower[:n] = np.maximum(lower[:n], self.bounds[0])
            upper[:n] = np.minimum(upper[:n], self.bounds[1])
        if self.fixed:
            columns, values = map(np.array, zip(*self.fixed, strict=True))
            np.maximum.at(lower, columns, 1.0 * values)
            np.minimum.at(upper, columns, 1.0 * values)
        return lower, upper

    def values(self, points: Array) -> Array:
        """The objective at each row of ``points``."""
        prices = np.fromiter(self.terms.values(), dtype=float)
        return points @ self.cost + TermMatrix(list(self.terms), len(self.cost)).at(points) @ prices


@dataclass(frozen=True, eq=False)
class Answer:
    """The outcome of a request. ``bound`` is proven whatever the status."""

    status: Status
    bound: float
    points: Sequence[Array] = ()
    """Feasible points that the solver met, the best first."""
    ray: Array | None = None
    """When unbounded, a direction along which the cost falls for ever."""
    reduced_costs: Array | None = None
    row_duals: Array | None = None
    """With ``relax``: ``reduced_costs = cost - matrix.T @ row_duals``."""
    flips: Array | None = None
    """For each column, a proven bound on the points that differ from ``points[0]`` there."""
    solver: str | None = None
    """What gave this answer, if it was not the backend itself."""


class TermMatrix:
    """Many terms, to be evaluated at once."""

    def __init__(self, terms: Sequence[Term], width: int) -> None:
        self._signs = np.zeros((width, len(terms)))
        for t, term in enumerate(terms):
            for j, value in term:
                self._signs[j, t] = 1 if value else -1
        self._ones = (self._signs > 0).sum(axis=0)

    def at(self, points: Array) -> Array:
        """Whether each term is 1, for each row of ``points``."""
        return (points > 0.5) @ self._signs == self._ones


def term_values(term: Term, points: Array) -> Array:
    """Whether ``term`` is 1, for each row of ``points``."""
    columns, values = zip(*term, strict=True)
    return ((points[:, columns] > 0.5) == np.array(values, dtype=bool)).all(axis=1)


def box_minimum(cost: Array, lower: Array, upper: Array) -> float:
    """The minimum of ``cost @ x`` over the bounds alone."""
    up, down = cost > 0, cost < 0
    return float(cost[up] @ lower[up] + cost[down] @ upper[down])


def box_minimiser(cost: Array, lower: Array, upper: Array) -> Array:
    """A point that attains ``box_minimum``; its entries are infinite where that is."""
    return np.where(cost > 0, lower, np.where(cost < 0, upper, np.clip(0, lower, upper)))
