"""Prove a bound for one block, in whichever of the checker's ways takes least work."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import ceil, gcd, inf, log10

import numpy as np

from lagdual_backends.problem import Array, Problem

from ..clock import Clock
from . import check
from .check import Hint, Model, Prices
from .lp import bounds_of, matrix_of
from .lp_tree import Goal, LpTree, Outcome
from .networks import integral_columns
from .rationals import NO_MULTIPLIERS

_LEAST_WORK = 15_000
"""Work is counted in arcs, of which the checker makes about 200,000 a second."""
_ARCS_A_SECOND = 200_000
_PATIENCE = 3
_FEW_COLUMNS = 16
"""Any order will do for so few."""


@dataclass
class Habit:
    """What last succeeded on a model's blocks, and so is tried first."""

    uses: int
    """About how many claims each block has, over which a diagram's cost is spread."""
    failures: int = 0
    """In a row, of diagrams that were tried first for that reason."""
    way: str | None = None
    work: int = _LEAST_WORK


class BlockProver:
    def __init__(self, model: Model, hint: Hint, rank: Array, habit: Habit, clock: Clock) -> None:
        """``rank`` gives each column's place in the user's model."""
        self._model, self._rank, self._habit, self._clock = model, rank, habit, clock
        self.block = check.Block(model, dict(hint))
        """Its hint gains what the proofs of its claims rely on."""
        self._failed_arcs = self._effort = 0

    def prove(self, goal: Goal, effort: int) -> Outcome:
        goal = goal._replace(box={j: goal.box[j] for j in self.block.columns})
        if not (self.block.rows or goal.unless or self._model.semi):
            return self._checked(goal, [{"lp": NO_MULTIPLIERS}])
        if check.is_empty(goal.box):
            return self._checked(goal, [{}])
        if "order" in self.block.hint:
            return self._checked(goal, "diagram")
        best, self._effort = self._tree.prove(goal, 0), effort
        for way, work in self._attempts(effort):
            if best.value >= goal.value or best.final or self._clock.stopped:
                break
            try:
                outcome = getattr(self, f"_by_{way}")(goal, work)
            except (check.Refusal, RecursionError):
                continue
            if outcome.value >= goal.value or outcome.final:
                self._habit.way, self._habit.work = way, work
            best = max(outcome, best, key=lambda o: o.value)._replace(final=outcome.final)
        return best

    def _attempts(self, effort: int) -> Iterator[tuple[str, int]]:
        """Each way in turn, then again with four times the work. The last to succeed is ahead."""
        habit, work = self._habit, _LEAST_WORK
        if effort and habit.uses > 1 and habit.failures < _PATIENCE and not self._failed_arcs:
            habit.failures += 1
            yield "diagram", work * habit.uses
        favourite, done = habit.way, min(4 * habit.work, effort)
        if effort:
            yield favourite or "tree", done
        while work <= effort:
            for way in ("stable", "diagram", "search", "tree"):
                if way == (favourite or "tree"):
                    yield from [(way, work)] * (work > done)
                elif not favourite or work > _LEAST_WORK:
                    yield way, work // 4 if favourite else work
            work *= 4

    def _note(self, **hints: Hint) -> None:
        """In a new dictionary, as another thread may be writing out the old one."""
        self.block.hint = self.block.hint | hints

    def _checked(self, goal: Goal, hint: Hint) -> Outcome:
        return Outcome(self.block.bound(goal.prices, goal.box, hint, goal.unless), hint, True)

    def _arcs(self, work: int) -> int:
        """The checker's steps cannot be interrupted, so none begins that would end too late."""
        return int(min(work, check.MAX_ARCS, max(self._clock.remaining, 0) * _ARCS_A_SECOND))

    def _by_tree(self, goal: Goal, work: int) -> Outcome:
        return self._tree.prove(goal, work, partly=work >= self._effort)

    def _by_stable(self, goal: Goal, work: int) -> Outcome:
        check.require(self._is_graph and not goal.unless, "it is no stable set problem")
        sets = self.block.stable_sets
        sets.max_steps = self._arcs(work) // 2
        return self._checked(goal, "stable")

    def _by_diagram(self, goal: Goal, work: int) -> Outcome:
        arcs = self._arcs(work)
        check.require(self._order and arcs > self._failed_arcs, "it has no small diagram")
        self._failed_arcs = arcs
        self.block.diagram = check.Diagram(self.block.rows, self._order, self._model.box, arcs)
        self._habit.failures = 0
        self._note(order=self._order, arcs=self.block.diagram.size)
        return self._checked(goal, "diagram")

    def _by_search(self, goal: Goal, work: int) -> Outcome:
        """The LP's duals are the weights."""
        check.require(self._order and abs(goal.value) < inf, "there is nothing to search for")
        solved, rows = self._tree.relaxed(goal), self._tree.lp.rows
        duals = dict(zip(solved.rows.tolist(), solved.duals.tolist(), strict=True))
        weights = []
        for i, (entries, lower, upper) in enumerate(rows):
            values, unit = Prices(entries).in_whole_numbers()
            y = duals.get(i, 0) * gcd(*values.values()) / unit
            weights += [max(-y, 0)] * (upper < inf) + [max(y, 0)] * (lower > -inf)
        over = 10 ** max(ceil(1 - log10(goal.tolerance)), 6)
        hint = {
            "order": self._order,
            "over": over,
            "weights": [round(w * over) for w in weights],
            "limit": ceil(Fraction(goal.value) * over),
            "arcs": self._arcs(work),
        }
        outcome = self._checked(goal, hint)
        return outcome._replace(final=outcome.value < goal.value)

    @cached_property
    def _tree(self) -> LpTree:
        return LpTree(self._model, self.block.rows, self.block.columns, self._clock)

    @cached_property
    def _is_graph(self) -> bool:
        """Whether each row says that at most one of its binaries is 1."""
        sides = [side for row in self.block.rows for side in row.sides()]
        return all(a <= limit < 2 * a for entries, limit in sides for a in entries.values())

    @cached_property
    def _order(self) -> list[int]:
        """One in which few rows are open at a time. Empty if some column need not be whole."""
        block, model = self.block, self._model
        columns = sorted(block.columns, key=self._rank.__getitem__)
        bounds = bounds_of(model.box, columns)
        continuous = set(columns) - model.integer
        integral = integral_columns(block.rows, model.integer, continuous)
        if len(integral["columns"]) < len(continuous) or not np.isfinite(bounds).all():
            return []
        if continuous:
            self._note(integral=integral)
        if len(columns) <= _FEW_COLUMNS:
            return columns
        low, high = np.array([row[1:] for row in block.rows], dtype=float).reshape(-1, 2).T
        integer = np.ones(len(columns), dtype=bool)
        problem = Problem(matrix_of(block.rows, columns), low, high, bounds[0], bounds[1], integer)
        return [columns[k] for k in _ordered(problem)]


def _ordered(problem: Problem) -> list[int]:
    """By the compiled solvers' heuristics, or as it is where they are not to be had."""
    try:
        from lagdual_backends.compiled.lattice import as_lattice
        from lagdual_backends.compiled.orders import STARTS, Orders
    except ImportError:
        return list(range(problem.width))
    if (lattice := as_lattice(problem)) is None:
        return []
    orders = Orders(lattice)
    made = [orders.make((start, start == STARTS[-1], False)) for start in STARTS]
    order = lattice.columns[min(made, key=lambda pair: pair[0])[1]].tolist()
    return [*sorted(set(range(problem.width)) - set(order)), *order]
