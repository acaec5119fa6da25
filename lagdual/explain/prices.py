"""What each linking row is worth, and the bound that holds whatever its sides are.

For multipliers y of the linking rows Ax ~ b, every solution costs at least y·b plus the least of
(c − Aᵀy)·x over the other rows. Nothing that was derived from b may enter that second part. So a
run's proof is used only if it is about the very rows that can be derived here, without b.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace
from math import fsum, isfinite
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from lagdual_backends.problem import Array, Problem
from lagdual_backends.tolerances import NOISE

from ..certificate.proof import Proof
from ..certificate.sum import Sum
from ..errors import CertificateError
from ..libraries.source import distinct
from ..model.inside import Inside
from ..model.part import parts_from_rows
from ..model.program import Program
from ..structure.big_m import NO_TIGHTENING, tightened

_ROUND_OFF = 1e-11
"""Of the amounts that it is made of: a reduced cost that counts as 0 towards an infinite bound."""


class Prices(Mapping[str, float]):
    """By the name of a linking row: the change in the objective for one more unit on its side.

    For any changes of those sides, ``bound`` plus each price times its change is a bound again.
    """

    def __init__(self, prices: dict[str, float], bound: float, rows: Array) -> None:
        self._prices, self.bound, self._rows = prices, bound, rows

    def __getitem__(self, name: str) -> float:
        return self._prices[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._prices)

    def __len__(self) -> int:
        return len(self._prices)

    def __repr__(self) -> str:
        return f"<Prices: {len(self)} linking rows, bound {self.bound:.10g}>"


class Quote(NamedTuple):
    """Multipliers for the linking rows, and the cost that they prove."""

    value: float
    multipliers: Array


class Links:
    """The user's rows that are in no block, and a program that owes nothing to their sides."""

    def __init__(self, model: Inside) -> None:
        program = model.program
        unheld = np.ones(program.problem.height, dtype=bool)
        for part in model.parts:
            unheld[part.rows] = False
        # An indicator row's side is in its M too, so it stays as it is.
        unheld[[i.row for i in program.logic.indicators] if program.logic else []] = False
        self.rows = np.flatnonzero(unheld[: program.own_height])
        self._sides = program.problem.row_lower[self.rows], program.problem.row_upper[self.rows]
        self._free = program.without_sides(self.rows) if len(self.rows) else program
        self.program, self._model = self._with_sides(self._free), model

    def pinned(self) -> tuple[Links, Inside]:
        """With a variable that is fixed at 0 in each linking row, so that none is merged away."""
        free, p, parts = self._free, self._free.problem, self._model.parts
        if (stated := self._model.program).logic:  # the helper rows may now be others
            own = {part.name: part.rows[part.rows < stated.own_height] for part in parts}
            parts = parts_from_rows(free, {name: rows for name, rows in own.items() if len(rows)})
        column = csr_array((np.ones(len(self.rows)), (self.rows, 0 * self.rows)), (p.height, 1))
        problem = replace(
            p,
            matrix=csr_array(hstack([p.matrix, column], "csr")),
            lower=np.append(p.lower, 0),
            upper=np.append(p.upper, 0),
            integer=np.append(p.integer, False),
        )
        links, names = copy(self), [*free.column_names, "~zero"]
        links._free = replace(
            free, problem=problem, cost=np.append(free.cost, 0), column_names=names
        )
        links.program = self._with_sides(links._free)
        return links, Inside(links.program, parts)

    def by_blocks(self, proof: Proof, about: Problem) -> Quote | None:
        """From a sum of claims on the blocks of ``about``, if they hold without the sides."""
        held = np.unique(np.concatenate([part.rows for part in proof.parts]))
        if len(proof.equalities) or np.isin(self.rows, held).any():
            return None
        if about.matrix.shape != self.program.problem.matrix.shape:
            return None
        steps = proof.tightening or NO_TIGHTENING
        own = ~np.isin(steps.rows, self.rows)
        steps = steps._replace(rows=steps.rows[own], sizes=steps.sizes[own])
        with suppress(CertificateError):
            program = self._with_sides(tightened(self._free, steps))
            if _relaxes(about, program.problem, held):
                rule = Sum(program, proof)
                y = np.array([proof.multipliers.get(row, 0.0) for row in self.rows.tolist()])
                value = rule.total([claim.bound for claim in proof.claims])
                return Quote(value, y) if isfinite(value) else None
        return None

    def by_rows(self, y: Array) -> Quote | None:
        """From any multipliers for all rows, such as an LP's duals."""
        p, cost = self.program.problem, self.program.cost
        if len(y) != p.height:
            return None
        sides = np.where(y > 0, p.row_lower, p.row_upper)
        y, sides = (np.where(np.isinf(sides), 0, values) for values in (y, sides))
        reduced, size = cost - p.transposed @ y, np.abs(cost) + p.transposed_sizes @ np.abs(y)
        ends = np.where(reduced > 0, p.lower, p.upper)
        ends[np.isinf(ends) & (np.abs(reduced) <= _ROUND_OFF * size)] = 0
        if np.isinf(ends).any():
            return None
        lost = NOISE * (np.abs(y) @ np.abs(sides) + size @ np.abs(ends))
        return Quote(fsum([*(y * sides), *(reduced * ends), -lost]), y[self.rows])

    def prices(self, quote: Quote) -> Prices:
        program = self.program
        names = distinct([program.row_names[i] for i in self.rows.tolist()], "row", len(self.rows))
        values, bound = program.sign * quote.multipliers + 0.0, program.to_user(quote.value)
        assert bound is not None
        return Prices(dict(zip(names, values.tolist(), strict=True)), bound, self.rows)

    def _with_sides(self, program: Program) -> Program:
        lower, upper = program.problem.row_lower.copy(), program.problem.row_upper.copy()
        lower[self.rows], upper[self.rows] = self._sides
        return replace(program, problem=replace(program.problem, row_lower=lower, row_upper=upper))


def _relaxes(wide: Problem, narrow: Problem, rows: Array) -> bool:
    """Whether each point that satisfies these rows of ``narrow`` satisfies them in ``wide``."""
    return bool(
        not (wide.matrix[rows] != narrow.matrix[rows]).nnz
        and (wide.row_lower <= narrow.row_lower)[rows].all()
        and (wide.row_upper >= narrow.row_upper)[rows].all()
        and (wide.lower <= narrow.lower).all()
        and (wide.upper >= narrow.upper).all()
        and (wide.integer <= narrow.integer).all()
        and wide.semi == narrow.semi
    )
