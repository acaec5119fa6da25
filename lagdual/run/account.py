"""What each subsolver of a run cost, and what it found."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import TypedDict

from .scheduler import Scheduler
from .shares import Record
from .stores import Stores


class Entry(TypedDict):
    name: str
    seconds: float
    """Its part of the run's time, all cores taken together."""
    tasks: int
    solutions: int
    """How often it found a new best one."""
    objective: float | None
    """Of the last of those."""
    bounds: int
    """How often it raised the run's bound."""
    bound: float | None
    """The best that it proved by itself."""


def account(
    scheduler: Scheduler, stores: Stores, seconds: float, diagnosing: float = 0.0
) -> Sequence[Entry]:
    """The entries' seconds add up to ``seconds``. The last is for the cores that nobody used.

    ``diagnosing`` of them went into a conflict, once the subsolvers had stopped.
    """
    seconds -= diagnosing
    to_user, bounds = stores.program.to_user, stores.bounds
    records: dict[str, Record] = {}
    for subsolver, own in (scheduler.retired | scheduler.records).items():
        if own.seconds or own.solutions:  # one that was replaced shares its successor's entry
            both = records.setdefault(subsolver.name, Record())
            both.seconds, both.turns = both.seconds + own.seconds, both.turns + own.turns
            both.solutions, both.best = both.solutions + own.solutions, min(both.best, own.best)
    total = sum(record.seconds for record in records.values())
    # Counted work is not on the wall clock, so the run's time is divided in proportion to it.
    scale = seconds / max(total, 1e-9 if stores.clock.counting else seconds * scheduler.cores)
    entries = [
        Entry(
            name=name,
            seconds=record.seconds * scale,
            tasks=record.turns,
            solutions=record.solutions,
            objective=to_user(record.best),
            bounds=bounds.raised[name],
            bound=to_user(min(bounds.best_by.get(name, -inf), bounds.bound)),
        )
        for name, record in records.items()
    ]
    entries += [_fruitless("conflict", diagnosing, 1)] * (diagnosing > 0)
    return (*entries, _fruitless("idle", max(seconds - total * scale, 0.0), 0))


def _fruitless(name: str, seconds: float, tasks: int) -> Entry:
    return Entry(
        name=name, seconds=seconds, tasks=tasks, solutions=0, objective=None, bounds=0, bound=None
    )
