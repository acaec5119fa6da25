"""What the tree sends to a worker, and what comes back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lagdual_backends.clock import now
from lagdual_backends.problem import Array

from ..certificate.tree import Box, Node
from ..model.program import Program
from ..nodes.interface import NodePlan
from ..run.bounds import Bounds
from ..run.solutions import Solutions
from ..structure.layout import Layout
from ..workers.pool import Job
from .choice import Gain
from .explorer import Explorer, Findings, Open
from .improver import HEURISTICS, Improver

PLUNGE = "plunge"


class Assignment(NamedTuple):
    task: str
    """The name of a heuristic, or ``PLUNGE``."""
    entry: Open
    box: Box
    seconds: float
    limit: float
    """Seconds after which even a node in progress is given up."""
    ceiling: float
    solution: Array | None
    gains: Sequence[tuple[int, Sequence[Gain]]]
    """The latest assignments' numbers, each with what it learnt about splits."""
    number: int
    seed: int


class Report(NamedTuple):
    node: Node
    """The assignment's node, with all that has grown from it."""
    findings: Findings
    solution: Array | None
    """One that is better than the assignment's."""
    seconds: float


@dataclass(frozen=True, eq=False)
class Resident:
    """Sent to each worker once."""

    program: Program
    """The user's own, against which solutions are checked."""
    layout: Layout
    plan: NodePlan
    whole: Job
    symmetries: Sequence[Array]
    gap: float
    rounding: bool
    name = "a node of the tree"

    def start(self) -> Callable[[Assignment], Report]:
        bounds = Bounds(Solutions(self.program), self.gap)
        bounds.arrange(self.layout, self.rounding)
        explorer = Explorer(self.layout, self.plan.open(), bounds, self.whole, self.symmetries)
        improver, known = Improver(explorer, self.plan.root), set[int]()

        mostly_twins = 2 * sum(map(len, self.symmetries)) > len(self.layout.parts)
        credit = 0.0
        """Seconds by which plunges are ahead of the dives that go with them."""

        def search(task: str, assignment: Assignment, deadline: float) -> None:
            explorer.dual.learn(assignment.entry.support or self.plan.support)
            improver.random = np.random.default_rng(assignment.seed)
            HEURISTICS[task].search(improver, assignment.box, assignment.entry.start, deadline)

        def run(assignment: Assignment) -> Report:
            nonlocal credit
            began = now()
            for number, gains in assignment.gains:
                for gain in () if number in known else gains:
                    explorer.chooser.learn(gain)
            known.clear()
            known.update(number for number, _ in assignment.gains)
            if assignment.solution is not None:
                explorer.offer(assignment.solution)
            before, findings = bounds.solutions.value, Findings()
            # On a thread the assignment is not a copy, and the tree may be read at any moment.
            entry = assignment.entry._replace(node=replace(assignment.entry.node))
            if assignment.task == PLUNGE:
                ends = began + assignment.seconds, began + assignment.limit
                findings = explorer.plunge(entry, assignment.box, *ends, assignment.ceiling)
                known.add(assignment.number)
                credit += now() - began
                # Among twins, splits seldom move the bound, and a plan is a matter of whole points.
                if mostly_twins and credit > 0 and findings.waiting and findings.nodes:
                    credit += now()
                    search("dive on blocks", assignment, began + assignment.limit)
                    credit -= now()
            else:
                search(assignment.task, assignment, began + assignment.limit)
            better = bounds.solutions.x if bounds.solutions.value < before else None
            return Report(entry.node, findings, better, now() - began)

        return run
