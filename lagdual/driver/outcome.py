"""The state of a run as users see it: one record, or a whole result. Any thread may ask."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf
from threading import RLock

import numpy as np

from lagdual_backends.problem import Array

from ..certificate.certificate import Certificate
from ..certificate.codec import Encoder
from ..explain.conflict import Conflict
from ..model.model import whole_of
from ..result import Result
from ..run.account import account
from ..run.bounds import Snapshot
from ..run.scheduler import Scheduler
from ..run.stores import Stores
from ..run.verdict import verdict
from ..summary import Iteration, Status, describe
from .pricing import Pricing
from .setup import Plan, Setup


class Outcome:
    def __init__(self, plan: Plan, stores: Stores, setup: Setup, scheduler: Scheduler) -> None:
        self._plan, self._stores, self._setup, self._scheduler = plan, stores, setup, scheduler
        self._encoder = Encoder(stores.program)
        self.history: list[Iteration] = []
        self.conflict: Conflict | None = None
        self.diagnosing = 0.0
        """Seconds that went into the conflict."""

    @property
    def notes(self) -> list[str]:
        """What was chosen so far."""
        return [*self._stores.program.doubts, *self._setup.notes, *self._stores.notes]

    def record(self, state: Snapshot, iteration: int) -> Iteration:
        stores, to_user = self._stores, self._stores.program.to_user
        return Iteration(
            iteration,
            stores.clock.seconds,
            to_user(state.bound),
            to_user(state.value),
            state.gap,
            stores.terms,
            stores.dual,
            state.proof.source if state.proof else None,
            to_user(min(stores.bounds.dual_bound, state.bound)),
            stores.nodes,
        )

    def solution(self, x: Array) -> dict[str, float]:
        return whole_of(self._plan.model).named(x)

    def certifier(self, state: Snapshot) -> Callable[[], Certificate | None]:
        stores = self._stores
        return partial(_certificate, self._encoder, stores.bounds.lock, state, stores.dual)

    def result(self, status: Status, gave_up: bool = False) -> Result:
        stores, run, inside = self._stores, self._setup.run, self._setup.inside
        bounds, history, sense = stores.bounds, tuple(self.history), stores.program.sense
        state = bounds.snapshot()
        now = self.record(state, len(history))
        if status == "unbounded":  # whatever solution showed it is of no interest
            now = replace(now, objective=None, gap=None)
        culprits = state.proof.parts if state.proof and state.bound == inf else ()
        cause = "its rows cannot all hold"
        if self.conflict:
            cause = self.conflict._cause()
        elif len(culprits) == 1 and culprits[0].name:
            cause = f"block {culprits[0].name!r} has no solution"
        pool_notes = [*run.solvers.summary(run.pool.solved_by), *run.pool.notes] if run else []
        model = inside or whole_of(self._plan.model)
        pricing = Pricing.of(model, self._plan, stores)
        return Result(
            status=status,
            sense=sense,
            bound=now.bound,
            objective=now.objective,
            gap=now.gap,
            iterations=now.iteration,
            seconds=now.seconds,
            blocks=len(model.parts),
            dual=stores.dual,
            backend=stores.solvers.backend.name if stores.solvers else "none",
            message=describe(status, now, sense, cause, gave_up, bounds.unverified),
            notes=(*self.notes, *pool_notes, *bounds.closing_notes()),
            history=history,
            signal=stores.clock.signal,
            source=now.source,
            dual_bound=now.dual_bound,
            own_bound=stores.program.to_user(state.own[1]) if state.own else None,
            nodes=now.nodes,
            work=stores.clock.work if stores.clock.counting else None,
            account=account(self._scheduler, stores, now.seconds, self.diagnosing),
            verdict=verdict(stores),
            conflict=self.conflict,
            _model=self._plan.model,
            _blocks=inside,
            _layout=stores.layout,
            _x=None if now.objective is None else state.x,
            _block_seconds=run.pool.seconds.copy() if run else np.zeros(0),
            _price=pricing.prices,
            _may_price=pricing.in_time and status not in ("interrupted", "running"),
            _certify=self.certifier(state),
        )


def _certificate(encoder: Encoder, lock: RLock, state: Snapshot, dual: str) -> Certificate | None:
    with lock:  # a tree may still be growing
        if state.proof is None:
            return None
        return encoder.encode(state.proof, state.bound, state.x, dual, state.own)
