"""How the cores are divided between the dual and the whole-model solver."""

from __future__ import annotations

from bisect import bisect_left
from math import inf
from typing import NamedTuple

_FAR_AHEAD, _OUT_OF_SIGHT = 5.0, 15.0
"""By how many times the partner's gap exceeds the dual's."""
_WIDE_GAP = 0.02
"""Of the dual's bound. More of a gap is put down to the solution, and says nothing of who leads."""
_CLOSING = 0.5
"""The dual is closing if the second half of the run has shrunk its gap to this share."""
_LEAST_DUTY, _SMALL_DUTY, _REDUCED_DUTY = 0.05, 0.1, 0.3
_FIRST_TURN = 0.4
"""Seconds in which the partner shows what it can do, before it is judged."""
_SETTLED = 8.0
"""Seconds after which the partner's bound is taken to show what its cuts can do."""
_OWN_TRY = 4
"""The partner seeks a first solution alone for this many times as long as its first bound took."""
_WORTH_GIVING = 1 / 3
"""The share of the partner's gap that a solution must close."""
_BENEFIT_OF_DOUBT = 20.0
"""Seconds for which a dual that promises a zero gap may lead without visibly closing it."""


class Share(NamedTuple):
    duty: float
    """The share of the time in which the partner runs."""
    leads: bool
    """The dual's workers leave most cores to the partner."""


class Referee:
    """The partner runs all the time, unless the dual is clearly winning.

    It has as many threads as the dual has workers, and so half of the machine, which keeps a run
    within about twice the time of the solver alone.
    """

    def __init__(self, zero_gap_promised: bool) -> None:
        self._promised = zero_gap_promised
        self._began = self._first_bound = inf
        self._times: list[float] = []
        self._states: list[tuple[float, float]] = []

    def watch(self, now: float, solution: float, dual: float) -> None:
        """Note the best solution's cost and the dual's bound."""
        self._times.append(now)
        self._states.append((solution, dual))

    def share(self, partner: float, lp: float = -inf) -> Share:
        """Decide by the latest state, the partner's bound, and the whole LP's if that is known."""
        now, (solution, dual) = self._times[-1], self._states[-1]
        self._began = min(self._began, now)
        if partner > -inf:
            self._first_bound = min(self._first_bound, now)
        closing = self._promised and self._closing()
        if partner > dual:
            return Share(1.0, leads=not closing)
        if now < self._began + _FIRST_TURN:
            return Share(1.0, leads=False)
        if closing:
            return Share(_LEAST_DUTY, leads=False)
        # A partner with no bound is still at its first LP, which says little on most models.
        if (theirs := max(partner, lp)) == -inf and not self._promised:
            return Share(1.0, leads=False)
        gap = min(solution - dual, _WIDE_GAP * max(abs(dual), abs(dual - theirs)))
        gap = solution - dual if self._promised else gap
        if not dual - theirs + gap > _FAR_AHEAD * gap:
            return Share(1.0, leads=False)
        if self._promised and now < _BENEFIT_OF_DOUBT:
            return Share(_LEAST_DUTY, leads=False)
        hopeless = now > _SETTLED and solution < inf and dual - theirs + gap > _OUT_OF_SIGHT * gap
        return Share(_SMALL_DUTY if hopeless else _REDUCED_DUTY, leads=False)

    def worth_giving(self, partner: float, held: float) -> bool:
        """Whether the partner should get the best solution, given its bound and the one it holds.

        A solution sends its search down another path, and a mediocre one keeps its own heuristics
        from finding a better. So it gets its own try first, and then only what makes a difference.
        """
        now, (solution, dual) = self._times[-1], self._states[-1]
        bound = max(partner, dual)
        if held == inf:
            return now > _OWN_TRY * self._first_bound or solution - bound < _WIDE_GAP * abs(bound)
        return held - solution >= _WORTH_GIVING * (held - bound)

    def _closing(self) -> bool:
        now, (solution, dual) = self._times[-1], self._states[-1]
        old_solution, old_dual = self._states[bisect_left(self._times, now / 2)]
        if solution == inf:
            return now < _BENEFIT_OF_DOUBT
        return solution - dual <= _CLOSING * (old_solution - old_dual)
