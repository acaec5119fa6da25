"""Whether some of a model's rows and bounds can hold together.

It works on the rows as the user stated them. A big M rests on other rows and on bounds, so each
subset gets its own.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np
from scipy.sparse import csr_array, hstack

from lagdual_backends import Backend, BackendError, Session
from lagdual_backends.clock import now
from lagdual_backends.problem import Array, Problem, Request
from lagdual_backends.propagation import AtMost
from lagdual_backends.tolerances import STRICT

from ..errors import InputError
from ..model.program import Program
from ..structure.round_off import eased

_ROUNDS = 8
"""Of adding broken rows. The last takes them all."""


class Subsets:
    """Rows are numbered as the user's, and the special ordered sets follow them."""

    def __init__(self, program: Program, backend_for: Callable[[Problem], Backend]) -> None:
        logic, self._backend_for = program.logic, backend_for
        self._program = eased(replace(program, problem=logic.stated) if logic else program)
        self.problem = self._program.problem
        self._indicators = {i.row: i for i in logic.indicators} if logic else {}
        self._sets = logic.sets if logic else ()
        self.count = self.problem.height + len(self._sets)
        self._session: Session | None = None
        """Held, so that the next LP over the same matrix starts from this one's basis."""

    def columns(self, rows: Array) -> Array:
        own, sets = np.split(rows, [np.searchsorted(rows, self.problem.height)])
        more = [j for k in sets for j in self._sets[k - self.problem.height].columns]
        more += [self._indicators[i].column for i in own.tolist() if i in self._indicators]
        return np.union1d(self._program.columns_of(own), np.array(more, dtype=np.int64))

    def hold(
        self, rows: Array, without: Array, lower: Array, upper: Array, seconds: float
    ) -> bool | None:
        """Whether ``rows``, but for those marked ``without``, hold anywhere within these bounds.

        None says that this was not settled.
        """
        with suppress(BackendError, InputError):
            box = replace(self.problem, lower=lower, upper=upper)
            if self._program.logic:
                program = self._reformulated(box, rows[~without])
                holds = self._has_point(program.problem, seconds)
                return holds if holds or program.ceiling == inf else None
            sub = replace(self._program, problem=box).extract(rows, self.columns(rows))
            sides = np.where(without, -inf, sub.row_lower), np.where(without, inf, sub.row_upper)
            return self._has_point(replace(sub, row_lower=sides[0], row_upper=sides[1]), seconds)
        return None

    def blamed_by_lp(self, rows: Array, seconds: float) -> Array:
        """The rows in a proof that even their LP has no point; none if it has one.

        Most conflicts are local, so rows come in only once a point has broken them.
        """
        p, deadline = self.problem, now() + seconds
        rows = np.setdiff1d(rows[rows < p.height], list(self._indicators))
        x, taken = np.clip(0, p.lower, p.upper), rows[:0]
        for rounds_left in reversed(range(_ROUNDS)):
            activity, slack = p.matrix @ x, p.slack(x)
            broken = (activity < p.row_lower - slack) | (activity > p.row_upper + slack)
            if not len(more := np.setdiff1d(rows[broken[rows]], taken)):
                break
            taken = np.union1d(taken, more) if rounds_left else rows
            blamed, point = self._least_violation(taken, deadline - now())
            if len(blamed) or point is None:
                return blamed
            x[self.columns(taken)] = point
        return rows[:0]

    def _least_violation(self, rows: Array, seconds: float) -> tuple[Array, Array | None]:
        """The rows to blame, or else a point of their LP.

        The LP minimises the worst violation, and so a vertex of its dual combines a minimal set.
        """
        sub = self._program.extract(rows, self.columns(rows))
        sides = AtMost(sub)
        height, size = len(sides.limit), np.zeros(len(sides.limit))
        np.maximum.at(size, sides.entry_rows, np.abs(sides.matrix.data))
        size[size == 0] = 1
        elastic = Problem(
            csr_array(hstack([sides.matrix, csr_array(-size[:, None])], "csr")),
            np.full(height, -inf),
            sides.limit,
            np.append(sub.lower, 0),
            np.append(sub.upper, inf),
            np.zeros(sub.width + 1, dtype=bool),
        )
        request = Request(np.append(np.zeros(sub.width), 1), relax=True, time_limit=seconds)
        with suppress(BackendError):
            answer = self._backend_for(elastic).load(elastic).solve(request)
            if answer.status == "optimal" and answer.row_duals is not None:
                used = (np.abs(answer.row_duals) * size > STRICT) & (answer.bound > STRICT)
                return np.unique(rows[sides.rows[used]]), answer.points[0][:-1]
        return rows[:0], None

    def _reformulated(self, box: Problem, rows: Array) -> Program:
        own, program = rows[rows < box.height], self._program
        sub = replace(program, problem=box).extract(own, np.arange(box.width))
        conditions = enumerate(map(self._indicators.get, own.tolist()))
        return Program.of(
            sub,
            np.zeros(box.width),
            0.0,
            "min",
            program.column_names[: box.width],
            [program.row_names[i] for i in own],
            [replace(indicator, row=k) for k, indicator in conditions if indicator],
            [self._sets[k - box.height] for k in rows[len(own) :]],
        )

    def _has_point(self, problem: Problem, seconds: float) -> bool | None:
        self._session = session = self._backend_for(problem).load(problem)
        for relax in (True, False)[: 1 + problem.discrete]:
            request = Request(np.zeros(problem.width), relax=relax, time_limit=seconds)
            if (answer := session.solve(request)).status == "infeasible":
                return False
            if answer.points and problem.violation(answer.points[0]) is None:
                return True
        return None
