"""The user's whole model, as a minimisation. Sense and constant are handled here alone."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, isfinite

import numpy as np
from scipy.sparse import csr_array

from lagdual_backends.clock import checkpoint
from lagdual_backends.problem import FEASIBILITY, Array, Problem

from ..errors import InputError, SolverError
from .extremes import Extremes
from .logic import Indicator, Logic, Sos
from .reformulate import Reformulation, place_helper_rows, reformulated

INFINITY = 1e20
"""A bound of this size counts as none, as it does in the solvers."""
_LARGEST_COEFFICIENT = 1e15


@dataclass(frozen=True, eq=False)
class Program:
    problem: Problem
    cost: Array
    """The costs to minimise: the user's, times ``sign``."""
    constant: float
    """The objective constant, in the user's sense."""
    sign: float
    column_names: Sequence[str]
    row_names: Sequence[str]
    logic: Logic | None = None
    """The indicator rows and sets that ``problem`` holds as big-M rows, if there are any."""
    doubts: Sequence[str] = ()
    """Where its file could be read in several ways, and which was taken."""
    name: str = ""
    """Of its file, or as its library has it."""
    capped: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    """The user's own bounds, for the columns whose bounds were narrowed by the rows."""

    @classmethod
    def of(
        cls,
        problem: Problem,
        cost: Array,
        constant: float,
        sense: str,
        column_names: Sequence[str],
        row_names: Sequence[str],
        indicators: Sequence[Indicator] = (),
        sets: Sequence[Sos] = (),
    ) -> Program:
        """Check a user's data and bring it into our form."""
        if sense not in ("min", "max"):
            raise InputError(f"sense must be 'min' or 'max', not {sense!r}")
        if not problem.width:
            raise InputError("the model has no variables")
        sign = 1.0 if sense == "min" else -1.0
        program = cls(problem, sign * cost + 0.0, float(constant), sign, column_names, row_names)
        program._check()
        problem = _tidied(problem)
        if not indicators and not sets:
            return replace(program, problem=problem)
        names = column_names, row_names
        program = program._as(reformulated(problem, program.cost, *names, indicators, sets))
        program._check()
        return program

    def _as(self, made: Reformulation) -> Program:
        problem, own = made.problem(), self.cost[: self.own_width]
        problem = replace(_tidied(replace(problem, semi={})), semi=problem.semi)
        cost, names = np.pad(own, (0, problem.width - len(own))), made.column_names
        return Program(problem, cost, self.constant, self.sign, names, made.row_names, made.logic)

    def without_sides(self, rows: Array) -> Program:
        """A relaxation in which the user's ``rows`` have no sides, and nothing rests on those.

        Logic that has no M without them is left out.
        """
        logic = self.logic
        p = logic.stated if logic else self.problem
        lower, upper, row_lower, row_upper = map(
            np.copy, (p.lower, p.upper, p.row_lower, p.row_upper)
        )
        row_lower[rows], row_upper[rows] = -inf, inf
        for j, bounds in self.capped.items():
            lower[j], upper[j] = bounds
        p = replace(p, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
        if logic is None:
            return replace(self, problem=p)
        names = self.column_names[: p.width], self.row_names[: p.height]
        try:
            extremes = Extremes(p, names[0], logic.indicators)
            return self._as(Reformulation(p, *names, logic.indicators, logic.sets, extremes))
        except InputError:
            conditional = [indicator.row for indicator in logic.indicators]
            row_lower[conditional], row_upper[conditional] = -inf, inf
            return Program(p, self.cost[: p.width], self.constant, self.sign, *names)

    def former(self) -> tuple[Program, Program] | None:
        """With the big-M rows of earlier releases, whose certificates are about those: as they
        were built, and with each side that was rounded inwards moved out."""
        if (logic := self.logic) is None or logic.ceiling < inf:
            return None
        names = self.column_names[: self.own_width], self.row_names[: self.own_height]
        extremes = Extremes(logic.stated, names[0], logic.indicators)
        try:
            made = Reformulation(
                logic.stated, *names, logic.indicators, logic.sets, extremes, complements=False
            )
        except InputError:
            return None
        built = self._as(made)
        lower, upper = built.problem.row_lower.copy(), built.problem.row_upper.copy()
        for row, side in made.short.items():
            (upper if upper[row] < inf else lower)[row] = side
        true = replace(built.problem, row_lower=lower, row_upper=upper)
        return built, replace(built, problem=true)

    @property
    def ceiling(self) -> float:
        """The most that a proof about ``problem`` proves about the user's model."""
        return self.logic.ceiling if self.logic else inf

    def beyond_ceiling(self, bound: float) -> SolverError | None:
        """The end of a run whose bound has reached the ceiling."""
        if self.logic is None or self.ceiling == inf or bound < self.ceiling:
            return None
        return SolverError(
            f"no solution is better than {self.to_user(self.ceiling):g}. To look further, "
            + self.logic.unlimited
        )

    @property
    def own_width(self) -> int:
        """How many columns are the user's. They come first, and helper binaries follow."""
        return (self.logic.stated if self.logic else self.problem).width

    @property
    def own_height(self) -> int:
        """How many rows are the user's. They come first, and helper rows follow."""
        return (self.logic.stated if self.logic else self.problem).height

    def with_helper_rows(self, blocks: Mapping[str, Array]) -> Mapping[str, Array]:
        """Each block's rows, and the helper rows whose variables it holds."""
        return place_helper_rows(self.problem, self.logic, blocks) if self.logic else blocks

    @property
    def sense(self) -> str:
        return "min" if self.sign > 0 else "max"

    @cached_property
    def column_index(self) -> Mapping[str, int]:
        return {name: j for j, name in enumerate(self.column_names)}

    def to_user(self, value: float) -> float | None:
        """A cost as an objective value of the user's, or None if it is infinite."""
        return float(self.sign * value + self.constant + 0.0) if isfinite(value) else None

    def objective(self, x: Array) -> float | None:
        return self.to_user(float(self.cost @ x))

    def from_user(self, value: float) -> float:
        return self.sign * (value - self.constant)

    def fault(self, x: Array) -> str | None:
        """What ``x`` violates, in words."""
        if self.logic and (fault := self.logic.fault(x, self.row_names)):
            return fault
        if (broken := self.problem.violation(x)) is None:
            return None
        kind, index = broken
        if kind == "row":
            return f"row {self.row_names[index]!r}"
        return f"the {kind} of {self.column_names[index]!r}"

    def extract(self, rows: Array, columns: Array) -> Problem:
        """Some rows, over sorted ``columns`` that include all of theirs."""
        checkpoint()
        whole = self.problem
        entries, starts = self._entries(rows)
        local = np.searchsorted(columns, whole.matrix.indices[entries]).astype(np.int32)
        semi = {}
        if whole.semi:
            semi = {k: whole.semi[j] for k, j in enumerate(columns.tolist()) if j in whole.semi}
        return Problem(
            csr_array((whole.matrix.data[entries], local, starts), shape=(len(rows), len(columns))),
            whole.row_lower[rows],
            whole.row_upper[rows],
            whole.lower[columns],
            whole.upper[columns],
            whole.integer[columns],
            semi,
        )

    def columns_of(self, rows: Array) -> Array:
        checkpoint()
        return np.unique(self.problem.matrix.indices[self._entries(rows)[0]]).astype(np.int64)

    def _entries(self, rows: Array) -> tuple[Array, Array]:
        """Where these rows' entries are in the matrix, and where each row's begin among them.

        For a small block, SciPy's indexing takes ten times as long.
        """
        indptr, rows = self.problem.matrix.indptr, np.asarray(rows, dtype=np.int64)
        firsts, starts = indptr[rows], np.zeros(len(rows) + 1, dtype=np.int32)
        np.cumsum(lengths := indptr[rows + 1] - firsts, out=starts[1:])
        return np.repeat(firsts - starts[:-1], lengths) + np.arange(starts[-1]), starts

    def row_key(self, row: int) -> bytes:
        """Equal for rows with equal content."""
        p = self.problem
        span = slice(p.matrix.indptr[row], p.matrix.indptr[row + 1])
        pieces = p.row_lower[row], p.row_upper[row], p.matrix.indices[span], p.matrix.data[span]
        return b"".join(piece.tobytes() for piece in pieces)

    def _check(self) -> None:
        p, columns, rows = self.problem, self.column_names, self.row_names
        if not isfinite(self.constant):
            raise InputError(f"the objective constant is {self.constant}")
        if len(set(columns)) < len(columns):
            name = Counter(columns).most_common(1)[0][0]
            raise InputError(f"two variables are named {name!r}")
        for what, names, values, valid in (
            ("cost of variable", columns, self.sign * self.cost, np.abs(self.cost) < INFINITY),
            ("lower bound of variable", columns, p.lower, p.lower < INFINITY),
            ("upper bound of variable", columns, p.upper, p.upper > -INFINITY),
            ("lower side of row", rows, p.row_lower, p.row_lower < INFINITY),
            ("upper side of row", rows, p.row_upper, p.row_upper > -INFINITY),
        ):
            if not valid.all():
                k = int(np.argmin(valid))
                raise InputError(f"the {what} {names[k]!r} is {_spelled(values[k])}")
        if not (valid := np.abs(p.matrix.data) < _LARGEST_COEFFICIENT).all():
            k = int(np.argmin(valid))
            row = int(np.searchsorted(p.matrix.indptr, k, side="right")) - 1
            raise InputError(
                f"the coefficient of {columns[p.matrix.indices[k]]!r} in row {rows[row]!r} "
                f"is {_spelled(p.matrix.data[k])}"
            )


def _spelled(value: float) -> str:
    return "NaN" if np.isnan(value) else f"{value:g}, which no solver can work with"


def _tidied(problem: Problem) -> Problem:
    """One spelling for each feasible set: sorted entries, true infinities, integer bounds."""
    matrix = csr_array(problem.matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    lower, row_lower = (
        np.where(v <= -INFINITY, -inf, v) for v in (problem.lower, problem.row_lower)
    )
    upper, row_upper = (np.where(v >= INFINITY, inf, v) for v in (problem.upper, problem.row_upper))
    semi = {}
    for j in problem.semi:
        if not lower[j] <= 0 <= upper[j]:
            semi[j] = float(lower[j]), float(upper[j])
            lower[j], upper[j] = min(lower[j], 0), max(upper[j], 0)
    lower = np.where(problem.integer, np.ceil(lower - FEASIBILITY), lower)
    upper = np.where(problem.integer, np.floor(upper + FEASIBILITY), upper)
    # Adding zero does away with negative zeros.
    return Problem(
        matrix, row_lower + 0.0, row_upper + 0.0, lower + 0.0, upper + 0.0, problem.integer, semi
    )
