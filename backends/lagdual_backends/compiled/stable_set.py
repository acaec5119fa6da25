"""Weighted stable set and set packing with priced terms, by bitset branch and bound.

The search maximises gain, the negative of cost. A node is bounded by covering its candidates
with cliques, after each open term's possible gain has been spread over its vertices.
"""

from __future__ import annotations

from math import inf

import numpy as np

from ..clock import now, spend
from ..problem import Answer, Array, Request
from .bits import ONE, ZERO, lowest, pack, unpack
from .jit import kernel
from .packing import Packing
from .tabu import tabu_search

_ADVANCE_WORK = 0.02
_KEPT = 12
"""How many of the best sets met are returned."""
_NODES_BETWEEN_CLOCKS = 50_000


class StableSet:
    def __init__(self, packing: Packing) -> None:
        pattern = (packing.weights != 0).astype(float)
        self._conflicts = (pattern.T @ pattern).toarray() > 0
        np.fill_diagonal(self._conflicts, False)
        self._packing = packing

    def solve(self, request: Request) -> Answer:
        deadline, n = now() + request.time_limit, len(request.cost)
        taken, barred = ~self._packing.allowed(request)
        barred |= self._conflicts[taken].any(axis=0)
        if (taken & barred).any():
            return Answer("infeasible", inf)

        gains = {term: -price for term, price in request.terms.items() if price}
        gains.update(dict.fromkeys(request.excluded, -inf))
        literals = np.zeros((2, len(gains), n), dtype=bool)
        for t, term in enumerate(gains):
            for j, value in term:
                literals[value, t, j] = True
        term_gains = np.array(list(gains.values()), dtype=float)
        free = ~taken & ~barred
        if request.quick and free.all() and not literals[0].any() and not request.excluded:
            return self._quickly(request, literals[1], term_gains)
        order = _order(
            self._conflicts, -request.cost, free, np.maximum(term_gains, 0) @ literals[1]
        )

        floor, start = -request.cutoff, self._usable(request, taken, barred)
        if start is not None:
            floor = max(floor, -request.values(start[None])[0])
        search = _Search(
            pack(self._conflicts[np.ix_(order, order)]),
            -request.cost[order],
            (pack(literals[1][:, order]), pack(literals[0][:, order]), term_gains),
            pack(np.array([taken, free])[:, order]),
            floor,
        )
        while not (finished := search.advance()) and now() < deadline:
            spend(_ADVANCE_WORK)
        points = list(unpack(search.best_sets(), n)[:, np.argsort(order)])
        points += [] if start is None else [start]
        if points:
            points = [
                points[k] for k in np.argsort(request.values(np.array(points)), kind="stable")
            ]
        bound = -search.ceiling()
        if bound == inf:
            return Answer("infeasible", inf)
        return Answer(
            "optimal" if finished and bound < request.cutoff else "stopped", bound, points
        )

    def _quickly(self, request: Request, members: Array, term_gains: Array) -> Answer:
        start = self._usable(request, *np.zeros((2, len(request.cost)), dtype=bool))
        start = np.zeros(len(request.cost)) if start is None else start
        lists = [_lists(table) for table in (self._conflicts, members, members.T)]
        points = tabu_search(*lists, -request.cost, term_gains, start, _KEPT)
        return Answer("stopped", -inf, list(points))

    def _usable(self, request: Request, taken: Array, barred: Array) -> Array | None:
        """The start, if it is feasible for this request."""
        if request.start is None:
            return None
        x = request.start > 0.5
        if (taken & ~x).any() or (barred & x).any() or self._conflicts[np.ix_(x, x)].any():
            return None
        if any(all(x[j] == value for j, value in term) for term in request.excluded):
            return None
        return x.astype(float)


def _lists(table: Array) -> tuple[Array, Array]:
    return np.append(0, np.cumsum(table.sum(axis=1))), np.nonzero(table)[1].copy()


class _Search:
    """The state of a depth-first search, held outside the kernel so that it can pause."""

    def __init__(
        self,
        edges: Array,
        gain: Array,
        terms: tuple[Array, Array, Array],
        root: Array,
        floor: float,
    ) -> None:
        n, words = edges.shape
        count = len(terms[2])
        self._graph = (edges, *terms)
        self._taken, self._open = np.zeros((2, n + 2, words), dtype=np.uint64)
        self._taken[0], self._open[0] = root
        self._gain = np.empty((n + 2, n))
        self._gain[0] = gain
        self._value = np.zeros(n + 2)
        self._value[0] = unpack(root[:1], n)[0] @ gain
        self._queue = np.empty((n + 2, n), dtype=np.int32)
        self._bound = np.empty((n + 2, n))
        self._left = np.zeros(n + 2, dtype=np.int64)
        self._live = np.empty((n + 3, count), dtype=np.int32)
        self._live[0] = np.arange(count)
        self._alive = np.full(n + 3, count)
        self._kept = np.zeros((_KEPT, words), dtype=np.uint64)
        self._kept_value = np.full(_KEPT, -inf)
        self._depth, self._best = 0, floor

    def advance(self) -> bool:
        """Search a while; True when the search is complete."""
        self._depth, self._best = _search(
            *self._graph,
            self._taken,
            self._open,
            self._gain,
            self._value,
            self._queue,
            self._bound,
            self._left,
            self._live,
            self._alive,
            self._kept,
            self._kept_value,
            self._depth,
            self._best,
        )
        return self._depth < 0

    def ceiling(self) -> float:
        """No set gains more than this."""
        if self._depth < 0:
            return self._best
        # The root's branches are taken in falling order of bound, so the open one has the highest.
        return max(self._best, float(self._bound[0, self._left[0]]))

    def best_sets(self) -> Array:
        return self._kept[self._kept_value > -inf]


@kernel
def _order(conflicts: Array, gain: Array, free: Array, bonus: Array) -> Array:
    """Put last, to be branched on first, the vertices whose choice settles the most gain."""
    n = len(gain)
    weight = np.zeros(n)
    score = np.zeros(n)
    for v in range(n):
        if free[v]:
            weight[v] = max(gain[v], 0.0)
    for v in range(n):
        score[v] = 3 * bonus[v] + 5 * weight[v]
        for u in range(n):
            if conflicts[v, u]:
                score[v] += weight[u]
    order = np.empty(n, dtype=np.int64)
    for position in range(n - 1, -1, -1):
        pick = 0
        for v in range(n):
            if score[v] > score[pick]:
                pick = v
        order[position] = pick
        score[pick] = -inf
        for u in range(n):
            if conflicts[pick, u]:
                score[u] -= weight[pick]
    return order


@kernel
def _search(
    edges: Array,
    ones: Array,
    zeros: Array,
    term_gain: Array,
    taken: Array,
    open_: Array,
    gain: Array,
    value: Array,
    queue: Array,
    bound: Array,
    left: Array,
    live: Array,
    alive: Array,
    kept: Array,
    kept_value: Array,
    d: int,
    best: float,
) -> tuple[int, float]:
    """Expand nodes from depth ``d``. Returns the depth of the next node, or −1, and the best gain.

    Row d of each array describes the node at depth d: the vertices ``taken`` and still ``open_``,
    their ``gain`` and the ``value`` so far, the undecided terms (``live``), and the ``queue`` of
    branches ``left`` with their ``bound``.
    """
    n, words = edges.shape
    rest = np.empty(n)
    uncovered = np.empty(words, dtype=np.uint64)
    joinable = np.empty(words, dtype=np.uint64)
    clique = np.empty(n, dtype=np.int64)
    worst = 0
    for k in range(len(kept_value)):
        if kept_value[k] < kept_value[worst]:
            worst = k
    for _ in range(_NODES_BETWEEN_CLOCKS):
        for v in range(n):
            rest[v] = gain[d, v]

        # Settle the terms that this node decides, and bound the others.
        here, hoped, count = 0.0, 0.0, 0
        for k in range(alive[d]):
            t = live[d, k]
            dead, undecided = ZERO, ZERO
            for w in range(words):
                dead |= (ones[t, w] & ~(taken[d, w] | open_[d, w])) | (zeros[t, w] & taken[d, w])
                undecided |= zeros[t, w] & open_[d, w]
            if dead:
                continue
            size = 0
            for w in range(words):
                bits = ones[t, w] & open_[d, w]
                while bits:
                    clique[size] = 64 * w + lowest(bits)
                    size += 1
                    bits &= bits - ONE
            g = term_gain[t]
            if not undecided and size == 0:
                value[d] += g
            elif not undecided and size == 1:
                gain[d, clique[0]] += g
                rest[clique[0]] += g
            else:
                live[d + 1, count] = t
                count += 1
                if size == 0:
                    here += g
                    hoped += max(g, 0.0)
                elif g > 0:
                    for member in range(size):
                        rest[clique[member]] += g / size
        alive[d + 1] = count

        here += value[d]
        best = max(best, here)
        if here > kept_value[worst]:
            kept_value[worst] = here
            for w in range(words):
                kept[worst, w] = taken[d, w]
            for k in range(len(kept_value)):
                if kept_value[k] < kept_value[worst]:
                    worst = k

        # Cover the open vertices' gains with cliques. A vertex joins the queue once it is paid
        # for, with the bound on all sets drawn from it and the vertices before it.
        total, count = value[d] + hoped, 0
        for w in range(words):
            bits = uncovered[w] = open_[d, w]
            while bits:
                v = 64 * w + lowest(bits)
                if rest[v] <= 0:
                    uncovered[w] &= ~(ONE << np.uint64(v & 63))
                    queue[d, count], bound[d, count] = v, total
                    count += 1
                bits &= bits - ONE
        for first in range(words):
            while uncovered[first]:
                size, least = 0, inf
                for w in range(first, words):
                    joinable[w] = uncovered[w]
                for w in range(first, words):
                    while joinable[w]:
                        v = 64 * w + lowest(joinable[w])
                        clique[size] = v
                        size += 1
                        least = min(least, rest[v])
                        for later in range(w, words):
                            joinable[later] &= edges[v, later]
                total += least
                for member in range(size):
                    v = clique[member]
                    rest[v] -= least
                    if rest[v] <= 0:
                        uncovered[v >> 6] &= ~(ONE << np.uint64(v & 63))
                        queue[d, count], bound[d, count] = v, total
                        count += 1
        left[d] = count

        while d >= 0 and (
            left[d] == 0
            or bound[d, left[d] - 1] <= best + 1e-13 * abs(best)
            or bound[d, left[d] - 1] == -inf
        ):
            d -= 1
        if d < 0:
            break
        left[d] -= 1
        v = queue[d, left[d]]
        bit = ONE << np.uint64(v & 63)
        open_[d, v >> 6] &= ~bit
        for w in range(words):
            taken[d + 1, w] = taken[d, w]
            open_[d + 1, w] = open_[d, w] & ~edges[v, w]
        taken[d + 1, v >> 6] |= bit
        value[d + 1] = value[d] + gain[d, v]
        for u in range(n):
            gain[d + 1, u] = gain[d, u]
        d += 1
    return d, best
