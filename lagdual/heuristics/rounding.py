"""First plans from a relaxation: round it, or dive in the LP."""

from __future__ import annotations

from collections.abc import Iterator
from math import ceil, inf

import numpy as np

from lagdual_backends.clock import now
from lagdual_backends.problem import FEASIBILITY, Array, Request

from ..run.subsolver import Turn
from .graph import Graph
from .submip import SubMip, highest


class Rounding:
    gap = 2e-3
    """At which a solve may stop. The neighbourhoods do the rest for less."""
    seconds = 0.5
    """The least for a try, which may otherwise take as long as the run has so far."""
    widening = 3
    """Each try frees this many times the decisions of the one that had no solution."""
    step = 0.2
    """The share of the fractional variables that a step of a dive rounds."""
    reweightings = 8
    dives = 3


class FromLp(SubMip):
    def has_task(self) -> bool:
        return self.stores.lp_bound > -inf and super().has_task()

    @property
    def seconds(self) -> float:
        clock = self.stores.clock
        return min(max(clock.elapsed, Rounding.seconds), 0.8 * clock.remaining)

    def fractional(self, x: Array) -> Array:
        return self.program.problem.integer & (np.abs(x - np.round(x)) > FEASIBILITY)


class RoundLp(FromLp):
    """Round the LP's point up. Then solve for what it leaves open (Berthold's RENS), or more."""

    name = "round lp"

    def search(self, turn: Turn) -> None:
        self.done, x, lp = True, self.stores.lp_point, self.stores.lp
        assert x is not None and lp is not None
        integer, open_ = self.program.problem.integer, self.fractional(x)
        completion, followers = self.completion(turn, Rounding.gap), ~self.graph.decisions
        up = np.where(integer, np.ceil(x - FEASIBILITY), x)
        completion.complete(up, followers, self.seconds)
        regret = np.zeros(len(x)) if lp.reduced_costs is None else np.abs(lp.reduced_costs)
        x, deadline = np.where(integer, np.round(x), x), now() + self.seconds
        for free in widening(self.graph, x, open_, -regret, turn.random):
            found, settled = completion.complete(x, free, deadline - now())
            if found is not None or not settled:
                return


class Dive(FromLp):
    """Round the largest fractions up, and solve the LP again, until none is left.

    An LP pays only a fraction of a fixed charge, so each is first scaled up by the part of it that
    was used (Kim and Pardalos's slope scaling).
    """

    name, _dives = "lp dive", 0

    def search(self, turn: Turn) -> None:
        assert self.stores.solvers is not None
        p, cost, before = self.program.problem, self.program.cost, self.stores.solutions.value
        session, deadline = self.stores.solvers.built_in(p).load(p), now() + 2 * self.seconds
        lower, upper, prices = p.lower.copy(), p.upper.copy(), cost
        noise = turn.random.uniform(1 - 0.3 * bool(self._dives), 1, p.width)
        self._dives += 1
        self.done = True

        def solve() -> Array | None:
            request = Request(
                prices, relax=True, bounds=(lower, upper), time_limit=deadline - now()
            )
            answer = session.solve(request)
            return answer.points[0] if answer.status == "optimal" else None

        x, began = solve(), now()
        charged = p.binary & (cost > 0)
        charged[self.graph.choices.indices] = False
        for _ in range(Rounding.reweightings):
            if (
                x is None
                or not (charged & self.fractional(x)).any()
                or 2 * now() > began + deadline
            ):
                break
            used = charged & (x > FEASIBILITY)
            prices = np.where(used, (prices + noise * cost / np.maximum(x, 1e-3)) / 2, prices)
            x = solve()
        began = now()
        while x is not None and len(open_ := np.flatnonzero(self.fractional(x))):
            open_ = (
                open_[self.graph.decisions[open_]] if self.graph.decisions[open_].any() else open_
            )
            haste = (now() - began) / max(deadline - began, 1e-9)
            open_ = open_[np.argsort(-(x % 1 * noise)[open_], kind="stable")]
            count, last = ceil(max(Rounding.step, haste) * len(open_)), x
            prices = np.where(lower > p.lower, cost, prices)
            while True:
                at = open_[:count]
                kept, lower[at] = lower[at], np.ceil(last[at])
                if (x := solve()) is not None or now() >= deadline:
                    break
                lower[at] = kept
                if count == 1:
                    upper[at] = np.floor(last[at])
                    x = solve()
                    break
                count = ceil(count / 4)
        if x is not None:
            x = np.where(p.integer, np.round(x), x)
            self.completion(turn).complete(x, ~p.integer, self.seconds)
        self.done = self._dives >= Rounding.dives or (x is not None and float(cost @ x) >= before)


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
