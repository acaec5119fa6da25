"""Answer one session's requests from a diagram."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain
from math import inf

import numpy as np

from ..clock import spend
from ..problem import Answer, Array, Request, Term
from ..tolerances import row_slack
from . import search, sweep
from .diagram import Diagram, Graph
from .layers import KEPT

NAME = "decision diagram"
_INFEASIBLE = Answer("infeasible", inf, solver=NAME)
_CALL_WORK, _ENTRY_WORK, _SEARCH_SWEEPS = 3e-5, 2e-9, 10
_MAX_LABELS = 1 << 21
"""In one pass of a solve with terms: about a tenth of a second, and 100 MiB."""
_PIN_SHARE = 0.4
"""Fixed columns are pinned only if they hold this much of a graph, so the graphs shrink fast."""
_PIN_SWEEPS, _PIN_CALL = 3, 50_000
"""Pinning costs as much as this many sweeps and this many entries."""

Found = tuple[float, Array, Array]
"""The minimum, the points and the flips. With no point and −inf, another solver must answer."""


class DiagramSolver:
    def __init__(self, diagram: Diagram) -> None:
        self._diagram = diagram
        self._graphs = [diagram.graph]
        """Each has more columns pinned than the one before."""
        self._wasted = 0
        """Entries of fixed columns that were swept since the bounds were ``_earlier``."""
        self._earlier = diagram.box
        self._terms: list[Term] | None = None
        self._table: tuple[Array, Array] | None = None

    def solve(self, request: Request, points: int = KEPT) -> Answer | None:
        diagram = self._diagram
        if not len(diagram.graph.children):
            return _INFEASIBLE
        # A copy, as any other kind of array would have the kernels compiled anew.
        given = np.empty((3, len(request.cost)))
        given[2] = request.cost
        if request.bounds is not None and len(request.bounds[0]) == len(request.cost):
            given[0], given[1] = request.bounds
        else:
            given[:2] = diagram.box
            if request.bounds is not None:
                given[:2, : len(request.bounds[0])] = request.bounds
        for j, value in request.fixed:
            given[0, j], given[1, j] = max(given[0, j], value), min(given[1, j], value)
        if diagram.formulas is not None:
            return self._with_formulas(request, given, points)
        return self._answer(request, given, points)

    def _answer(self, request: Request, given: Array, count: int) -> Answer | None:
        if not (request.terms or request.excluded):
            bound, points, flips = self._sweep(given, count, request.flips)
        elif (table := self._term_table(request)) is None:
            return None
        elif request.terms or len(request.excluded) > 1:
            bound, points, flips = self._search(request, given, table)
        else:
            bound, points, flips = self._avoiding(table[0], given, count)
        if not len(points):
            return _INFEASIBLE if bound == inf else None
        listed = [points[0]] if count == 1 else [*points]
        return Answer("optimal", bound, listed, flips=flips if request.flips else None, solver=NAME)

    def _sweep(self, given: Array, count: int, flips: bool) -> Found:
        diagram, graphs = self._diagram, self._graphs
        out = np.empty((count + 1, given.shape[1]))
        while True:
            children, layers, pins = graphs[-1]
            bound, found, fixed = sweep.solve(
                children, layers, pins, diagram.box, diagram.integer, given, bool(flips), out
            )
            if found >= 0:
                break
            graphs.pop()
            self._wasted = 0
        spend(_CALL_WORK + _ENTRY_WORK * len(children) * (1 + bool(flips)))
        if fixed > _PIN_SHARE * len(children):
            self._consider_pinning(given, fixed)
        return bound, out[:found], out[count]

    def _consider_pinning(self, given: Array, fixed: int) -> None:
        """Pin the columns that have stayed fixed, once sweeping them has cost as much as that."""
        if not self._wasted:
            self._earlier = given
        self._wasted += fixed
        graph = self._graphs[-1]
        if self._wasted > _PIN_SWEEPS * len(graph.children) + _PIN_CALL:
            self._wasted = 0
            box = np.array(
                [np.minimum(given[0], self._earlier[0]), np.maximum(given[1], self._earlier[1])]
            )
            smaller: Graph | None = self._diagram.pinned(graph, box)
            if smaller and 0 < len(smaller.children) < (1 - _PIN_SHARE / 2) * len(graph.children):
                self._graphs.append(smaller)

    def _avoiding(self, term: Array, given: Array, count: int) -> Found:
        """With one term excluded: if the best point has it, the cheapest flip among its columns."""
        columns, values = term.T
        bound, points, flips = self._sweep(given, count, True)
        clear = (points[:, columns] != values).any(axis=1)
        if not len(points) or clear[0]:
            return bound, points[clear], flips
        if flips[columns].min(initial=inf) == inf:
            return inf, points[:0], flips
        j, value = term[flips[columns].argmin()]
        given, best = given.copy(), points[0]
        given[:2, j] = 1 - value
        bound, points, _ = self._sweep(given, count, False)
        if len(points):
            flips = np.where(points[0] == best, np.maximum(flips, bound), bound)
        return bound, points, flips

    def _search(self, request: Request, given: Array, table: tuple[Array, Array]) -> Found:
        diagram, (children, layers, _) = self._diagram, self._diagram.graph
        spend(_CALL_WORK + _ENTRY_WORK * len(children) * _SEARCH_SWEEPS)
        prices = np.array([*request.terms.values(), *[inf] * len(request.excluded)], dtype=float)
        terms = (*table, prices, diagram.layer_of)
        found: Found = search.search(
            children,
            layers,
            diagram.box,
            diagram.integer,
            given,
            bool(request.flips),
            terms,
            _MAX_LABELS,
        )
        return found

    def _term_table(self, request: Request) -> tuple[Array, Array] | None:
        """All literals, and each term's number of them. None if one is not of a binary."""
        terms = [*request.terms, *request.excluded]
        if terms != self._terms:
            flat = chain.from_iterable(chain.from_iterable(terms))
            pairs = np.fromiter(flat, np.int64).reshape(-1, 2)
            usable = (self._diagram.layer_of[pairs[:, 0]] >= 0).all()
            self._terms = terms
            self._table = (pairs, np.fromiter(map(len, terms), np.int64)) if usable else None
        return self._table

    def _with_formulas(self, request: Request, given: Array, count: int) -> Answer | None:
        """The diagram knows nothing of the request's bounds on the columns that were taken out."""
        formulas = self._diagram.formulas
        assert formulas is not None
        lower, upper = (side[formulas.columns] for side in request.box(self._diagram.problem))
        cost = given[2, formulas.columns]
        given[2] += cost @ formulas.weights
        given[:, formulas.columns] = 0
        answer = self._answer(request, given, count)
        if answer is None or not answer.points:
            return answer
        points = np.array(answer.points)
        values = points[:, formulas.columns] = points @ formulas.weights.T + formulas.offset
        slack = row_slack(np.abs(values))
        inside = ((lower - slack <= values) & (values <= upper + slack)).all(axis=1)
        if not inside[0]:
            return None
        constant = float(cost @ formulas.offset)
        flips = None if answer.flips is None else answer.flips + constant
        return replace(answer, bound=answer.bound + constant, points=[*points[inside]], flips=flips)
