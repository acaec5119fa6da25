"""What the heuristics that solve parts of the whole model have in common."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lagdual_backends.problem import Array

from ..model.program import Program
from ..run.subsolver import Turn
from .completion import Completion
from .graph import Graph, graph_of
from .heuristic import Heuristic

_HEAD_START = 3.0
"""Seconds that a dual which promises to close the gap has without these heuristics."""
_NARROW = 0.02
"""A gap at which the incumbent is better than a first plan is likely to be."""
_STEPS = 8
"""Of the walk that finds the variables which follow some decisions most closely."""


class SubMip(Heuristic):
    """It needs no blocks, and so can begin in the run's first moments."""

    def has_task(self) -> bool:
        stores = self.stores
        if stores.promised and (stores.clock.elapsed < _HEAD_START or self.narrow):
            return False
        return stores.whole is not None and bool(self.graph.decisions.any())

    @property
    def narrow(self) -> bool:
        return (gap := self.stores.bounds.gap) is not None and gap < _NARROW

    @property
    def program(self) -> Program:
        assert self.stores.whole is not None
        return self.stores.whole.program

    @cached_property
    def graph(self) -> Graph:
        assert self.stores.whole is not None
        return graph_of(self.stores.whole)

    def completion(self, turn: Turn, gap: float = 0.0, brief: bool = False) -> Completion:
        assert self.stores.solvers is not None
        return Completion(self.program, self.stores.solvers, turn.found, gap, brief)

    def with_followers(self, free: Array, entries: float = np.inf) -> Array:
        """The mask ``free``, and the columns that are no decisions.

        If those have more ``entries`` than this, only the nearest are taken.
        """
        graph = self.graph
        followers = ~graph.decisions
        if graph.heights[followers].sum() <= entries:
            return free | followers
        beside = graph.beside(free) & followers
        entries = max(entries, 3 * graph.heights[beside].sum())
        heat = graph.spread(1.0 * free, graph.lengths**-2, _STEPS, free | followers)
        near = np.flatnonzero(followers & (heat > 0))
        near = near[np.argsort(-heat[near], kind="stable")]
        beside[near[np.cumsum(graph.heights[near]) <= entries]] = True
        return free | beside


def highest(score: Array, among: Array, count: int, random: np.random.Generator) -> Array:
    """The mask of the ``count`` highest scores in the mask ``among``. Chance breaks ties."""
    columns = random.permutation(np.flatnonzero(among))
    if count < len(columns):
        columns = columns[np.argpartition(-score[columns], count)[:count]]
    mask = np.zeros(len(score), dtype=bool)
    mask[columns] = True
    return mask
