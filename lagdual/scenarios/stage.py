"""A binary first stage that all blocks hold: its vertices, and what is proved about them."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

from lagdual_backends.problem import Array, Request, Term

from ..certificate.proof import Claim, Proof
from ..lagrangian.search import Run
from ..workers.pool import Task


class Stage:
    """A block's *own* cost leaves the first stage out, which is charged once, as ``cost``."""

    def __init__(self, run: Run) -> None:
        self._layout = layout = run.layout
        self.columns = layout.shared
        self.cost = layout.program.cost[self.columns]
        self.places = [part.local(self.columns) for part in layout.parts]
        self._own = [part.cost.copy() for part in layout.parts]
        self._first_alike: list[int] = []
        """For each block, the first that has the same own costs and the same places."""
        firsts: dict[tuple[bytes, bytes], int] = {}
        for i, (own, at) in enumerate(zip(self._own, self.places, strict=True)):
            own[at] = 0
            self._first_alike.append(firsts.setdefault((own.tobytes(), at.tobytes()), i))
        self.claims: list[Claim] = []
        self.vertices: list[Array] = []
        """Those that claims refer to."""
        self._numbers: dict[bytes, int] = {}

    def number(self, vertex: Array) -> int:
        vertex = vertex > 0.5
        if (key := vertex.tobytes()) not in self._numbers:
            self._numbers[key] = len(self.vertices)
            self.vertices.append(vertex)
        return self._numbers[key]

    def term(self, i: int, vertex: Array) -> Term:
        return tuple(zip(self.places[i].tolist(), (vertex > 0.5).astype(int).tolist(), strict=True))

    def task(self, i: int, vertex: Array, cutoff: float = inf) -> Task:
        """Block ``i``'s own cost at ``vertex``."""
        return Task(i, self._request(i, vertex.astype(int), relax=False, cutoff=cutoff))

    def lps(self, blocks: Sequence[int], point: Array | None, brief: bool = False) -> list[Task]:
        """The blocks' LPs at ``point``, or at their best. Like blocks share one request."""
        firsts = [self._first_alike[i] for i in blocks]
        requests = {i: self._request(i, point, relax=True) for i in set(firsts)}
        return [Task(i, requests[first], brief) for i, first in zip(blocks, firsts, strict=True)]

    def _request(self, i: int, point: Array | None, relax: bool, cutoff: float = inf) -> Request:
        values = [] if point is None else point.tolist()
        fixed = tuple(zip(self.places[i].tolist(), values, strict=False))
        return Request(self._own[i], fixed=fixed, relax=relax, cutoff=cutoff)

    def proof(self, value: float, more: Sequence[Claim] = ()) -> Proof:
        layout = self._layout
        return Proof(
            value,
            layout.parts,
            layout.equalities,
            [*self.claims, *more],
            first_stage=self.columns,
            vertices=self.vertices,
        )
