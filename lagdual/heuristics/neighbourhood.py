"""Large neighbourhood search: decide a part of the incumbent anew, as a small MIP.

A kind of neighbourhood only ranks the decisions. How many of them are freed, and for how long the
solver may search, follows from how its last searches went.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from lagdual_backends.clock import now
from lagdual_backends.problem import Array

from ..run.stores import Stores
from ..run.subsolver import Turn
from .submip import SubMip, highest


class Sizes:
    first_share, fewest, most_at_first = 0.1, 30, 1000
    """Of the decisions, what is freed at first: this share, within these counts."""
    seconds, for_an_entry = 0.08, 1e-6
    """For a search, while searches succeed. A larger model's get longer, by its non-zeros."""
    patience = 1.35
    """A search that runs out of time with nothing gives the next ones this much longer."""
    longest = 0.15
    """The most of the run so far that one search may take."""
    brief = 0.5
    """Seconds from which the solver's own heuristics and restarts pay."""
    followers = 15_000, 300_000
    """Non-zeros of the variables that follow the decisions, for each second of a search. Few make
    it cheap, and many let a change reach far, as through stocks. Each has a size of its own."""


class Searched(NamedTuple):
    gain: float
    settled: bool
    seconds: float
    everything: bool
    """It freed all that its kind can."""


@dataclass(frozen=True)
class Size:
    decisions: float
    seconds: float
    searches: int = 0
    rate: float = 0.0
    """Of gain for each second, over the latest searches."""

    def after(self, searched: Searched, shortest: float, longest: float) -> Size:
        """It grows while searches end in time, and shrinks while they do not."""
        step = 1.1 + 0.7 / sqrt(1 + self.searches)
        growth, longer = (
            (step, Sizes.patience**0.15) if searched.settled else (1 / step, Sizes.patience)
        )
        if searched.gain:
            longer = Sizes.patience ** (-0.3 if searched.settled else 0)
            growth **= 1 if searched.seconds < self.seconds / 2 else 0.3
        seconds = max(min(self.seconds * longer, longest), shortest)
        rate = (self.rate + searched.gain / max(searched.seconds, 1e-3)) / 2
        return Size(max(self.decisions * growth, 2.0), seconds, self.searches + 1, rate)


class Neighbourhood(SubMip):
    """Several of its searches may run at once."""

    def __init__(self, stores: Stores) -> None:
        super().__init__(stores)
        self._sizes: tuple[Size, ...] = ()
        """One for each reach of the followers. They change only on the scheduler's thread."""
        self._exhausted = inf
        """The cost of the incumbent whose neighbourhood was searched in full."""

    @abstractmethod
    def rank(self, x: Array, count: int, random: Generator) -> Array | None:
        """A score for each column: the ``count`` decisions with the highest are freed.

        None says that the model has no such neighbourhood.
        """

    def freed(self, x: Array, score: Array, count: int, random: Generator) -> Array:
        """The mask of the decisions to make anew. What is chosen can always give way to them."""
        graph, chosen = self.graph, self.graph.chosen(x)
        free = highest(score, graph.decisions & ~chosen, count, random)
        return free | (chosen & (graph.choices.T @ (graph.choices @ free) > 0))

    def has_task(self) -> bool:
        stores = self.stores
        fresh = stores.solutions.value < self._exhausted and bool(stores.solutions.pool)
        return fresh and super().has_task()

    @property
    def repeats(self) -> bool:
        """Only once it is known to suit."""
        return bool(self._sizes)

    def search(self, turn: Turn) -> tuple[int, Searched | None]:
        """The reach that it took, and how that went."""
        began, cost, random = now(), self.program.cost, turn.random
        sizes, total = self._sizes or self._first_sizes(), int(self.graph.decisions.sum())
        rates = np.array([size.rate for size in sizes])
        odds = rates + rates.sum() / 3 + 1e-300
        size = sizes[reach := int(random.choice(len(sizes), p=odds / odds.sum()))]
        x, count = self.stores.solutions.pool[0], round(size.decisions)
        if not total or (score := self.rank(x, count, random)) is None:
            return reach, None
        entries = Sizes.followers[reach] * size.seconds if count < total else inf
        free = self.with_followers(self.freed(x, score, count, random), entries)
        completion = self.completion(turn, brief=size.seconds < Sizes.brief)
        seconds = min(size.seconds, self.stores.clock.remaining)
        found, settled = completion.complete(x, free, seconds, x)
        gain = 0.0 if found is None else float(cost @ x - cost @ found)
        gain = gain if gain > 1e-7 * abs(cost @ x) + 1e-9 else 0.0
        return reach, Searched(gain, settled, now() - began, count >= total)

    def merge(self, turn: Turn, result: tuple[int, Searched | None] | None) -> None:
        reach, searched = result or (0, Searched(0.0, False, inf, False))  # the solver failed
        if searched is None:
            self.done = True
            return
        sizes, shortest = list(self._sizes or self._first_sizes()), self._shortest
        longest = max(Sizes.longest * self.stores.clock.elapsed, 5 * shortest)
        size = sizes[reach].after(searched, shortest, longest)
        sizes[reach] = replace(size, decisions=min(size.decisions, self.graph.decisions.sum()))
        self._sizes = tuple(sizes)
        if searched.everything and searched.settled:
            self._exhausted = self.stores.solutions.value

    @property
    def _shortest(self) -> float:
        return Sizes.seconds + Sizes.for_an_entry * self.program.problem.matrix.nnz

    def _first_sizes(self) -> tuple[Size, ...]:
        graph, seconds = self.graph, self._shortest
        count = np.clip(
            Sizes.first_share * graph.decisions.sum(), Sizes.fewest, Sizes.most_at_first
        )
        few = graph.heights[~graph.decisions].sum() <= Sizes.followers[0] * seconds
        return (Size(float(count), seconds),) * (1 if few else 2)
