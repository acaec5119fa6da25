"""Under-estimates g_i(v) of each block's own cost, and the vertex v at which their sum is least."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

import numpy as np
from scipy.sparse import block_array, csr_array

from lagdual_backends.problem import Array, Problem, Request

from ..certificate.proof import Claim
from ..lagrangian.search import Run
from ..structure.vertices import first_stage_problem, list_vertices
from ..workers.pool import Task
from .stage import Stage


class Estimates:
    """A table of all vertices; or, if they are too many, of those met, and a MIP for the rest."""

    def __init__(self, run: Run, stage: Stage) -> None:
        self._run, self._stage = run, stage
        self._first = first_stage_problem(run.program, stage.columns)
        blocks = len(run.layout.parts)
        listed = list_vertices(self._first, blocks)
        self.vertices = np.empty((0, len(stage.cost))) if listed is None else listed.astype(float)
        self.table = np.full((blocks, len(self.vertices)), -inf)
        self._rest = -inf if listed is None else inf
        """A bound for the vertices that are not in the table."""
        self._cuts: list[Claim] = []
        self._patience = 2.0

    def add(self, claims: Sequence[Claim], at: int | None = None) -> None:
        """Take in claims about every vertex, or about the one in column ``at``."""
        claims = [claim for claim in claims if claim.bound > -inf]
        self._stage.claims += claims
        for claim in claims:
            row = self.table[claim.block]
            if claim.fixed is None:
                np.maximum(row, claim.bound - self.vertices @ claim.prices, out=row)
                self._cuts.append(claim)
            else:
                row[at] = max(row[at], claim.bound)

    def total(self, k: int) -> float:
        column = self.table[:, k]
        return (
            inf
            if (column == inf).any()
            else float(self.vertices[k] @ self._stage.cost + column.sum())
        )

    def cutoffs(self, k: int, target: float) -> Array:
        """For each block, a cost that would alone lift the estimate at ``k`` past ``target``."""
        room = (target - self.total(k)) * (1 + 1e-6) + 1e-9
        return self.table[:, k] + room if 0 < room < inf else np.full(len(self.table), inf)

    def totals(self) -> Array:
        with np.errstate(invalid="ignore"):  # an infeasible block outweighs an unknown one
            totals = self.vertices @ self._stage.cost + self.table.sum(axis=0)
        return np.where(np.isnan(totals), inf, totals)

    @property
    def bound(self) -> float:
        return min(float(self.totals().min(initial=inf)), self._rest)

    def cheapest(self) -> int | None:
        """The column of the most promising vertex."""
        totals = self.totals()
        if self._rest < totals.min(initial=inf) and self._rest < self._run.bounds.target:
            found = self._search_rest()
            totals = self.totals()
            if found is not None and totals[found] <= totals.min():
                return found
        return int(totals.argmin()) if len(totals) else None

    def cheapest_but(self, columns: Sequence[int]) -> int | None:
        """The most promising of the other vertices, if that is one in the table."""
        totals = self.totals()
        totals[columns] = inf
        return int(totals.argmin()) if totals.min() < self._rest else None

    def column(self, vertex: Array) -> int:
        """The table's column for ``vertex``, which is added if it is new."""
        if len(same := np.flatnonzero((self.vertices == vertex).all(axis=1))):
            return int(same[0])
        values = np.full(len(self.table), -inf)
        for cut in self._cuts:
            values[cut.block] = max(values[cut.block], cut.bound - cut.prices @ vertex)
        self.vertices = np.vstack([self.vertices, vertex])
        self.table = np.column_stack([self.table, values])
        self._stage.number(vertex)
        return len(self.vertices) - 1

    def _search_rest(self) -> int | None:
        """Minimise the first stage's cost plus θ_i ≥ each cut, over the vertices not yet met."""
        run, first, cuts, blocks = self._run, self._first, self._cuts, len(self.table)
        if len({cut.block for cut in cuts}) < blocks:
            return None
        owners = [cut.block for cut in cuts]
        picks = csr_array((np.ones(len(cuts)), (range(len(cuts)), owners)), (len(cuts), blocks))
        prices = csr_array(np.array([cut.prices for cut in cuts]))
        master = Problem(
            block_array([[first.matrix, None], [prices, picks]], format="csr"),
            np.append(first.row_lower, [cut.bound for cut in cuts]),
            np.append(first.row_upper, np.full(len(cuts), inf)),
            np.append(first.lower, np.full(blocks, -inf)),
            np.append(first.upper, np.full(blocks, inf)),
            np.append(first.integer, np.zeros(blocks, dtype=bool)),
        )
        request = Request(
            np.append(self._stage.cost, np.ones(blocks)),
            excluded=[tuple(enumerate(map(int, vertex))) for vertex in self.vertices],
            cutoff=run.solutions.value,
            time_limit=min(self._patience, run.clock.remaining / 2),
        )
        answer = run.pool.run([Task(run.solvers.other("the first stage", master), request)])[0]
        if answer is None:
            return None
        self._rest = max(self._rest, answer.bound)
        if answer.status == "stopped":
            self._patience *= 1.5
        return self.column(answer.points[0][: first.width]) if answer.points else None
