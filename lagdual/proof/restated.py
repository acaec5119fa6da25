"""The model as the checker will have it once it has taken a proof's opening steps."""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from fractions import Fraction
from heapq import heappop, heappush
from math import inf

import numpy as np

from lagdual_backends.problem import Term

from ..certificate.codec import Decoded
from ..formats.export import Export
from ..formats.mps.write import mps_lines
from ..model.program import Program
from . import check
from .check import Hint, Model, Number, Row
from .networks import integral_columns
from .rationals import exact_solution, written

_TOLERANCE = 1e-7
"""Of the certificate's bound: what may be lost to rounding."""
_GAP = 2e-6
"""A solution this near to the bound may be optimal."""
_VISITS = 10
"""For each row, on average, while bounds are narrowed."""


class Restated:
    """Holds the opening steps in ``hints``, and the checker's numbers for rows and columns."""

    def __init__(self, program: Program, decoded: Decoded) -> None:
        self.tolerance = _TOLERANCE
        export, proof = Export(program, lp=False), decoded.proof
        pairs = zip(export.columns, program.column_names, strict=True)
        aliases = {spelled: own for spelled, own in pairs if spelled != own}
        stated = check.MpsReader("\n".join(mps_lines(export)), aliases).read()
        self.width, self.height = len(stated.names), len(stated.rows)
        self.hints: Hint = {"format": check.FORMAT, "version": check.VERSION, "aliases": aliases}
        self.hints["shape"] = [self.height, self.width]
        number = {name: j for j, name in enumerate(stated.names)}
        own = np.array([number[name] for name in export.columns])
        number = {name: i for i, name in enumerate(stated.row_names)}
        self.rows = np.array([number.get(name, -1) for name in export.rows], dtype=int)
        """For each of the program's rows, its number, or −1 if it has no finite side."""
        self.solution = None
        if decoded.x is not None:
            self.hints["solution"] = exact_solution(stated, decoded.x[np.argsort(own)].tolist())
            self.solution = check.examine(stated, self.hints["solution"])

        model = _copied(stated)
        self.hints["merge"] = self.numbers(proof.equalities)
        self.columns = np.array(check.merge(model, self.hints["merge"]))[own]
        """For each of the program's columns, the number of that which stands for it."""
        self.hints["integral"] = _integral(model)
        check.declare_integral(model, self.hints["integral"])
        self.step = exact_step = check.cost_step(model, check.Prices(model.cost))
        # Also where it is exact here, for the sake of a file that spells 0.1 with 17 digits.
        if self.step and (near := _near_step(model)) >= self.step and near.denominator > 1:
            self.step, self.hints["step"] = near, written(near)
        self._aim(decoded.bound, program)
        tables = [self.columns[t].tolist() for t in (proof.tree.symmetries if proof.tree else ())]
        self.hints["symmetries"] = [table for table in tables if _is_symmetry(model, table)]
        self.hints["narrow"] = _narrowing(model, self.target)
        tightened = self.numbers(proof.tightening.rows) if proof.tightening else []
        self.hints["tighten"] = [i for i in tightened if len(model.rows[i].sides()) == 1]
        self.model = _copied(stated)
        self.offset = check.restate(self.model, self.hints)[1]
        if self.offset < -self.tolerance:  # the costs are too far from their multiples
            del self.hints["step"]
            self.model, self.step = _copied(stated), exact_step
            self.offset, self.enough = (
                check.restate(self.model, self.hints)[1],
                self.enough_for(decoded.bound),
            )
        self.hints["products"] = []
        self._products: dict[Term, tuple[int, range]] = {}

    def numbers(self, rows: Iterable[int]) -> list[int]:
        return [i for i in self.rows[list(rows)].tolist() if i >= 0]

    def product(self, term: Term) -> tuple[int, range]:
        """The column for a term over the program's columns, and the rows that define it."""
        if term not in self._products:
            first = len(self.model.rows)
            hint = literals_hint({int(self.columns[j]): value for j, value in term})
            check.add_product(self.model, hint)
            self.hints["products"].append(hint)
            self._products[term] = len(self.model.box) - 1, range(first, len(self.model.rows))
        return self._products[term]

    def enough_for(self, claimed: float) -> float:
        """The least value that is as good as ``claimed``, but for the tolerance."""
        value = claimed - self.tolerance
        if self.step <= self.tolerance or abs(value) == inf:
            return value
        return float(check.round_up(Fraction(value), self.step) - self.step) + self.tolerance / 2

    def _aim(self, claimed: float, program: Program) -> None:
        """``target`` is the cost to prove. Each leaf of the tree has to reach ``enough``."""
        self.target: Number = inf
        self.enough = inf
        if claimed == inf:
            return
        size = max(min(abs(claimed), abs(program.sign * claimed + program.constant)), 1)
        self.tolerance = _TOLERANCE * max(size, 1e-6 * abs(claimed))
        self.target, self.enough = Fraction(f"{claimed:.18f}"), self.enough_for(claimed)
        if self.step > self.tolerance:
            self.target = check.round_up(Fraction(self.enough), self.step)
        elif self.solution and abs(self.solution[0] - claimed) <= _GAP * size:
            cost = Fraction(self.solution[0])
            self.target = cost if cost.denominator < 10**50 else self.target
        if self.target > program.ceiling:  # the rows stand for the user's only below it
            self.target = Fraction(f"{claimed:.18f}")
        self.hints["cutoff"] = written(self.target)


def literals_hint(literals: check.Literals) -> Hint:
    return {
        key: [j for j, v in literals.items() if v == value]
        for key, value in (("zeros", 0), ("ones", 1))
    }


def _copied(model: Model) -> Model:
    changing = ("box", "integer", "rows", "symmetries")
    return replace(model, **{name: copy(getattr(model, name)) for name in changing})


def _integral(model: Model) -> Hint:
    """Columns to take for integers, if the cost is then a multiple of some step."""
    priced = model.cost.keys() - model.integer
    others = model.box.keys() - model.integer - model.semi.keys()
    candidates = {j for j in others if model.box[j] == check.inwards(*model.box[j])}
    if not priced or not priced <= candidates:
        return {}
    hint = integral_columns(model.rows, model.integer, candidates)
    return hint if priced <= set(hint["columns"]) else {}


def _near_step(model: Model) -> Number:
    """A step that the costs are multiples of but for their last digits, as 0.1 * 3 is of 0.1."""
    simple = {c: Fraction(c).limit_denominator(10**6) for c in set(model.cost.values())}
    if any(abs(c - near) > 1e-14 * abs(c) for c, near in simple.items()):
        return 0
    step = check.cost_step(model, check.Prices({j: simple[c] for j, c in model.cost.items()}))
    return step if step.denominator <= 10**6 else 0


def _is_symmetry(model: Model, table: Hint) -> bool:
    try:
        with check.step("symmetry"):
            check.add_symmetry(model, table)
    except check.Refusal:
        return False
    return True


def _narrowing(model: Model, cutoff: Number) -> list[int]:
    """Rows that make ranges narrower, one after another. The last row is the cost.

    Short rows go first, so that a bound runs down a chain before a long row is looked at again.
    """
    rows, box = [*model.rows, Row(model.cost, -inf, cutoff)], model.box
    holders: dict[int, list[int]] = {j: [] for j in box}
    for i, row in enumerate(rows):
        for j in row.entries:
            holders[j].append(i)
    waiting = sorted((len(row.entries), i) for i, row in enumerate(rows))
    work, idle, used = _VISITS * sum(length for length, _ in waiting), set[int](), []
    while waiting and work > 0:
        length, i = heappop(waiting)
        work -= length
        idle.add(i)
        trial = {j: box[j] for j in rows[i].entries}
        check.narrow(model, rows[i], trial)
        if moved := [j for j in trial if trial[j] != box[j] and _is_progress(trial[j], box[j])]:
            used.append(i)
            box.update(trial)
            if check.is_empty(trial):
                break
            for k in idle.intersection(k for j in moved for k in holders[j]) - {i}:
                heappush(waiting, (len(rows[k].entries), k))
                idle.remove(k)
    return used


def _is_progress(new: tuple[Number, Number], old: tuple[Number, Number]) -> bool:
    ends = [sum(abs(end) != inf for end in bounds) for bounds in (new, old)]
    return ends[0] > ends[1] or new[1] - new[0] < 0.97 * (old[1] - old[0])
