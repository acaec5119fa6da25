"""Maxima, logical and piecewise-linear constraints as linear and indicator rows.

What is built here enters a model's fingerprint. So no number and no helper's name may ever
change, or depend on the order of columns or on the name of a constraint.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from hashlib import sha256
from itertools import count, pairwise
from math import ceil, inf, isfinite
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from lagdual_backends.problem import Array, Problem
from lagdual_backends.propagation import implied_bounds

from .source import INFINITY, Statement, distinct, refusal, sparse_rows

NO_VARIABLE = "~none"
"""The one column of a model that has no variables."""
_HELPER = re.compile(rf"{NO_VARIABLE}|(.*\.)?~[a-z]+_[0-9a-f]{{16}}_[0-9]+(\..*)?", re.DOTALL)


def is_helper(column_name: str) -> bool:
    """Whether lagdual added this column. As a block's, its name may follow the block's."""
    return _HELPER.fullmatch(column_name) is not None


class _Term(NamedTuple):
    """``sign * x[column] + constant``. With a sign of 0 it is the constant alone."""

    sign: float
    column: int
    constant: float = 0.0

    def most(self, lower: Array, upper: Array) -> float:
        end = (upper if self.sign > 0 else lower)[self.column]
        return self.constant + (self.sign * end if self.sign else 0.0)


def _rising_slopes(points: Sequence[tuple[float, float]]) -> list[float]:
    """The slopes of a convex function, and none of any other."""
    exact = [(Fraction(x), Fraction(y)) for x, y in points]
    steps = [(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(exact)]
    if any(run <= 0 for run, _ in steps):
        return []
    slopes = [rise / run for run, rise in steps]
    return [float(slope) for slope in slopes] if slopes == sorted(slopes) else []


class GeneralConstraints:
    """Adds helper columns and rows to a statement, after the user's own."""

    def __init__(self, stated: Statement) -> None:
        self._stated, p = stated, stated.problem
        self._names, self._row_names = list(stated.column_names), list(stated.row_names)
        self._lower = np.where(p.lower <= -INFINITY, -inf, p.lower).tolist()
        self._upper = np.where(p.upper >= INFINITY, inf, p.upper).tolist()
        self._integer, self._cost = p.integer.tolist(), stated.cost.tolist()
        self._rows: list[tuple[list[tuple[int, float]], float, float]] = []
        self._indicators = list(stated.indicators)
        self._caps: list[tuple[_Term, Sequence[_Term]]] = []
        """Each term is at most the largest of those beside it."""
        self._labels: set[str] = set()

    def add_extreme(
        self, name: str, sign: int, result: int, operands: Sequence[int], constant: float
    ) -> None:
        """``result`` is the largest of the others if ``sign`` is 1, and the least if it is −1."""
        operands, fixed = self._sorted(operands), sign * constant > -INFINITY
        numbers = [constant] * fixed
        if self._begin(name, "max" if sign > 0 else "min", [result, *operands], numbers):
            terms = [_Term(sign, j) for j in operands] + [_Term(0, 0, sign * c) for c in numbers]
            self._maximum(_Term(sign, result), terms)

    def add_largest_size(self, name: str, result: int, operands: Sequence[int]) -> None:
        """``result`` is the largest absolute value of the operands."""
        operands = self._sorted(operands)
        if self._begin(name, "abs", [result, *operands]):
            self._largest_size(result, operands)

    def add_total_size(self, name: str, result: int, operands: Sequence[int]) -> None:
        """``result`` is the sum of the operands' absolute values."""
        operands = self._sorted(operands)
        if self._begin(name, "norm", [result, *operands]):
            sizes = [self._column(0, inf, of=j) for j in operands]
            for size, j in zip(sizes, operands, strict=True):
                self._largest_size(size, [j])
            self._row([(result, -1), *((size, 1) for size in sizes)], 0, 0)

    def add_and(self, name: str, result: int, operands: Sequence[int]) -> None:
        """Of binaries."""
        operands = self._sorted(set(operands))
        if self._begin(name, "and", [result, *operands]):
            for j in operands:
                self._row([(result, 1), (j, -1)], -inf, 0)
            self._row([(result, 1), *((j, -1) for j in operands)], 1 - len(operands), inf)

    def add_or(self, name: str, result: int, operands: Sequence[int]) -> None:
        """Of binaries."""
        operands = self._sorted(set(operands))
        if self._begin(name, "or", [result, *operands]):
            for j in operands:
                self._row([(result, 1), (j, -1)], 0, inf)
            self._row([(result, 1), *((j, -1) for j in operands)], -inf, 0)

    def add_piecewise(
        self, name: str, x: int, y: int | None, points: Sequence[tuple[float, float]]
    ) -> None:
        """``y``, or with None a term of the objective, is the function of ``x`` through ``points``.

        Its first and last pieces go on for ever. At a jump it may take the value of any point
        there, but none between them.
        """
        if not self._begin(name, "pwl", [x] if y is None else [x, y], np.ravel(points).tolist()):
            return
        if y is None:
            y, sign = self._column(-inf, inf, cost=1), -1 if self._stated.sense == "max" else 1
            if slopes := _rising_slopes([(a, sign * b) for a, b in points]):
                # The objective presses it onto its lines, so it needs no binary and no bound.
                for (a, b), slope in zip(points, slopes, strict=False):
                    self._row([(y, sign), (x, -slope)], sign * b - slope * a, inf)
                return
        # One piece is chosen. Each has a start, a direction, and how far one may go along it.
        segments = [(a, b) for a, b in pairwise(points) if a[0] < b[0]]
        alone = sorted(set(points).difference(*segments))
        pieces = [(a, np.subtract(b, a), 1.0) for a, b in segments]
        pieces += [(point, np.zeros(2), 0.0) for point in alone]
        for sign, bound, outer in ((-1, self._lower[x], points), (1, self._upper[x], points[::-1])):
            end, before = outer[0], outer[min(1, len(outer) - 1)]
            if sign * bound > sign * end[0]:
                if end[0] == before[0]:
                    cause = f"{name!r} has no value beyond {end[0]:g}"
                    raise refusal(cause, f"give {self._names[x]!r} that bound")
                pieces.append((end, np.subtract(end, before) / abs(end[0] - before[0]), inf))

        choices, sums = [], ([(x, -1.0)], [(y, -1.0)])
        for start, direction, length in pieces:
            choices.append(chosen := self._column(0, 1, integer=True))
            step = self._column(0, length, of=x)
            if length < inf:
                self._row([(step, 1), (chosen, -1)], -inf, 0)
            else:
                self._row([(step, 1)], -inf, 0, only_if=(chosen, 0))
                beyond = _Term(direction[0], x, -direction[0] * start[0])
                self._caps.append((_Term(1, step), [beyond, _Term(0, 0)]))
            for total, origin, rate in zip(sums, start, direction, strict=True):
                total += [(chosen, origin), (step, rate)]
        self._row([(chosen, 1) for chosen in choices], 1, 1)
        for total in sums:
            self._row(total, 0, 0)

    def statement(self) -> Statement:
        if not self._labels:
            return self._stated
        p, width, rows = self._stated.problem, len(self._names), self._rows
        entries = [entry for row, _, _ in rows for entry in row]
        ends = np.cumsum([len(row) for row, _, _ in rows])
        new = sparse_rows([a for _, a in entries], [j for j, _ in entries], ends, width)
        old = csr_array((p.matrix.data, p.matrix.indices, p.matrix.indptr), (p.height, width))
        matrix = vstack([old, new], format="csr")
        matrix.sum_duplicates()
        problem = Problem(
            matrix,
            np.append(p.row_lower, [lower for _, lower, _ in rows]),
            np.append(p.row_upper, [upper for _, _, upper in rows]),
            np.array(self._lower, dtype=float),
            np.array(self._upper, dtype=float),
            np.array(self._integer, dtype=bool),
            p.semi,
        )
        capped = self._apply_caps(problem)
        return replace(
            self._stated,
            problem=problem,
            cost=np.array(self._cost, dtype=float),
            column_names=self._names,
            row_names=distinct(self._row_names, "", problem.height),
            indicators=self._indicators,
            capped=capped,
        )

    def _apply_caps(self, problem: Problem) -> dict[int, tuple[float, float]]:
        """Bound each maximum by its operands, in place: its indicator rows need that.

        Returns the former bounds of each one whose new bound rests on a row.
        """
        rows = np.setdiff1d(np.arange(problem.height), [row for row, _, _ in self._indicators])
        sides = problem.row_lower[rows], problem.row_upper[rows]
        lower, upper, semi = problem.lower.copy(), problem.upper.copy(), list(problem.semi)
        lower[semi], upper[semi] = np.minimum(lower[semi], 0), np.maximum(upper[semi], 0)
        sure = Problem(problem.matrix[rows], *sides, lower, upper, problem.integer)
        caps = [cap for cap in self._caps if cap[0].column not in problem.semi]
        given, capped = (lower.copy(), upper.copy()), {}
        while caps:
            box, open_caps = implied_bounds(sure), []
            for term, terms in caps:
                j = term.column
                most = max((other.most(*box) for other in terms), default=inf)
                if most < max((other.most(*given) for other in terms), default=inf):
                    capped[j] = float(given[0][j]), float(given[1][j])
                if not isfinite(most):
                    open_caps.append((term, terms))
                elif term.sign > 0:  # a whole number hides the round-off of implied bounds
                    upper[j] = problem.upper[j] = min(upper[j], ceil(most))
                else:
                    lower[j] = problem.lower[j] = max(lower[j], -ceil(most))
            caps = open_caps if len(open_caps) < len(caps) else []
        return capped

    def _largest_size(self, result: int, operands: Sequence[int]) -> None:
        self._lower[result] = max(self._lower[result], 0.0)
        terms = [_Term(sign, j) for j in operands for sign in (1, -1)]
        self._maximum(_Term(1, result), terms or [_Term(0, 0)])

    def _maximum(self, result: _Term, terms: Sequence[_Term]) -> None:
        choices = [self._column(0, 1, integer=True) for _ in terms]
        for chosen, (sign, j, constant) in zip(choices, terms, strict=True):
            difference = [(result.column, result.sign), (j, -sign)]
            self._row(difference, constant, inf)
            self._row(difference, -inf, constant, only_if=(chosen, 1))
        self._row([(chosen, 1) for chosen in choices], 1, 1)
        self._caps.append((result, terms))

    def _begin(
        self, name: str, kind: str, columns: Sequence[int], numbers: Sequence[float] = ()
    ) -> bool:
        """Name the helpers of a constraint. False if the same one was added before."""
        content = json.dumps([[self._names[j] for j in columns], [v + 0.0 for v in numbers]])
        label = f"~{kind}_{sha256(content.encode()).hexdigest()[:16]}"
        self._next_names = (f"{label}_{k}" for k in count())
        self._next_row_names = (f"{name}~{k}" for k in count())
        new = label not in self._labels
        self._labels.add(label)
        return new

    def _sorted(self, columns: Iterable[int]) -> list[int]:
        return sorted(columns, key=self._names.__getitem__)

    def _column(
        self,
        lower: float,
        upper: float,
        integer: bool = False,
        cost: float = 0,
        of: int | None = None,
    ) -> int:
        """``of`` is the column that bounds this one. A message then has that one's name."""
        self._names.append(next(self._next_names) + ("" if of is None else f".{self._names[of]}"))
        self._lower.append(lower)
        self._upper.append(upper)
        self._integer.append(integer)
        self._cost.append(cost)
        return len(self._names) - 1

    def _row(
        self,
        entries: Iterable[tuple[int, float]],
        lower: float,
        upper: float,
        only_if: tuple[int, int] | None = None,
    ) -> None:
        if only_if:
            self._indicators.append((len(self._row_names), *only_if))
        self._rows.append(([(j, a) for j, a in entries if a], lower, upper))
        self._row_names.append(next(self._next_row_names))
