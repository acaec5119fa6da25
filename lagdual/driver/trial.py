"""A subsolver that tries rival blocks beside the dual, and names those that prove more."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial
from itertools import chain
from math import inf
from typing import Any

import numpy as np

from lagdual_backends.clock import spend

from ..model.inside import Inside
from ..run.stores import Stores
from ..run.subsolver import Subsolver, Turn
from ..run.verdict import gain, is_winning, needed_gain
from ..structure.rivals import coarser, rivals
from .probe import Probe
from .team import Team


class Allowance:
    """What one rival may cost: seconds, and a share of the cores' time so far."""

    sample = 0.15
    any_rival = 0.3, 0.005
    promising = 2.0, 0.15
    """For one that gains as much over the LP as it must to win. Half the gain gets a quarter."""
    head_start = 0.5
    """Seconds of the run that the first blocks have to themselves."""


_LEAD = 1.2
"""A rival wins by gaining this many times as much over the LP as the dual and its tree have."""
_ENTRY_WORK = 3e-6
"""To make a rival and its layout, for each non-zero."""


class Trial(Subsolver):
    """A task samples a new rival, or makes one round of the most promising."""

    name, alone, hope = "trial", True, 0.5
    bound: float

    def __init__(self, team: Team, stores: Stores, cores: int) -> None:
        self._stores, self._cores, self._team = stores, cores, team
        self._untried: Iterator[Inside] | None = rivals(team.inside)
        self._probes: list[Probe] = []
        self._merged = False
        self._task: Future[Any] | None = None
        self._due = stores.clock.elapsed + Allowance.head_start
        self._taken: Inside | None = None
        self.bound = -inf
        self.winner: Probe | None = None
        """It should take the team's place. The trial waits until it is told of the next team."""

    def follow(self, team: Team) -> None:
        """The winner has its team. The blocks that it replaced become a rival."""
        if self.winner:
            self._drop(self.winner)
            self.take_up(self._team.inside)
        self._team, self._merged, self.winner = team, False, None

    def take_up(self, inside: Inside) -> None:
        if len(inside.parts) > 1 and inside is not self._taken:
            self._untried, self._taken = chain(self._untried or (), [inside]), inside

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
        if probe.proof and not probe.failed and probe.bound > self.bound:
            self.bound = probe.bound
            stores.bounds.offer(probe.proof, about=probe.layout, by=self.name)
        if not probe.failed and gain(stores, probe.bound) >= self._to_win():
            self.winner = probe
        elif probe.failed or probe.converged:
            self._drop(probe)

    def close(self) -> None:
        for probe in list(self._probes):
            self._drop(probe)
        if self._task:  # it may yet open another
            self._task.add_done_callback(lambda _: [*map(self._drop, list(self._probes))])

    def _next(self) -> Callable[[Turn], Probe | None] | None:
        stores, team = self._stores, self._team
        waiting = stores.clock.elapsed < min(self._due, stores.root_ended)
        if self.winner or waiting or stores.lp_bound == -inf or is_winning(stores, team.bound):
            return None
        best = max(filter(self._affordable, self._probes), key=self._promise, default=None)
        if best and self._promise(best) == 1:
            return partial(self._step, best)
        if self._untried:
            return self._sample_next
        if stores.root_ended < inf and not (self._merged or team.stopped):
            return self._sample_merged
        return partial(self._step, best) if best else None

    def _to_win(self) -> float:
        ours = 0.0 if self._team.stopped else gain(self._stores, self._team.bound)
        return max(_LEAD * ours, needed_gain(self._stores))

    def _promise(self, probe: Probe) -> float:
        return min(gain(self._stores, probe.estimate) / self._to_win(), 1.0)

    def _left(self, probe: Probe) -> float:
        """Of its allowance."""
        passed = self._cores * self._stores.clock.elapsed
        least, most = (a + b * passed for a, b in (Allowance.any_rival, Allowance.promising))
        return max(least, most * self._promise(probe) ** 2) - probe.seconds

    def _affordable(self, probe: Probe) -> bool:
        return self._left(probe) >= min(probe.round_seconds, inf if probe.proof else probe.limit)

    def _step(self, probe: Probe, turn: Turn) -> Probe:
        """A first sample may have been cut short, or slowed by solvers that were still loading."""
        if probe.proof or self._left(probe) >= probe.round_seconds:
            probe.step()
        else:
            probe.sample(Allowance.sample, turn.random)
        return probe

    def _sample_next(self, turn: Turn) -> Probe | None:
        if (inside := next(self._untried or iter(()), None)) is None:
            self._untried = None
        return self._sample(inside, turn)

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
        probe = Probe(inside, stores, self._team.run.solvers)
        self._probes = [*self._probes, probe]
        stores.bounds.admit(probe.layout, rounding=True)
        probe.sample(Allowance.sample, turn.random)
        return probe

    def _drop(self, probe: Probe) -> None:
        self._probes = [other for other in self._probes if other is not probe]
        probe.close()
