"""Set-up as a subsolver, so that it keeps the deadline and holds up nothing that can do without."""

from __future__ import annotations

from concurrent.futures import Future
from dataclasses import replace
from math import inf
from typing import Any

from lagdual_backends.gurobi import Gurobi
from lagdual_backends.highs import Highs

from ..heuristics import Heuristic, heuristics
from ..lagrangian.search import Run, same_blocks
from ..model.inside import Inside
from ..model.model import inside_of
from ..partner.cpsat import CpSatPartner
from ..partner.partner import Partner
from ..partner.relaxation import Relaxation
from ..run.scheduler import Scheduler
from ..run.stores import Stores
from ..run.subsolver import Subsolver, Turn
from ..run.verdict import is_hopeless
from ..structure.layout import Layout
from ..structure.rivals import as_resumed
from .team import Plan, Team
from .trial import Trial

__all__ = ["Plan", "Setup"]

_GRACE_SHARE, _LEAST_GRACE, _MOST_GRACE = 0.05, 1.5, 20.0
"""Of all cores' time, and in seconds: what a dual may use before it can be given up."""


class Setup(Subsolver):
    """First the model as a whole, and then its blocks. Each task brings the subsolvers for that.

    There is one more task whenever the trial has found better blocks.
    """

    name, alone, bound = "set-up", True, -inf

    def __init__(self, plan: Plan, stores: Stores, scheduler: Scheduler) -> None:
        self._plan, self._stores, self._scheduler = plan, stores, scheduler
        self._task: Future[Any] | None = None
        self._team: Team | None = None
        self._trial: Trial | None = None
        self._chosen: tuple[Inside, Layout] | None = None
        """The next team's blocks."""
        self.inside: Inside | None = None
        """The model with the blocks that were chosen."""
        self.run: Run | None = None
        self.notes: list[str] = []

    def ready(self, running: int) -> bool:
        return not running

    def start(self, turn: Turn) -> Future[Any]:
        later = self._next_blocks if self._team else self._first_blocks
        self._task = turn.on_thread(later if self._task else self._whole)
        return self._task

    def merge(self, turn: Turn, result: list[Subsolver]) -> None:
        self._scheduler.add(*result)
        self.done = self._team is not None
        if self._team and self._trial:
            self._trial.follow(self._team)

    def review(self) -> None:
        """Between tasks: replace blocks that have lost the trial, and give up hopeless ones."""
        stores, team = self._stores, self._team
        if not (self.done and team) or stores.bounds.closed or stores.clock.stopped:
            return
        if self._trial and (winner := self._trial.winner):
            self._trial.pause(winner)
            origin = f"{winner.inside.origin}, and chosen by trial"
            self._replace(team, replace(winner.inside, origin=origin), winner.layout)
        elif team.stopped and not stores.partnered:  # nobody else is left to prove a bound
            self._replace(team, team.inside, team.run.layout)
        elif not team.stopped and self._is_hopeless(team):
            self._stop(team)
            stores.dual_given_up = True
            stores.root_ended = min(stores.root_ended, stores.clock.elapsed)
            stores.notes.append("the dual is given up, as its blocks add nothing to the bound")
            if self._trial:
                self._trial.take_up(team.inside)

    def close(self) -> None:
        if self._task:
            self._task.add_done_callback(lambda _: self._team.close() if self._team else None)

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

    def _first_blocks(self) -> list[Subsolver]:
        plan, stores = self._plan, self._stores
        self.inside = inside = inside_of(plan.model)
        layout, held = Layout.of(inside, plan.plain), stores.bounds.held
        may_choose = plan.dual._does_whatever_is_fastest and not plan.plain and layout.obstacle
        if may_choose and held and not same_blocks(layout.parts, held.parts):
            layout = Layout.of(inside := as_resumed(inside, held.parts))
        team = self._open(inside, layout)
        self.notes += team.run.solvers.notes
        subsolvers = team.begin()
        if self._may_try(team):
            self._trial = Trial(team, stores, plan.resources.cores)
            return [*subsolvers, self._trial]
        return subsolvers

    def _next_blocks(self) -> list[Subsolver]:
        assert self._chosen is not None
        subsolvers = self._open(*self._chosen).begin()
        finished = {s.name for s in self._scheduler.retired if isinstance(s, Heuristic) and s.done}
        return [*subsolvers, *(s for s in heuristics(self._stores) if s.name not in finished)]

    def _open(self, inside: Inside, layout: Layout) -> Team:
        self.inside = inside
        self.notes.append(f"blocks: {len(inside.parts)} ({inside.origin})")
        if (plan := f"dual: {self._plan.dual._plan(layout, self._plan.plain)}") not in self.notes:
            self.notes.append(plan)
        self._team = team = Team(inside, layout, self._plan, self._stores)
        self.run = team.run
        return team

    def _may_try(self, team: Team) -> bool:
        """Blocks that the user gave, or that promise a zero gap, have no rivals."""
        plan, layout = self._plan, team.run.layout
        if team.inside.rivals is None or plan.plain or not plan.dual._does_whatever_is_fastest:
            return False
        # The trial works in this process, which other backends may not share.
        ours = isinstance(team.run.solvers.backend, Highs | Gurobi)
        if not (ours and layout.program.problem.discrete):
            return False
        return plan.whole if len(layout.parts) == 1 else layout.obstacle is not None

    def _is_hopeless(self, team: Team) -> bool:
        """A tree on compiled blocks is quick, and may find solutions without raising the bound."""
        stores, clock, cores = self._stores, self._stores.clock, self._scheduler.cores
        if not team.run.layout.obstacle or not is_hopeless(stores, team.bound):
            return False
        share = _GRACE_SHARE * cores * (clock.elapsed + clock.remaining)
        grace = min(max(share, _LEAST_GRACE), _MOST_GRACE)
        if self._scheduler.seconds_of(team.subsolvers) < grace or team.compiled:
            return False
        return team.tried or team.round_seconds > cores * clock.remaining

    def _stop(self, team: Team) -> None:
        if not team.stopped:
            team.close()
            self._scheduler.retire(*team.subsolvers)

    def _replace(self, team: Team, inside: Inside, layout: Layout) -> None:
        """The heuristics begin anew too, as they hold what they know of the blocks."""
        stores, scheduler = self._stores, self._scheduler
        self._stop(team)
        scheduler.retire(*(s for s in scheduler.records if isinstance(s, Heuristic)))
        stores.mix, stores.root, stores.root_ended, stores.dual_given_up = None, None, inf, False
        self._chosen, self.done = (inside, layout), False
