"""Try a block's LP before its MIP, for as long as that saves time.

The LP starts from its last basis, and so takes a small part of the MIP's time. If its optimum is
integral, it is the MIP's too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import inf
from weakref import WeakValueDictionary

import numpy as np

from .clock import now, shared
from .interface import Backend, BackendError, Session
from .mip import MipBackend
from .problem import Answer, Problem, Request
from .tolerances import FEASIBILITY, STRICT, bound_slack

NAME = "warm LP"
_TRIAL_SHARE = 0.02
"""Of the MIPs' time, which may go into LPs that turn out fractional."""
_MEMORY = 10
"""No more is saved up than the time of this many MIPs, so that a change is soon noticed."""


@dataclass
class _Account:
    """What trying the LP has saved, for blocks of one shape."""

    balance: float = 0.0
    quickest_mip: float = inf
    """A MIP with an integral LP would have been among the quickest."""


_accounts: WeakValueDictionary[tuple[int, int, bool], _Account] = WeakValueDictionary()


def lp_first(backend: Backend, problem: Problem, session: Session) -> Session:
    """``session``, with its LP in front if the backend solves LPs itself."""
    suited = isinstance(backend, MipBackend) and backend.gives_duals
    return (
        WarmLp(problem, session)
        if suited and problem.integer.any() and not problem.semi
        else session
    )


class WarmLp:
    def __init__(self, problem: Problem, session: Session) -> None:
        self._problem, self._session = problem, session
        # With a first stage fixed, the rest is another kind of problem.
        self._accounts = [
            shared(_accounts, (problem.height, problem.width, fixed), _Account)
            for fixed in (False, True)
        ]

    def solve(self, request: Request) -> Answer:
        if request.relax or request.strict:
            return self._session.solve(request)
        account, began = self._accounts[bool(request.fixed)], now()
        if account.balance >= 0:
            answer = self._by_lp(request)
            seconds = now() - began
            if answer is not None:
                mip = account.quickest_mip if account.quickest_mip < inf else 2 * seconds
                account.balance = min(account.balance + mip - seconds, _MEMORY * mip)
                return answer
            account.balance -= seconds
            request = replace(request, time_limit=max(request.time_limit - seconds, 0.0))
        began = now()
        answer = self._session.solve(request)
        seconds = now() - began
        account.balance += _TRIAL_SHARE * seconds
        if answer.status == "optimal":
            account.quickest_mip = min(account.quickest_mip, seconds)
        return answer

    def _by_lp(self, request: Request) -> Answer | None:
        problem = self._problem
        try:
            # Half the time is kept for the MIP, whose bound is of use even when it is cut short.
            lp = self._session.solve(
                replace(request, relax=True, time_limit=request.time_limit / 2)
            )
        except BackendError:
            return None
        if lp.status != "optimal" or not lp.points:
            return None
        x = np.where(problem.integer, np.round(lp.points[0]) + 0.0, lp.points[0])
        if np.abs(x - lp.points[0]).max() > FEASIBILITY or problem.violation(x) is not None:
            return Answer("stopped", lp.bound, solver=NAME) if lp.bound >= request.cutoff else None
        if abs(request.values(x[None])[0] - lp.bound) > bound_slack(lp.bound):
            return None
        flips = None
        if request.flips and lp.reduced_costs is not None:
            # A column that has a reduced cost is at a bound, and leaves it by at least 1.
            step = np.maximum(np.abs(lp.reduced_costs) - STRICT, 0)
            lower, upper = request.box(problem)
            away = np.where(lp.reduced_costs > 0, x <= lower, x >= upper)
            flips = np.where(lower < upper, lp.bound + step * (problem.integer & away), inf)
        return Answer("optimal", lp.bound, [x], flips=flips, solver=NAME)
