"""Families of terms, and the search for those on which an edge's two ends disagree."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from lagdual_backends.problem import Array, Term

_CHUNK = 4096
_MAX_FRONTIER = 20_000
"""Products that a search for strong violations extends; the exact search has no limit."""


@dataclass(frozen=True, eq=False)
class Disagreement:
    """The two ends' distributions over an edge's binaries, one minus the other."""

    columns: Array
    patterns: Array
    mass: Array


class Family(ABC):
    scale = 1.0

    @abstractmethod
    def holds(self, term: Term, binaries: int) -> bool:
        """Whether ``term`` is in the family, on an edge that shares so many binaries."""

    @abstractmethod
    def violated(
        self, edge: Disagreement, held: Container[Term], least: float, count: int, exact: bool
    ) -> list[Term]:
        """Up to ``count`` new terms whose expectations differ by more than ``least``.

        If ``exact``, an empty answer proves that there is none.
        """


@dataclass
class Products(Family):
    """All products of up to ``degree`` variables."""

    degree: int

    def holds(self, term: Term, binaries: int) -> bool:
        return len(term) <= self.degree and all(value for _, value in term)

    def violated(
        self, edge: Disagreement, held: Container[Term], least: float, count: int, exact: bool
    ) -> list[Term]:
        # A column that is the same in every pattern adds nothing to a product.
        varying = edge.patterns.any(axis=0) & ~edge.patterns.all(axis=0)
        x, columns = edge.patterns[:, varying].astype(float), edge.columns[varying]
        sets = np.arange(len(columns))[:, None]
        for _ in range(1, self.degree):  # the lowest degree that has any
            if not len(sets):
                break
            sets, difference, potential = _extended(sets, x, edge.mass, least)
            order = np.argsort(-difference)[: np.count_nonzero(difference > least)]
            terms = (tuple((int(j), 1) for j in columns[sets[k]]) for k in order)
            if found := _first(terms, held, count):
                return found
            if not exact:
                sets = sets[np.argsort(-potential)[:_MAX_FRONTIER]]
        return []


def _extended(sets: Array, x: Array, mass: Array, least: float) -> tuple[Array, Array, Array]:
    """The sets one column larger: their violation, and the most that a superset's can be."""
    found = []
    for start in range(0, len(sets), _CHUNK):
        chunk = sets[start : start + _CHUNK]
        holds = x.T[chunk].prod(axis=1)
        plus, minus = (holds * np.maximum(mass, 0)) @ x, (holds * np.maximum(-mass, 0)) @ x
        potential = np.maximum(plus, minus)
        k, j = np.nonzero((potential > least) & (np.arange(x.shape[1]) > chunk[:, -1:]))
        found.append((np.column_stack([chunk[k], j]), np.abs(plus - minus)[k, j], potential[k, j]))
    larger, difference, potentials = map(np.concatenate, zip(*found, strict=True))
    return larger, difference, potentials


class Listed(Family):
    """The subsets of some given sets of columns: a down-closed family."""

    def __init__(self, sets: Iterable[Iterable[int]]) -> None:
        self._sets = [frozenset(columns) for columns in sets]

    def holds(self, term: Term, binaries: int) -> bool:
        columns = {j for j, _ in term}
        return all(value for _, value in term) and any(columns <= s for s in self._sets)

    def violated(
        self, edge: Disagreement, held: Container[Term], least: float, count: int, exact: bool
    ) -> list[Term]:
        found: dict[Term, None] = {}
        here = set(edge.columns.tolist())
        for columns in {s & here for s in self._sets}:
            inside = np.isin(edge.columns, list(columns))
            within = Disagreement(edge.columns[inside], edge.patterns[:, inside], edge.mass)
            terms = Products(len(columns)).violated(within, held, least, count, exact)
            found.update(dict.fromkeys(terms))
        return sorted(found, key=len)[:count]


class Vertices(Family):
    """Products with one literal for every shared binary of the edge."""

    scale = 2.0
    """As in the paper's appendix, which found that it helps the bundle methods."""

    def holds(self, term: Term, binaries: int) -> bool:
        return len(term) == binaries

    def violated(
        self, edge: Disagreement, held: Container[Term], least: float, count: int, exact: bool
    ) -> list[Term]:
        size = np.abs(edge.mass)
        order = np.argsort(-size)[: np.count_nonzero(size > least)]
        columns = edge.columns.tolist()
        terms = (tuple(zip(columns, map(int, edge.patterns[k]), strict=True)) for k in order)
        return _first(terms, held, count)


def _first(terms: Iterator[Term], held: Container[Term], count: int) -> list[Term]:
    return list(islice((term for term in terms if term not in held), count))
