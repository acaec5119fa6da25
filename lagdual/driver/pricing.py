"""A result's prices: from the run where they can be, and else from a brief run of their own."""

from __future__ import annotations

from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, isfinite

import numpy as np

from lagdual_backends.problem import Array, Problem

from ..certificate.proof import Proof
from ..clock import Clock
from ..duals.classical import Classical
from ..errors import SolverError
from ..explain.prices import Links, Prices, Quote
from ..model.inside import Inside
from ..model.model import inside_of, model_of
from ..run.scheduler import Scheduler
from ..run.stores import Stores
from ..workers.blas import one_thread
from .setup import Plan, Setup

_LEAST_SECONDS, _MOST_SECONDS = 5.0, 30.0
"""Between these, a run for prices may take as long as the first did."""
_CLOSE = 1e-4
"""The relative distance from the run's bound within which prices are not worth improving."""


@dataclass(frozen=True, eq=False)
class Pricing:
    """What a run leaves for its prices. It holds nothing that changes, and can be pickled."""

    model: Inside
    plan: Plan
    root: tuple[Proof, Problem] | None
    """The dual's best sum, and the rows that it is about."""
    lp_duals: Array | None
    bound: float
    """The run's, as a cost."""
    stepped: bool
    cut_short: bool
    """The gap was closed before the dual had its best prices."""
    seconds: float
    """That a run for prices may take."""
    in_time: bool
    """Whether such a run would end within the first one's limit."""
    counting: bool

    @classmethod
    def of(cls, model: Inside, plan: Plan, stores: Stores) -> Pricing:
        lp, bounds, clock, resources = stores.lp, stores.bounds, stores.clock, plan.resources
        if resources.scheduler is not None:
            resources = replace(resources, scheduler=None, workers=None)
        seconds = min(max(clock.elapsed, _LEAST_SECONDS), _MOST_SECONDS)
        return cls(
            model,
            replace(plan, start=None, resources=resources),
            bounds.sum,
            lp.row_duals if lp and lp.status == "optimal" else None,
            bounds.bound,
            stores.steps > 0,
            bounds.closed and stores.root_ended == inf,
            seconds,
            seconds <= clock.remaining,
            clock.counting,
        )

    def prices(self, may_solve: bool) -> Prices | None:
        return self._solved if may_solve or "_solved" in vars(self) else self._find(False)

    @cached_property
    def _solved(self) -> Prices | None:
        return self._find(True)

    def _find(self, may_solve: bool) -> Prices | None:
        if not (isfinite(self.bound) and (self.model.parts or may_solve)):
            return None
        # The run may have ended before its blocks were found.
        links = Links(self.model if self.model.parts else inside_of(self.plan.model))
        if not len(links.rows):
            return links.prices(Quote(self.bound, np.empty(0)))
        by_blocks, by_lp = self._quotes(links)
        best = _best(by_blocks, by_lp)
        lacking = self.cut_short or not best or (self.stepped and not by_blocks)
        close = best and best.value >= self.bound - _CLOSE * abs(self.bound)
        if may_solve and lacking and not close:
            with suppress(SolverError):
                best = _best(best, *self._afresh(links))
        return links.prices(best) if best else None

    def _quotes(self, links: Links) -> tuple[Quote | None, Quote | None]:
        by_lp = None if self.lp_duals is None else links.by_rows(self.lp_duals)
        return links.by_blocks(*self.root) if self.root else None, by_lp

    def _afresh(self, links: Links) -> tuple[Quote | None, Quote | None]:
        """Run the plain classical dual, which derives nothing from the sides."""
        resources, (links, model) = self.plan.resources, links.pinned()
        plan = replace(self.plan, model=model_of(model), dual=Classical(), plain=True)
        plan = replace(plan, whole=False, branch=False)
        work = self.seconds * resources.cores
        clock = Clock(None, work, resources.cores) if self.counting else Clock(self.seconds)
        stores = Stores.of(model.program, clock, _CLOSE)
        scheduler = Scheduler(stores, resources.cores, resources.seed, resources.shared)
        scheduler.add(Setup(plan, stores, scheduler))
        with one_thread(), closing(scheduler):
            try:
                while not (clock.stopped or stores.root_ended < inf or stores.bounds.closed):
                    scheduler.advance()
            finally:
                clock.cancelled = True
                stores.bounds.freeze()
        if fault := stores.bounds.fault():
            raise fault
        return Pricing.of(model, plan, stores)._quotes(links)


def _best(*quotes: Quote | None) -> Quote | None:
    return max(filter(None, quotes), key=lambda quote: quote.value, default=None)
