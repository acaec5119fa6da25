"""Rows that cannot hold together, in the user's names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np

from lagdual_backends.problem import Array

from ..model.inside import Inside
from ..model.program import Program

_NAMED, _LISTED, _TERMS = 6, 30, 6
"""How many rows a sentence names, how many lines a list has, and how many terms a line has."""


@dataclass(frozen=True)
class Conflict:
    """No point satisfies ``rows`` and ``bounds``, with each variable being of its kind."""

    rows: Sequence[str]
    """A special ordered set counts as a row."""
    bounds: dict[str, tuple[float | None, float | None]]
    """Lower and upper, by variable. None stands for one that takes no part. The 0 and 1 of a
    binary belong to its kind, and are not listed."""
    block: str | None
    """The one that holds all the rows, if one does."""
    irreducible: bool
    """Whether it is known that without any one row the others can hold."""
    _formulas: Sequence[str] = field(default=(), repr=False, compare=False)

    @classmethod
    def of(
        cls, model: Inside, rows: Array, lower: Array, upper: Array, irreducible: bool
    ) -> Conflict:
        """``lower`` and ``upper`` are infinite where they take no part."""
        program = model.program
        sets = [sos.name for sos in program.logic.sets] if program.logic else []
        names = [*program.row_names[: program.own_height], *sets]
        bounds = {
            program.column_names[int(j)]: (_finite(lower[j]), _finite(upper[j]))
            for j in np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        }
        own, parts = rows[rows < program.own_height], model.parts
        divided = len(own) and (len(parts) > 1 or model.origin == "as declared")
        homes = (part.name for part in parts if divided and np.isin(own, part.rows).all())
        formulas = [_formula(program, row) for row in rows.tolist()]
        return cls([names[i] for i in rows], bounds, next(homes, None), irreducible, formulas)

    def to_dict(self) -> dict[str, Any]:
        bounds = {name: list(pair) for name, pair in self.bounds.items()}
        rest = {"block": self.block, "irreducible": self.irreducible}
        return {"rows": list(self.rows), "bounds": bounds} | rest

    def _cause(self) -> str:
        if not self.rows:
            return f"the bounds of {_some(list(self.bounds))} leave it no value"
        where = f" of block {self.block!r}" if self.block else ""
        within = " within the variables' bounds" * bool(self.bounds)
        if len(self.rows) == 1:
            return f"row {_some(self.rows)}{where} cannot hold{within}"
        return f"rows {_some(self.rows)}{where} cannot hold together{within}"

    def _extent(self) -> str:
        if self.irreducible:
            return "It is irreducible: without any one of its rows, the others can hold."
        return "It is not known to be irreducible: some of its rows may take no part."

    def _ranges(self) -> list[str]:
        return [
            _between(-inf if lower is None else lower, name, inf if upper is None else upper)
            for name, (lower, upper) in self.bounds.items()
        ]

    def __str__(self) -> str:
        rows = [f"{name}: {text}" for name, text in zip(self.rows, self._formulas, strict=True)]
        lines = [f"The conflict{f' in block {self.block!r}' if self.block else ''}:"]
        for kind, entries in (("rows", rows), ("bounds", self._ranges())):
            lines += [f"  {entry}" for entry in entries[:_LISTED]]
            if len(entries) > _LISTED:
                lines.append(f"  and {len(entries) - _LISTED} more {kind}")
        return "\n".join([*lines, self._extent()])


def _some(names: Sequence[str]) -> str:
    words = [repr(name) for name in names[:_NAMED]]
    words += [f"{len(names) - _NAMED} more"] * (len(names) > _NAMED)
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _between(lower: float, text: str, upper: float) -> str:
    if lower == upper:
        return f"{text} = {upper:.10g}"
    if upper == inf:
        return f"{text} >= {lower:.10g}"
    return f"{lower:.10g} <= " * (lower > -inf) + f"{text} <= {upper:.10g}"


def _formula(program: Program, row: int) -> str:
    logic, names = program.logic, program.column_names
    p = logic.stated if logic else program.problem
    if logic and row >= p.height:
        sos = logic.sets[row - p.height]
        return f"SOS{sos.kind} of {_some([names[j] for j in sos.columns])}"
    span = slice(p.matrix.indptr[row], p.matrix.indptr[row + 1])
    columns, values = p.matrix.indices[span], p.matrix.data[span]
    terms = [
        ("- " if a < 0 else "+ ") + f"{abs(a):.10g} " * (abs(a) != 1) + names[j]
        for j, a in zip(columns[:_TERMS].tolist(), values[:_TERMS].tolist(), strict=True)
    ]
    terms += [f"+ ... ({len(columns)} terms)"] * (len(columns) > _TERMS)
    text = " ".join(terms).removeprefix("+ ") or "0"
    conditions = [i for i in logic.indicators if i.row == row] if logic else []
    condition = "".join(f" if {names[i.column]} = {i.value}" for i in conditions)
    return _between(float(p.row_lower[row]), text, float(p.row_upper[row])) + condition
