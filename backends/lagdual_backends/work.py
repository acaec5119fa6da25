"""Count HiGHS's work, which has no counter of its own, and stop it at a limit on that count.

The rates are rough fits to planning models on one core. They need only be the same in every run.
"""

from __future__ import annotations

from collections.abc import Callable
from math import inf, sqrt
from typing import Any

import highspy

from .clock import abortable, counting, now, spend, wall_limit

Watch = Callable[[Any], bool]
"""Sees the state of a MIP solve at each interrupt callback, and ends it by returning False."""

_CALL, _ENTRY = 1e-4, 2e-8
_PIVOT, _ROOT_CALLBACK, _NODE_CALLBACK = 4e-7, 6e-4, 6e-5
"""Times the square root of the non-zeros."""
_INTERIOR_STEP, _SMALL_ROOT_CALLBACK = 2.5e-7, 1.2e-5
"""For each non-zero."""


def spend_on_callback(state: Any, entries: int) -> None:
    """For the work of a MIP solve since its last interrupt callback."""
    if state.mip_node_count <= 1:
        spend(min(_ROOT_CALLBACK * sqrt(entries), _SMALL_ROOT_CALLBACK * entries))
    else:
        spend(_NODE_CALLBACK * sqrt(entries))


def spend_on_lp(highs: Any) -> None:
    """For the LP that it has just solved."""
    if counting():
        info, entries = highs.getInfo(), highs.getNumNz()
        pivots = max(info.simplex_iteration_count, 0) + max(info.crossover_iteration_count, 0)
        steps = max(info.ipm_iteration_count, 0)
        spend(_CALL + _PIVOT * sqrt(entries) * pivots + (_ENTRY + _INTERIOR_STEP * steps) * entries)


def run_within(highs: Any, seconds: float, mip: bool, watch: Watch | None = None) -> None:
    """``highs.run()`` for this long by the thread's clock, or until that expires."""
    with abortable(lambda: highs.setOptionValue("time_limit", 0.0)):
        # The LP solvers compare the limit with the time of all runs so far; the MIP solver
        # with the time of this one.
        highs.setOptionValue("time_limit", wall_limit(seconds) + (0 if mip else highs.getRunTime()))
        if mip and (watch or counting()):
            _counted_mip(highs, now() + seconds if counting() else inf, watch)
        elif counting():
            _counted_lp(highs, seconds)
        else:
            highs.run()


def _counted_mip(highs: Any, deadline: float, watch: Watch | None) -> None:
    entries = highs.getNumNz()

    def check(event: Any) -> None:
        spend_on_callback(event.data_out, entries)
        event.interrupt((watch is not None and not watch(event.data_out)) or now() >= deadline)

    spend(10 * (_CALL + _ENTRY * entries))
    for name in ("simplex_iteration_limit", "ipm_iteration_limit"):
        highs.setOptionValue(name, highspy.kHighsIInf)
    highs.cbMipInterrupt.subscribe(check)
    try:
        highs.run()
    finally:
        highs.cbMipInterrupt.unsubscribe(check)


def _counted_lp(highs: Any, seconds: float) -> None:
    entries = max(highs.getNumNz(), 1)
    for name, each in (
        ("simplex_iteration_limit", _PIVOT * sqrt(entries)),
        ("ipm_iteration_limit", _INTERIOR_STEP * entries),
    ):
        highs.setOptionValue(name, int(min(max(seconds, 0) / each, highspy.kHighsIInf)))
    highs.run()
    spend_on_lp(highs)
