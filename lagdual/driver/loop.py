"""The one loop of a run."""

from __future__ import annotations

from contextlib import closing

from ..certificate.certificate import Certificate
from ..clock import Clock
from ..heuristics import heuristics
from ..heuristics.start import Replanning
from ..model.model import program_in, whole_of
from ..result import Result
from ..run.scheduler import Scheduler
from ..run.stores import Stores
from ..summary import Status
from ..workers.blas import one_thread
from .diagnosis import find_conflict
from .limits import Ending, Limits
from .outcome import Outcome
from .recorder import Outputs, Recorder
from .resume import resume_from
from .setup import Plan, Setup


class Loop:
    def __init__(
        self, plan: Plan, limits: Limits, outputs: Outputs, clock: Clock, resume: Certificate | None
    ) -> None:
        resources = plan.resources
        self.clock, self._plan, self._resume = clock, plan, resume
        self._stores = stores = Stores.of(program_in(plan.model), clock, limits.gap)
        self._scheduler = Scheduler(stores, resources.cores, resources.seed, resources.shared)
        self._setup = Setup(plan, stores, self._scheduler)
        self._ending = Ending(limits, stores, self._scheduler)
        self.outcome = Outcome(plan, stores, self._setup, self._scheduler)
        self._recorder = Recorder(self.outcome, stores, outputs, limits.max_iterations)
        self._cancelled = False
        """By the user. The clock is also cancelled to stop the subsolvers when the run ends."""

    def cancel(self) -> None:
        self._cancelled = self.clock.cancelled = True

    def run(self) -> Result:
        stores, clock = self._stores, self.clock
        with clock.catching_signals(), one_thread(), self._recorder.watching():
            with closing(self._scheduler):
                try:
                    status = self._iterate()
                finally:
                    self._cancelled |= clock.cancelled
                    clock.cancelled = True
                    stores.bounds.freeze()
            clock.failure = stores.bounds.fault() or clock.failure
            self._recorder.record(last=True)
            if status == "infeasible" and not clock.failure:
                self._diagnose()
            result = self._recorder.save(self.outcome.result(status, self._ending.gave_up))
        if clock.failure:
            clock.failure.result = result
            raise clock.failure
        return result

    def _diagnose(self) -> None:
        plan, began = self._plan, self.clock.seconds
        model = self._setup.inside or whole_of(plan.model)
        conflict = find_conflict(model, self._stores, plan.resources, lambda: self._cancelled)
        self.outcome.conflict, self.outcome.diagnosing = conflict, self.clock.seconds - began
        if conflict is None:
            self._stores.notes.append("the run ended before it found the rows that are in conflict")

    def _iterate(self) -> Status:
        stores, clock, plan = self._stores, self.clock, self._plan
        if self._resume:
            stores.notes.append(resume_from(self._resume, stores.bounds, plan.resources, clock))
        if plan.start:
            self._scheduler.add(Replanning(plan.start, stores, plan.resources.solvers([])))
        self._scheduler.add(self._setup, *heuristics(stores))
        while True:
            self._scheduler.advance()
            clock.failure = stores.bounds.fault() or clock.failure
            self._setup.review()
            self._recorder.record()
            if status := self._ending.status(len(self.outcome.history)):
                return status
