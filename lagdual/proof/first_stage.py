"""The plan for a certificate with the rule ``minimum``: branch on the first stage.

One claim for each block makes a sum, which holds wherever those claims apply. A case is divided
until some such sum is high enough, at the latest when it holds a single vertex.
"""

from __future__ import annotations

from functools import partial
from math import inf

import numpy as np

from lagdual_backends.problem import Array

from ..certificate.codec import Decoded
from . import check
from .cases import Case, Pricing, block_hints
from .check import Box
from .restated import Restated

_ROUNDS = 3
"""Of choosing the claims that are best where the last choice was worst."""


class FirstStage:
    def __init__(self, restated: Restated, decoded: Decoded) -> None:
        proof, first = decoded.proof, decoded.proof.first_stage
        assert first is not None
        self._model = model = restated.model
        self._columns: list[int] = restated.columns[first].tolist()
        self._cost = decoded.program.cost[first]
        self.blocks = [{"rows": [], "columns": self._columns}, *block_hints(restated, decoded)]
        """The first has no rows, and pays what the others leave of the first stage's cost."""
        self._holders: dict[int, list[int]] = {j: [] for j in self._columns}
        for i, row in enumerate(model.rows):
            for j in row.entries if row.entries.keys() <= self._holders.keys() else ():
                self._holders[j].append(i)

        claims = sorted(proof.claims, key=lambda claim: claim.block)
        self._vertices = np.array(proof.vertices, dtype=float).reshape(-1, len(first))
        self._owners = np.array([claim.block for claim in claims], dtype=int)
        self._bounds = np.array([claim.bound for claim in claims])
        self._fixed = np.array([-1 if c.fixed is None else c.fixed for c in claims], dtype=int)
        self._excluded = {k: list(c.excluded) for k, c in enumerate(claims) if c.excluded}
        self._prices = np.zeros((len(claims), len(first)))
        for prices, claim in zip(self._prices, claims, strict=True):
            named = np.isin(claim.columns, first)
            prices[np.searchsorted(first, claim.columns[named])] = claim.prices[named]
        self.root = self._case({j: model.box[j] for j in self._columns}, self._columns)

    def _case(self, box: Box, moved: list[int]) -> Case:
        narrow = self._propagate(box, moved)
        case = Case(box, narrow=narrow)
        if check.is_empty(box):
            return case
        lower, upper = np.array([box[j] for j in self._columns], dtype=float).T
        inside = ((lower <= self._vertices) & (self._vertices <= upper)).all(axis=1)
        free = lower < upper
        applies = np.append(inside & ~free.any(), True)[self._fixed]
        for k, excluded in self._excluded.items():
            applies[k] &= not inside[excluded].any()
        # A fixed column's price is a constant, and so goes into the claim's bound.
        bounds = np.where(applies, self._bounds - self._prices @ (lower * ~free), -inf)
        point, prices = (lower + upper) / 2 * free, self._prices * free
        chosen = self._best(bounds - prices @ point)
        for _ in range(_ROUNDS if len(chosen) == len(self.blocks) - 1 else 0):
            rest = self._cost - prices[chosen].sum(axis=0)
            point = np.where(rest < 0, upper, lower)
            claims = [float(rest @ point), *bounds[chosen].tolist()]
            if (total := check.add(claims)) > case.total:
                case.total, case.claims = total, claims
                case.pricing = partial(self._pricing, chosen, free)
            chosen = self._best(bounds - prices @ (point * free))
        if free.any():
            # Where a 1 fixes many others, the tree stays shallow.
            rows = [len(self._holders[j]) for j in self._columns]
            doubt = np.abs(self._cost) + np.abs(prices[chosen]).sum(axis=0)
            j = self._columns[np.lexsort((doubt, rows, free))[-1]]
            case.split = [j, 0, 1]
            halves = partial(check.halves, self._model, box, case.split)
            case.divide = lambda: [self._case(half, [j]) for half in halves()]
        return case

    def _best(self, values: Array) -> Array:
        """Of each block's claims, that with the greatest value."""
        order = np.lexsort((-values, self._owners))
        return order[np.unique(self._owners, return_index=True)[1]]

    def _pricing(self, chosen: Array, free: Array) -> Pricing:
        prices = (self._prices[chosen] * free).tolist()
        return Pricing({}, [{}, *(dict(zip(self._columns, p, strict=True)) for p in prices)])

    def _propagate(self, box: Box, moved: list[int]) -> list[int]:
        """Narrow ``box`` by the first stage's own rows. Returns those that had an effect."""
        used, waiting = [], list(moved)
        while waiting:
            for i in self._holders[waiting.pop()]:
                before = {j: box[j] for j in self._model.rows[i].entries}
                check.narrow(self._model, self._model.rows[i], box)
                if new := [j for j in before if box[j] != before[j]]:
                    used.append(i)
                    waiting += new
                    if check.is_empty(box):
                        return used
        return used
