"""What share of the cores each subsolver deserves, by what it has lately gained for its cost.

A gain is the part of the gap that was closed: by a solution, or by the subsolver's own bound. Its
*promise* is the gain that it would make at that rate if it had as long again as the run has taken.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import exp, inf, isfinite, sqrt

from .stores import Stores
from .subsolver import Subsolver


class Weights:
    """Each is relative to the weight 1 of the subsolver with the best bound."""

    least = 0.02
    """Of one whose bound is far behind, or no longer moves."""
    level = 0.5
    """The least of one whose bound is level with the best."""
    catching_up = 0.5
    """Of one whose bound is behind, at full promise."""
    heuristics = 0.2
    """Of all heuristics together when none has promise. It rises to 1 with the best one's, and
    with the doubt about the incumbent."""
    chance = 0.1
    """The promise that a heuristic is credited with until it has failed for a while."""
    record = 0.6
    """The same, beyond that, for one that has gained all that the heuristics have."""
    credible_gap = 0.02
    """More of a relative gap is partly put down to the solution, and says less about bounds."""
    wide_gap = 0.1
    """While the gap is wider, a bound that leaps is measured against all of that gap."""
    stalled = 0.3
    """Below this measure of moving, a dual's promise to close the gap no longer counts."""
    progress = 0.01
    """The part of its gap by which a bound must rise to count as moving."""


@dataclass(eq=False)
class Record:
    """What a subsolver has cost and gained."""

    seconds: float = 0.0
    turns: int = 0
    solutions: int = 0
    best: float = inf
    """The cost of the best of them."""
    latest: float = 0.01
    """Seconds of its latest turn."""
    debt: float = 0.01
    """Seconds that it has had beyond its share."""
    gain: float = 0.0
    """Since its latest turn ended."""
    gained: float = 0.0
    """By improving solutions, in all."""
    rate: float = 0.0
    """Gain for each second, over its latest turns."""
    fruitless: float = 0.0
    """Seconds since its bound last moved, or a heuristic last found something."""
    bound: float = -inf
    mark: float = -inf
    """Its bound when that last counted as moving."""

    def found(self, old: float, new: float, bound: float) -> None:
        self.solutions, self.best = self.solutions + 1, new
        gap = old - bound if isfinite(bound) else max(abs(old), abs(new))
        step = max(old - new, 0.0)  # a cleaner point may cost a hair more
        self.gain += (gain := step / max(gap, step, 1e-12) if old < inf else 1.0)
        self.gained += gain * (old < inf)

    def end_turn(self, seconds: float, bound: float | None, stores: Stores) -> None:
        self.seconds, self.turns, self.latest = self.seconds + seconds, self.turns + 1, seconds
        fruitful = self.gain > 0
        if bound is not None and isfinite(bound) and bound > self.bound:
            best = max(stores.bounds.bound, bound)
            top = best + _span(stores, best)
            self.gain += (bound - self.bound) / (top - self.bound) if self.bound > -inf else 0.0
            self.bound = bound
            if bound - self.mark > Weights.progress * (top - bound):
                self.mark, fruitful = bound, True
        self.fruitless = 0.0 if fruitful else self.fruitless + seconds
        kept = exp(-seconds / _patience(stores))
        rate = kept * self.rate + (1 - kept) * self.gain / max(seconds, 1e-6)
        self.rate = min(rate, 1 / _horizon(stores))  # so that one leap is soon forgotten
        self.gain = 0.0

    def promise(self, stores: Stores) -> float:
        return min(self.rate * _horizon(stores), 1.0)

    def freshness(self, stores: Stores) -> float:
        """Falls from 1 as it goes on without gain. Earlier solutions buy patience."""
        earned = 1.0 if self.bound > -inf else sqrt(0.25 + self.solutions)
        return (1 + self.fruitless / (_patience(stores) * earned)) ** -2


def weights(records: Mapping[Subsolver, Record], stores: Stores) -> dict[Subsolver, float]:
    """For subsolvers that want a core. Of level bounds, the first one's counts as the best."""
    provers = {s: r for s, r in records.items() if s.bound is not None}
    finders = {s: r for s, r in records.items() if s.bound is None}
    return _by_bound(provers, stores) | _by_solutions(finders, stores)


def _by_bound(records: Mapping[Subsolver, Record], stores: Stores) -> dict[Subsolver, float]:
    bounds = {s: stores.bounds.rounded(s.bound) for s in records if s.bound is not None}
    # One with no hope counts only as far as the others have stopped moving.
    moving = max((r.freshness(stores) ** 0.25 for s, r in records.items() if s.hope), default=0.0)
    rivals = (bound for s, bound in bounds.items() if s.hope or moving < Weights.stalled)
    best, shares, led = max(rivals, default=-inf), {}, False
    for subsolver, record in records.items():
        share = subsolver.hope
        if isfinite(bound := bounds[subsolver]) and isfinite(best):
            span = _span(stores, best)
            nearness = span / (max(best - bound, 0.0) + span)
            share = nearness**2 * record.freshness(stores)
            share = max(share, nearness * subsolver.leaps)
            if subsolver.leaps and (stores.bounds.gap or 0.0) > Weights.wide_gap:
                value = stores.solutions.value
                left = max(value - best, 0.0) / max(value - bound, value - best, 1e-9)
                share = max(share, Weights.level * left**4)
            if nearness > 1 - Weights.progress:
                share, led = max(share, Weights.level) if led else 1.0, led or bool(subsolver.hope)
        share = max(share, Weights.catching_up * record.promise(stores))
        shares[subsolver] = max(
            share if subsolver.hope else share * (1 - moving) ** 2, Weights.least
        )
    return shares


def _by_solutions(records: Mapping[Subsolver, Record], stores: Stores) -> dict[Subsolver, float]:
    promises = {s: record.promise(stores) for s, record in records.items()}
    need = max([_doubt(stores), *promises.values()])
    total = Weights.heuristics + (1 - Weights.heuristics) * need
    gained = max(sum(record.gained for record in records.values()), 1e-9)
    merits = {
        s: promises[s] + (Weights.chance + Weights.record * r.gained / gained) * r.freshness(stores)
        for s, r in records.items()
    }
    return {s: total * merit / sum(merits.values()) for s, merit in merits.items()}


def _doubt(stores: Stores) -> float:
    """The part of the gap that is likely to be the solution's fault."""
    bound, value = stores.bounds.bound, stores.solutions.value
    return 1 - _span(stores, bound) / (value - bound) if -inf < bound < value else 1.0


def _span(stores: Stores, bound: float) -> float:
    """How far above ``bound`` the optimum is likely to be."""
    value, size = stores.solutions.value, stores.bounds.size
    if value == inf:
        return sqrt(Weights.credible_gap) * size(bound)
    gap = max(value - bound, 1e-9 * size(value))
    return min(gap, sqrt(gap * Weights.credible_gap * max(size(value), size(bound))))


def _horizon(stores: Stores) -> float:
    return max(stores.clock.elapsed, 1.0)


def _patience(stores: Stores) -> float:
    """Seconds of its own over which a subsolver is judged."""
    return 0.3 + stores.clock.elapsed / 20
