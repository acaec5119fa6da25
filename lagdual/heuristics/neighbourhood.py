"""Large neighbourhood search: decide a part of the incumbent anew, as a small MIP.

A kind of neighbourhood only ranks the decisions. How many of them are freed, and for how long the
solver may search, follows from how its last searches went.
"""

from __future__ import annotations

from abc import abstractmethod
from concurrent.futures import Future
from dataclasses import dataclass, replace
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from lagdual_backends.problem import Array

from ..run.stores import Stores
from ..run.subsolver import Turn
from .submip import SubMip, highest


class Sizes:
    first_share, fewest = 0.1, 30
    """Of the decisions, what is freed at first: this share, but no fewer than so many."""
    most_at_first = 1000
    seconds, for_an_entry = 0.06, 1e-6
    """For a search, while searches succeed. A larger model's get longer, by its non-zeros."""
    patience = 1.35
    """A search that runs out of time with nothing gives the next ones this much longer."""
    brief = 0.5
    """Seconds from which the solver's own heuristics and restarts pay."""
    longest = 0.15
    """The most of the run so far that one search may take."""
    followers = 15_000
    """Non-zeros of the variables that follow the decisions, for each second of a search."""


class Searched(NamedTuple):
    improved: bool
    settled: bool
    everything: bool = False
    """It freed all that this kind can."""


@dataclass(frozen=True)
class Size:
    decisions: float
    seconds: float
    searches: int = 0

    def after(self, searched: Searched, shortest: float, longest: float) -> Size:
        """It grows while searches end in time, and shrinks while they do not."""
        step = 1.1 + 0.7 / sqrt(1 + self.searches)
        growth = step if searched.settled else 1 / step
        longer = Sizes.patience ** (0.15 if searched.settled else 1)
        if searched.improved:
            growth, longer = growth**0.3, Sizes.patience ** (-0.7 if searched.settled else 0)
        seconds = self.seconds * longer
        seconds = max(min(seconds, longest), shortest)
        return Size(max(self.decisions * growth, 2.0), seconds, self.searches + 1)


class Neighbourhood(SubMip):
    """Several of its searches may run at once."""

    def __init__(self, stores: Stores) -> None:
        super().__init__(stores)
        self._size: Size | None = None
        self._exhausted = np.inf
        """The cost of the incumbent whose neighbourhood was searched in full."""

    @abstractmethod
    def rank(self, x: Array, count: int, random: np.random.Generator) -> Array | None:
        """A score for each column: the ``count`` decisions with the highest are freed.

        None says that the model has no such neighbourhood.
        """

    def has_task(self) -> bool:
        return self.stores.solutions.value < self._exhausted and super().has_task()

    def ready(self, running: int) -> bool:
        """More than one at a time only once it is known to suit, and has some idea of its size."""
        return (not running or self._size is not None) and self.has_task()

    def start(self, turn: Turn) -> Future[Any]:
        return turn.on_thread(self.guarded, self._search_near, turn, self._size)

    def search(self, turn: Turn) -> None:
        self.merge(turn, self._search_near(turn, self._size))

    def merge(self, turn: Turn, result: tuple[Size, Searched | None] | None) -> None:
        if result is None:
            return
        size, searched = result
        if searched is None:
            self.done = True
            return
        longest = max(Sizes.longest * self.stores.clock.elapsed, 6 * self._shortest)
        size = (self._size or size).after(searched, self._shortest, longest)
        self._size = replace(size, decisions=min(size.decisions, self.graph.decisions.sum()))
        if searched.everything and searched.settled:
            self._exhausted = self.stores.solutions.value if not searched.improved else np.inf

    def freed(self, x: Array, score: Array, count: int, random: np.random.Generator) -> Array:
        """The mask of the decisions to make anew. What is chosen can always give way to them."""
        graph, chosen = self.graph, self.graph.chosen(x)
        free = highest(score, graph.decisions & ~chosen, count, random)
        return free | (chosen & (graph.choices.T @ (graph.choices @ free) > 0))

    @property
    def _shortest(self) -> float:
        return Sizes.seconds + Sizes.for_an_entry * self.program.problem.matrix.nnz

    def _search_near(self, turn: Turn, size: Size | None) -> tuple[Size, Searched | None]:
        cost, total = self.program.cost, int(self.graph.decisions.sum())
        first = min(max(Sizes.first_share * total, Sizes.fewest), Sizes.most_at_first)
        size = size or Size(first, self._shortest)
        x, count = self.stores.solutions.pool[0], round(size.decisions)
        if not total or (score := self.rank(x, count, turn.random)) is None:
            return size, None
        free = self.freed(x, score, count, turn.random)
        free = self.with_followers(
            free, Sizes.followers * size.seconds if count < total else np.inf
        )
        seconds = min(size.seconds, self.stores.clock.remaining)
        completion = self.completion(turn, brief=size.seconds < Sizes.brief)
        found, settled = completion.complete(x, free, seconds, x)
        improved = found is not None and cost @ found < cost @ x - 1e-7 * abs(cost @ x) - 1e-9
        return size, Searched(improved, settled, count >= total)
