"""Set-up as a subsolver, so that it keeps the deadline and holds up nothing that can do without."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass
from math import inf
from typing import Any

from ..branching.search import tree_subsolvers
from ..duals.dual import Dual
from ..duals.root import Root
from ..heuristics.start_values import Start
from ..lagrangian.search import Run
from ..methods import Method
from ..model.inside import Inside
from ..model.model import Model, inside_of
from ..partner.cpsat import CpSatPartner
from ..partner.partner import Partner
from ..partner.relaxation import Relaxation
from ..run.stores import Stores
from ..run.subsolver import Subsolver, Turn
from ..structure.layout import Layout
from ..workers.resources import Resources
from .trial import choose_blocks


@dataclass(frozen=True)
class Plan:
    """What the user asked for."""

    model: Model
    dual: Dual
    method: type[Method]
    plain: bool
    whole: bool
    branch: bool
    start: Start | None
    resources: Resources


class Setup(Subsolver):
    """Two tasks: the model as a whole, and then its blocks. Each brings the subsolvers for that."""

    name, alone, bound = "set-up", True, -inf

    def __init__(self, plan: Plan, stores: Stores, add: Callable[..., None]) -> None:
        self._plan, self._stores, self._add = plan, stores, add
        self._held = ExitStack()
        self._task: Future[Any] | None = None
        self.inside: Inside | None = None
        """The model with the blocks that were chosen."""
        self.run: Run | None = None
        self.notes: list[str] = []

    def ready(self, running: int) -> bool:
        return not running

    def start(self, turn: Turn) -> Future[Any]:
        self._task = turn.on_thread(self._blocks if self._task else self._whole)
        return self._task

    def merge(self, turn: Turn, result: list[Subsolver]) -> None:
        self._add(*result)
        self.done = self.run is not None

    def close(self) -> None:
        if self._task:
            self._task.add_done_callback(lambda _: self._held.close())

    def _whole(self) -> list[Subsolver]:
        plan, stores = self._plan, self._stores
        whole = Layout.whole(stores.program, plan.plain)
        stores.bounds.arrange(whole, rounding=not plan.plain)
        stores.solvers = solvers = plan.resources.solvers([])
        stores.whole = whole
        relaxation = Relaxation(stores, whole, solvers, plan.plain)
        if not plan.whole:
            return [relaxation]
        # CP-SAT's threads race each other, so a run with them would not repeat.
        second = solvers.with_cpsat and not stores.clock.counting and whole.program.problem.discrete
        kinds = (Partner, CpSatPartner) if second else (Partner,)
        cores = plan.resources.local_cores
        return [relaxation, *(kind(stores, whole, solvers, cores) for kind in kinds)]

    def _blocks(self) -> list[Subsolver]:
        plan, stores, clock = self._plan, self._stores, self._stores.clock
        inside = choose_blocks(inside_of(plan.model), plan.resources, clock, plan.plain)
        self.inside, layout = inside, Layout.of(inside, plan.plain)
        self.notes.append(f"blocks: {len(inside.parts)} ({inside.origin})")
        self.notes.append(f"dual: {plan.dual._plan(layout, plan.plain)}")
        stores.bounds.arrange(layout, rounding=not plan.plain)
        opened = plan.resources.open(layout.parts, layout.problems, stores.program.sign, clock)
        pool, solvers = self._held.enter_context(opened)
        self.notes += solvers.notes
        stores.solvers, stores.layout, stores.lanes = solvers, layout, pool.crew.workers
        run = Run(layout, pool, solvers, plan.method, stores, plan.plain)
        branch = plan.branch and stores.program.problem.discrete and len(layout.parts) > 1
        root = Root(run, plan.dual._start(run), branch)
        self.run = run
        return [root, *(tree_subsolvers(run, plan.dual._nodes) if branch else ())]
