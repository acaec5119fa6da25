"""One round of block solves, which the next may overlap."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from math import inf, isfinite

import numpy as np

from lagdual_backends.problem import Answer, Array

from ..certificate.proof import Claim, Proof, Source
from ..clock import Clock
from .coupling import Coupling, Prices

_LATE_SHARE = 0.125
"""Of a round's blocks, how many the next step may do without."""
_PATIENCE = 0.2
"""Of a round's time: how long lanes may idle, for its last blocks and for the master."""
_LEAST_SECONDS = 0.1
"""A shorter round is always waited for."""


class Round:
    def __init__(
        self,
        coupling: Coupling,
        y: Array,
        prices: Prices,
        bounds: Array,
        futures: Mapping[int, Future[Answer | None]],
        relaxed: bool,
    ) -> None:
        """``bounds`` is what is proved of each block at ``prices`` before any is solved."""
        self.y, self.prices, self.bounds = y, prices, bounds
        self.pending = dict(futures)
        self._coupling, self._relaxed = coupling, relaxed
        self._costs = coupling.split(prices.costs)
        self._terms = [
            {term: price for term, price in own.items() if price}
            for own in coupling.term_prices(prices, in_program=True)
        ]

    def wait_for_most(self, clock: Clock, master_seconds: float) -> dict[int, Answer | None]:
        """The answers, but for those of a few blocks that would keep the other lanes idle."""
        began, waiting = clock.elapsed, set(self.pending.values())
        while len(waiting) > _LATE_SHARE * len(self.pending):
            waiting = wait(waiting, return_when=FIRST_COMPLETED).not_done
        spent = clock.elapsed - began
        wait(waiting, max(_PATIENCE * spent - master_seconds, _LEAST_SECONDS - spent, 0.0))
        done = [i for i, future in self.pending.items() if future.done() or clock.stopped]
        return {i: self.pending.pop(i).result() for i in done}

    def wait_for_all(self) -> dict[int, Answer | None]:
        return {i: self.pending.pop(i).result() for i in list(self.pending)}

    def take(self, answers: Mapping[int, Answer | None]) -> Array:
        """Raise the blocks' bounds by these answers, and mark those that rose."""
        new = np.full(len(self.bounds), -inf)
        new[list(answers)] = [answer.bound if answer else -inf for answer in answers.values()]
        rose = new > self.bounds
        self.bounds = np.maximum(self.bounds, new)
        return rose

    def proof(self, known: Array) -> Proof:
        """No block's claim passes ``known``, the cost of its cheapest point at these prices."""
        coupling, layout, claims = self._coupling, self._coupling.layout, []
        bounds = np.minimum(self.bounds, known)
        for i, (bound, at) in enumerate(zip(bounds.tolist(), coupling.priced, strict=True)):
            prices = coupling.priced_in_program[i], self._costs[i][at]
            claims.append(Claim(i, bound, *prices, self._terms[i], relaxed=self._relaxed))
        constant = coupling.slope @ self.y[: len(coupling.slope)]
        value = inf if (bounds == inf).any() else float(bounds.sum() + constant)
        rows = coupling.row_multipliers(self.y) if isfinite(value) else {}
        source: Source = "lp" if self._relaxed else "dual"
        return Proof(value, layout.parts, layout.equalities, claims, rows, source=source)
