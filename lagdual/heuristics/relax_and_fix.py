"""Make the LP's point whole one stretch of time after another."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lagdual_backends.clock import now
from lagdual_backends.problem import Array

from ..run.subsolver import Turn
from .completion import Completed
from .rounding import FromLp


class Windows:
    most, decisions = 8, 30
    """Steps from the first period to the last, and the fewest decisions for one."""
    ahead = 1.5
    """Windows beyond the one that is decided, in which the LP may still adjust."""
    seconds = 2.0
    """The least for a pass."""
    gap = 2e-3


class RelaxAndFix(FromLp):
    """The far future stays as the LP has it, unless that leaves no solution, so steps are small."""

    name, _passes = "relax and fix", 0

    def search(self, turn: Turn) -> None:
        self._passes += 1
        self.done, x = True, self.stores.lp_point
        if (time := self.graph.time) is None or x is None:
            return
        decisions, integer = self.graph.decisions, self.program.problem.integer
        count = min(Windows.most, max(int(decisions.sum()) // Windows.decisions, 1))
        time = time if self._passes % 2 else -time
        place = np.searchsorted(np.sort(time[decisions]), time) * count / decisions.sum()
        seconds = min(max(2 * self.seconds, Windows.seconds), self.most_seconds)
        deadline = now() + seconds
        for k in range(count):
            last = k + 1 == count
            whole = integer & (last | (decisions & (place < k + 1)))
            # With no solution: open all the future, and then more and more of the past.
            for back, ahead in ((0, Windows.ahead), (0, np.inf), (1, np.inf), (3, np.inf)):
                share = (deadline - now()) * min(1.5 / (count - k), 1.0)
                window = decisions & (place >= k - back) & (place < k + 1 + ahead)
                near = (place >= k - back - ahead) & (place < k + 1 + ahead)
                free = window | (~decisions & (near | last))
                found, settled = self._step(turn, x, free, whole, share)
                if found is not None or not settled:
                    break
            if found is None:
                self.done = self._passes >= 2 or not settled or self.stores.solutions.x is not None
                return
            x = found
        turn.found(x)

    def _step(self, turn: Turn, x: Array, free: Array, whole: Array, seconds: float) -> Completed:
        relaxed = replace(self.program, problem=replace(self.program.problem, integer=whole))
        completion = replace(self.completion(turn, Windows.gap), program=relaxed, found=id)
        return completion.complete(x, free, seconds) if seconds > 0 else Completed(None, False)
