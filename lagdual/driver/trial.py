"""A subsolver that tries rival blocks beside the dual, and names those that prove more."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial
from math import inf
from typing import Any

import numpy as np

from lagdual_backends.clock import spend

from ..model.inside import Inside
from ..run.stores import Stores
from ..run.subsolver import Subsolver, Turn
from ..run.verdict import gain, is_winning, needed_gain
from ..structure.find import BY_ROWS
from ..structure.rivals import coarser, rivals
from .probe import Probe
from .team import Team


class Allowance:
    """What one rival may cost: seconds, and a share of the cores' time so far."""

    sample = 0.15
    any_rival = 0.3, 0.005
    by_families = 1.5, 0.005
    """While the dual gains nothing. The gain may lie in a few blocks, which a sample misses."""
    promising = 2.0, 0.07
    """For one that gains as much over the LP as it must to win. Half the gain gets a quarter."""
    in_all = 2.5, 0.07
    """No task begins once all rivals together have cost this much."""
    head_start = 0.5
    """Seconds of the run that the first blocks have to themselves."""


_LEAD = 1.2
"""A rival wins by gaining this many times as much over the LP as the dual and its tree have."""
_FEW_ROUNDS = 4
_ENTRY_WORK = 3e-6
"""To make a rival and its layout, for each non-zero."""


class Trial(Subsolver):
    """A task samples a new rival, or makes one round of the most promising."""

    name, alone = "trial", True
    bound, hope = -inf, 0.5
    """It claims half a share, and keeps to its allowances."""

    def __init__(self, team: Team, stores: Stores, cores: int) -> None:
        self._stores, self._cores, self._team = stores, cores, team
        self._untried: Iterator[Inside] | None = rivals(team.inside)
        self._probes: list[Probe] = []
        self._merged = False
        self._task: Future[Any] | None = None
        self._due = stores.clock.elapsed + Allowance.head_start
        self._taken: Inside | None = None
        self._retry, self._dropped_seconds = inf, 0.0
        self._seated: Probe | None = None

    def follow(self, team: Team) -> None:
        """The winner has its team. The blocks that it replaced become a rival."""
        if self._seated:
            self._drop(self._seated)
            self.take_up(self._team.inside)
        self._team, self._merged, self._seated = team, False, None

    def take_up(self, inside: Inside) -> None:
        """Blocks that have had their chance get another, once a rival's share pays for it."""
        if len(inside.parts) > 1 and inside is not self._taken:
            first, share = Allowance.any_rival
            self._taken = inside
            self._retry = self._stores.clock.elapsed + first / share / self._cores

    @property
    def done(self) -> bool:  # type: ignore[override]
        """Only for now, since allowances grow."""
        return not (self._task or self._next())

    def ready(self, running: int) -> bool:
        return not running

    def start(self, turn: Turn) -> Future[Any]:
        self._task = turn.on_thread(self._next() or (lambda _: None), turn)
        return self._task

    def merge(self, turn: Turn, probe: Probe | None) -> None:
        self._task, stores = None, self._stores
        if probe is None:
            return
        if probe.proof and not probe.failed:
            stores.bounds.offer(probe.proof, about=probe.layout, by=self.name)
        if probe.failed or (probe.converged and not self._wins(probe)):
            self._drop(probe)

    @property
    def winner(self) -> Probe | None:
        """The rival that should take the team's place."""
        able = () if self._task else filter(self._wins, self._probes)
        return max(able, key=lambda probe: probe.estimate, default=None)

    def pause(self, winner: Probe) -> None:
        """Until it is told of the winner's team."""
        self._seated = winner

    def close(self) -> None:
        for probe in list(self._probes):
            self._drop(probe)
        if self._task:  # it may yet open another
            self._task.add_done_callback(lambda _: [*map(self._drop, list(self._probes))])

    def _next(self) -> Callable[[Turn], Probe | None] | None:
        stores, team = self._stores, self._team
        waiting = stores.clock.elapsed < min(self._due, stores.root_ended)
        if self._seated or waiting or stores.lp_bound == -inf or is_winning(stores, team.bound):
            return None
        first, share = Allowance.in_all
        spent = self._dropped_seconds + sum(probe.seconds for probe in self._probes)
        if spent > first + share * self._cores * stores.clock.elapsed:
            return None
        best = max(filter(self._affordable, self._probes), key=self._promise, default=None)
        if best and (self._promise(best) == 1 or (self._favoured(best) and not best.proof)):
            return partial(self._step, best)
        if self._untried:
            return self._sample_next
        if stores.clock.elapsed >= self._retry:
            return self._sample_taken
        if stores.root_ended < inf and not (self._merged or team.stopped):
            return self._sample_merged
        return partial(self._step, best) if best else None

    @property
    def _stuck(self) -> bool:
        """Whether the dual has reached the LP's bound, and got no further."""
        team = self._team
        return team.tried and gain(self._stores, team.bound) < needed_gain(self._stores)

    def _favoured(self, probe: Probe) -> bool:
        rival = probe.inside is not self._taken and probe.inside.origin.endswith(BY_ROWS)
        return rival and (self._stuck or self._team.bound < self._stores.lp_bound)

    def _wins(self, probe: Probe) -> bool:
        """Against a dual that is stuck, a sample will do if there is time for some rounds."""
        stores, needed = self._stores, self._to_win()
        quick = _FEW_ROUNDS * probe.round_seconds <= self._cores * stores.clock.remaining
        on_trust = quick and self._stuck and probe.inside is not self._taken
        return gain(stores, probe.estimate if on_trust else probe.bound) >= needed

    def _to_win(self) -> float:
        ours = 0.0 if self._team.stopped else gain(self._stores, self._team.bound)
        return max(_LEAD * ours, needed_gain(self._stores))

    def _promise(self, probe: Probe) -> float:
        return min(gain(self._stores, probe.estimate) / self._to_win(), 1.0)

    def _left(self, probe: Probe) -> float:
        """Of its allowance."""
        passed = self._cores * self._stores.clock.elapsed
        basic = Allowance.by_families if self._favoured(probe) else Allowance.any_rival
        least, most = (a + b * passed for a, b in (basic, Allowance.promising))
        return max(least, most * self._promise(probe) ** 2) - probe.seconds

    def _affordable(self, probe: Probe) -> bool:
        return self._left(probe) >= min(probe.round_seconds, inf if probe.proof else probe.limit)

    def _step(self, probe: Probe, turn: Turn) -> Probe:
        """A first sample may have been cut short, or slowed by solvers that were still loading."""
        if probe.proof or self._left(probe) >= probe.round_seconds:
            probe.step()
        else:
            self._draw(probe, turn)
        return probe

    def _sample_next(self, turn: Turn) -> Probe | None:
        if (inside := next(self._untried or iter(()), None)) is None:
            self._untried = None
        return self._sample(inside, turn)

    def _sample_taken(self, turn: Turn) -> Probe | None:
        self._retry = inf
        return self._sample(self._taken, turn)

    def _sample_merged(self, turn: Turn) -> Probe | None:
        """The dual has ended on these blocks, so only larger ones can raise the root's bound."""
        self._merged, stores = True, self._stores
        prices = np.zeros(stores.program.problem.height)
        for row, price in stores.root.multipliers.items() if stores.root else ():
            prices[row] = price
        return self._sample(coarser(self._team.inside, prices), turn)

    def _sample(self, inside: Inside | None, turn: Turn) -> Probe | None:
        stores = self._stores
        spend(_ENTRY_WORK * stores.program.problem.matrix.nnz)
        if inside is None:
            return None
        probe = Probe(inside, stores, self._team.run.solvers, inside.origin.endswith(BY_ROWS))
        self._probes = [*self._probes, probe]
        stores.bounds.admit(probe.layout, rounding=True)
        self._draw(probe, turn)
        return probe

    def _draw(self, probe: Probe, turn: Turn) -> None:
        probe.sample(Allowance.sample * (3 if self._favoured(probe) else 1), turn.random)

    def _drop(self, probe: Probe) -> None:
        self._probes = [other for other in self._probes if other is not probe]
        self._dropped_seconds += probe.seconds
        probe.close()
