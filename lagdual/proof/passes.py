"""Prove more and more of a certificate's tree. Each pass ends with a whole proof."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from heapq import heappop, heappush
from itertools import count
from math import inf

from ..clock import Clock
from . import check
from .cases import Case
from .check import Hint, Number
from .ledger import Ledger
from .provers import Job, Provers
from .rationals import NO_MULTIPLIERS
from .restated import Restated

_EFFORTS = (0, 960_000, 3_840_000)
"""The most work for one attempt at a claim. With none, a block gives the bound of its LP."""
_GROWTH = 6
"""Of the number of cases, from one pass to the next."""


class Passes:
    def __init__(
        self, restated: Restated, ledger: Ledger, provers: Provers, max_size: float, clock: Clock
    ) -> None:
        self._restated, self._ledger, self._provers = restated, ledger, provers
        self._max_size, self._clock = max_size, clock
        self.bound: Number = -inf
        self.text = ""
        """The best proof so far."""
        self.claims = 0
        self.limit: str | None = None
        """What ended the search early."""

    def run(self, root: Case, tick: Callable[[], None]) -> None:
        ledger, most, rung = self._ledger, 1, 0
        model = self._restated.model
        self._keep(check.least(model.cost, model.box), [{"lp": NO_MULTIPLIERS}])
        while True:
            level, complete = self._level(root, most)
            cases, effort = _above(root, level), _EFFORTS[rung]
            self._ask(((c, ledger.job(c, level, leaf, effort)) for c, leaf in cases), tick)
            self._ask(((c, ledger.whole_job(c, level, effort)) for c, leaf in cases if leaf), tick)
            size = self._keep(*ledger.tree(cases))
            if self.bound >= self._restated.enough:
                return
            short = any(ledger.needs_effort(case, level, leaf) for case, leaf in cases)
            growth = min(_GROWTH, 0.9 * self._max_size / size)
            if self._clock.stopped:
                self.limit = "an interruption" if self._clock.interrupted else "the time limit"
            elif short and rung + 1 < len(_EFFORTS) and size < self._max_size:
                rung += 1
            elif not complete and growth > 1.1:
                most = int(most * growth) + 1
            elif size >= self._max_size or not complete:
                self.limit = "the size limit"
            else:
                self.limit = "the limit on the work for one claim" if short else None
                return
            if self.limit:
                return

    def _level(self, root: Case, most: int) -> tuple[float, bool]:
        """What about ``most`` cases are said to prove, and whether more would add nothing."""
        restated, ticket = self._restated, count()
        leaves = [(_claimed(root), 0, root)]
        while leaves[0][0] < restated.enough and leaves[0][2].children:
            if next(ticket) + 1 >= most or self._clock.stopped:
                return restated.enough_for(leaves[0][0]), False
            bound, _, case = heappop(leaves)
            for child in case.children:
                heappush(leaves, (max(bound, _claimed(child)), next(ticket), child))
        return min(restated.enough_for(leaves[0][0]), restated.enough), True

    def _ask(self, jobs: Iterable[tuple[Case, Job | None]], tick: Callable[[], None]) -> None:
        for case, answer in self._provers.run((case, job) for case, job in jobs if job):
            if answer:
                self._ledger.record(case, answer)
                self.claims += len(answer.outcomes)
            tick()

    def _keep(self, value: Number, nodes: list[Hint]) -> int:
        """Keep the proof with this tree if it is the best and fits. Returns its size."""
        restated = self._restated
        value = min(
            restated.target, check.add([check.round_up(value, restated.step), restated.offset])
        )
        if check.is_empty(restated.model.box):
            value = restated.target
        proof = restated.hints | {"blocks": self._ledger.blocks, "tree": nodes}
        text = json.dumps(proof, separators=(",", ":")) + "\n"
        fits = len(text) < (self._max_size if self.text else check.MAX_PROOF_BYTES)
        if value > self.bound and fits:
            self.bound, self.text = value, text
        return len(text)


def _claimed(case: Case) -> float:
    return inf if check.is_empty(case.changes) else max(case.total, case.direct)


def _above(root: Case, level: float) -> list[tuple[Case, bool]]:
    """In preorder, the cases down to those that reach ``level``, and whether each is a leaf."""
    cases, waiting = [], [root]
    while waiting:
        case = waiting.pop()
        children = () if _claimed(case) >= level else case.children
        cases.append((case, not children))
        waiting += reversed(children)
    return cases
