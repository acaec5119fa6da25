"""A first plan by rounding the LP's point."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf

import numpy as np

from lagdual_backends.clock import now
from lagdual_backends.problem import FEASIBILITY, Array

from ..run.subsolver import Turn
from .graph import Graph
from .submip import SubMip, highest


class Rounding:
    gap = 2e-3
    """At which a solve may stop. The neighbourhoods do the rest for less."""
    seconds, lps = 0.4, 3
    """A try may take this long, or this many times as long as the LP, whichever is more."""
    again = 4
    """While there is no plan, a try this much longer follows when the run is this much older."""
    share = 0.2
    """The most of the time left for a try, once there is some plan to improve instead."""
    weak = 0.1
    """An LP whose bound is this far below the dual's is a worse guide than that."""
    widening = 3
    """Each try frees this many times the decisions of the one that had no solution."""


class FromLp(SubMip):
    """It makes a plan from the LP, while there is no good one."""

    def has_task(self) -> bool:
        stores = self.stores
        served = self.narrow or (stores.promised and stores.solutions.x is not None)
        if stores.root_ended == inf or stores.solutions.x is not None:
            lead = stores.bounds.dual_bound - stores.lp_bound
            served |= lead > Rounding.weak * stores.bounds.size(stores.lp_bound)
        wanted = stores.lp_bound > -inf and not served
        return wanted and super().has_task()

    @property
    def seconds(self) -> float:
        return min(max(Rounding.lps * self.stores.lp_seconds, Rounding.seconds), self.most_seconds)

    @property
    def most_seconds(self) -> float:
        stores = self.stores
        return stores.clock.remaining * (0.8 if stores.solutions.x is None else Rounding.share)

    def round_off(self, turn: Turn, x: Array, seconds: float) -> Array | None:
        """Solve for what ``x`` leaves open (Berthold's RENS), or for more if that is too little."""
        integer, lp, deadline = self.program.problem.integer, self.stores.lp, now() + seconds
        open_ = integer & (np.abs(x - np.round(x)) > FEASIBILITY)
        regret = 0 * x if lp is None or lp.reduced_costs is None else np.abs(lp.reduced_costs)
        x, completion = np.where(integer, np.round(x), x), self.completion(turn, Rounding.gap)
        for free in widening(self.graph, x, open_, -regret, turn.random):
            found, settled = completion.complete(x, free, deadline - now())
            if found is not None or not settled:
                break
        return found


class RoundLp(FromLp):
    """Round all of the LP's point up, which suits set-ups. Then round it with more care."""

    name, _tries, _due = "round lp", 0, 0.0

    def has_task(self) -> bool:
        stores = self.stores
        again = stores.solutions.x is None and stores.clock.elapsed >= self._due
        return (again or not self._tries) and super().has_task()

    def search(self, turn: Turn) -> None:
        seconds = min(self.seconds * Rounding.again**self._tries, self.most_seconds)
        self._tries, self._due = self._tries + 1, Rounding.again * self.stores.clock.elapsed + 1
        x = self.stores.lp_point
        assert x is not None
        up = np.where(self.program.problem.integer, np.ceil(x - FEASIBILITY), x)
        self.completion(turn, Rounding.gap).complete(up, ~self.graph.decisions, seconds / 3)
        self.round_off(turn, x, min(seconds, self.most_seconds))


def widening(
    graph: Graph, x: Array, open_: Array, score: Array, random: np.random.Generator
) -> Iterator[Array]:
    """Ever larger masks of columns to set anew: ``open_``, and then more by their ``score``."""
    free = open_ | ~graph.decisions | graph.chosen(x)
    free |= graph.choices.T @ (graph.choices @ open_) > 0
    count = max(int(open_.sum()), 1)
    yield free
    while not free.all():
        yield (free := free | highest(score, ~free, (Rounding.widening - 1) * count, random))
        count *= Rounding.widening
