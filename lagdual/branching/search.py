"""The tree and its heuristics as subsolvers. They share the open nodes, and work on the pool."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from math import inf
from typing import Any

from lagdual_backends.problem import Array

from ..certificate.proof import Proof
from ..certificate.tree import Box, Node, Tree
from ..lagrangian.search import Run
from ..nodes.interface import NodePlan
from ..run.mix import Mix
from ..run.subsolver import Subsolver, Turn
from ..structure.symmetry import twin_tables
from .choice import Gain
from .frontier import Frontier, Waiting
from .improver import HEURISTICS
from .worker import PLUNGE, Assignment, Report, Resident

Planner = Callable[[Run, Proof, Mix | None, Sequence[Array]], NodePlan]

_FIRST_LIMIT = 1.0
"""Seconds for one node or one heuristic's try, until they prove too few."""
_TRY_SHARE = 0.04
"""A heuristic's try may take this share of the run so far."""
_MOST_SHARE = 0.1
"""Or up to this share, where nodes are slow."""
_PLUNGE_DEPTH = 0.5
"""A plunge goes on while its bound is within this share of the gap from the best node's."""
_LEANING = 4
"""How strongly the node that a heuristic starts from leans towards the best."""
_SHARED_REPORTS = 8
"""Workers learn from the splits of this many of the latest plunges."""


def tree_subsolvers(run: Run, planner: Planner) -> list[Subsolver]:
    nodes = Nodes(run, planner)
    return [TreeSearch(run, nodes), *(NodeHeuristic(run, nodes, name) for name in HEURISTICS)]


class Nodes:
    """The tree's store: its open nodes, and those that workers hold."""

    def __init__(self, run: Run, planner: Planner) -> None:
        self._run, self._planner = run, planner
        self.frontier: Frontier | None = None
        """None until the tree is planted."""
        self.plunges: dict[Turn, tuple[int, Waiting]] = {}
        self.gains: deque[tuple[int, Sequence[Gain]]] = deque(maxlen=_SHARED_REPORTS)
        self.limit = _FIRST_LIMIT
        self.sent = self._away = 0

    def plant(self) -> Frontier:
        run, root, layout = self._run, self._run.stores.root, self._run.layout
        assert root is not None
        twins, problem = twin_tables(run.program, layout.parts, layout.links), run.program.problem
        plan = self._planner(run, root, run.stores.mix, twins)
        if tree := root.tree:  # its own symmetries may be others, and its nodes rely on them
            tree = tree.reopened(run.bounds.cutoff)
            root, known = run.bounds.adopt(root), {table.tobytes() for table in tree.symmetries}
            tree.symmetries = [*tree.symmetries, *(t for t in twins if t.tobytes() not in known)]
        self._root, self._tree = root, tree or Tree(plan.frame, Node(root.value), twins)
        whole, gap = run.solvers.other("the whole model", problem), run.bounds.wanted_gap
        self._resident = Resident(
            run.stores.program, layout, plan, whole, twins, gap, not run.plain
        )
        return Frontier(self._tree, Box(problem.lower, problem.upper), plan.root)

    @property
    def room(self) -> bool:
        """Whether a worker is free."""
        return self._away < self._run.pool.crew.size

    @property
    def open_bound(self) -> float:
        assert self.frontier is not None
        plunging = (waiting.entry.node.bound for _, waiting in self.plunges.values())
        return min(self.frontier.bound, *plunging, inf)

    @property
    def exhausted(self) -> bool:
        if self.frontier is None:
            return self._run.stores.root_ended < inf and self._run.stores.root is None
        return self.open_bound >= self._run.bounds.cutoff

    def send(self, task: str, waiting: Waiting, turn: Turn, limit: float) -> Future[Any]:
        assert self.frontier is not None
        run, bound = self._run, waiting.entry.node.bound
        ceiling = inf if bound == -inf else bound + _PLUNGE_DEPTH * (run.bounds.cutoff - bound)
        self.sent, self._away, limit = (
            self.sent + 1,
            self._away + 1,
            min(limit, run.clock.remaining),
        )
        assignment = Assignment(
            task,
            waiting.entry,
            self.frontier.box(waiting),
            turn.seconds,
            limit,
            ceiling,
            run.solutions.x,
            list(self.gains),
            self.sent,
            int(turn.random.integers(2**31)),
        )
        return run.pool.call(self._resident, assignment, limit)

    def receive(self, turn: Turn, report: Report | None) -> None:
        self._away -= 1
        if report is not None:
            turn.work = report.seconds
            if report.solution is not None:
                turn.found(report.solution)

    def best_mix(self) -> Mix | None:
        """That of the best open node's parent."""
        entry = self.frontier.sample(0).entry if self.frontier else None
        return (
            self._resident.plan.mix(entry.support, entry.start) if entry and entry.support else None
        )

    def proof(self) -> Proof:
        assert self.frontier is not None
        bound = min(self.frontier.closed_bound, self.open_bound)
        # A node below the stated bound is no leaf, even if the gap that is wanted would allow it.
        self._tree.cutoff = max(self._run.bounds.cutoff, bound)
        return replace(self._root, value=bound, tree=self._tree, source="dual")


class TreeSearch(Subsolver):
    """A task takes the best open node, and goes depth first from it."""

    name = "tree"
    bound: float

    def __init__(self, run: Run, nodes: Nodes) -> None:
        self._run, self._nodes, self.bound = run, nodes, -inf

    @property
    def done(self) -> bool:  # type: ignore[override]
        return self._nodes.exhausted

    def ready(self, running: int) -> bool:
        if (frontier := self._nodes.frontier) is None:
            return not running and self._run.stores.root is not None
        frontier.prune(self._run.bounds.cutoff)
        return bool(frontier) and not frontier.full and self._nodes.room

    def start(self, turn: Turn) -> Future[Any]:
        nodes = self._nodes
        if nodes.frontier is None:
            return turn.on_thread(nodes.plant)
        future = nodes.send(PLUNGE, waiting := nodes.frontier.pop(), turn, nodes.limit)
        nodes.plunges[turn] = nodes.sent, waiting
        return future

    def merge(self, turn: Turn, result: Any) -> None:
        with self._run.bounds.lock:
            if self._nodes.frontier is None:
                self._nodes.frontier = result
            else:
                self._graft(turn, result, self._nodes.frontier)
            self._run.bounds.offer(proof := self._nodes.proof())
        self.bound = proof.value

    def _graft(self, turn: Turn, report: Report | None, frontier: Frontier) -> None:
        nodes, stores = self._nodes, self._run.stores
        number, waiting = nodes.plunges.pop(turn)
        nodes.receive(turn, report)
        if report is None:
            frontier.push(waiting)
            return
        frontier.graft(waiting, report.node, report.findings.waiting)
        stores.mix = nodes.best_mix() or stores.mix
        nodes.gains.append((number, report.findings.gains))
        stores.steps, stores.nodes = stores.steps + 1, stores.nodes + report.findings.nodes
        if report.findings.out_of_time:
            nodes.limit *= 2
        elif report.seconds < nodes.limit / 4:  # as once the compiled solvers have taken over
            nodes.limit = max(nodes.limit / 2, _FIRST_LIMIT)


class NodeHeuristic(Subsolver):
    """One of the heuristics of ``Improver``, from one of the better open nodes."""

    def __init__(self, run: Run, nodes: Nodes, name: str) -> None:
        self._run, self._nodes, self.name = run, nodes, name

    def ready(self, running: int) -> bool:
        nodes = self._nodes
        if nodes.frontier is None or nodes.exhausted or not nodes.room:
            return False
        if HEURISTICS[self.name].improves and self._run.solutions.x is None:
            return False
        # The first node goes first: most small trees are done before a heuristic would be.
        return bool(self._run.stores.nodes or nodes.plunges or nodes.frontier.full)

    def start(self, turn: Turn) -> Future[Any]:
        nodes = self._nodes
        if nodes.frontier:
            waiting = nodes.frontier.sample(turn.random.random() ** _LEANING)
        else:
            _, waiting = next(iter(nodes.plunges.values()))
        elapsed = self._run.clock.elapsed
        limit = max(min(nodes.limit, _MOST_SHARE * elapsed), _TRY_SHARE * elapsed, _FIRST_LIMIT)
        return nodes.send(self.name, waiting, turn, limit * HEURISTICS[self.name].length)

    def merge(self, turn: Turn, result: Report | None) -> None:
        self._nodes.receive(turn, result)
