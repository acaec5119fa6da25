"""One worker's part of the tree: it takes a node, and plunges from it for a while."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np

from lagdual_backends import Answer, Request, Session
from lagdual_backends.clock import now
from lagdual_backends.problem import Array

from ..certificate.tree import Box, Node, Pricing
from ..nodes.interface import Bounded, Effort, NodeDual, Relaxed, Support
from ..run.bounds import Bounds
from ..structure.layout import Layout
from ..workers.pool import Job
from .choice import Choice, Chooser, Gain

_MAX_NODES = 100
"""A subtree is sent back as nested objects, which must not run too deep."""
_LEFT_TO_GAIN = 0.1
"""A node is divided once its bound can rise by no more than this share of its gap."""
_TRIAL_SHARE = 0.3
"""Of the time in the tree."""
_TRIAL_ROUNDS = 1


class Open(NamedTuple):
    """A node that waits, with what its parent passes on."""

    node: Node
    start: Pricing
    support: Support | None = None
    choice: Choice | None = None
    side: int = 0
    parent_cost: float = 0.0


@dataclass
class Findings:
    waiting: list[Open] = field(default_factory=list)
    gains: list[Gain] = field(default_factory=list)
    nodes: int = 0
    out_of_time: bool = False
    """Not even the first node was finished."""


class Explorer:
    def __init__(
        self,
        layout: Layout,
        dual: NodeDual,
        bounds: Bounds,
        whole: Job,
        symmetries: Sequence[Array],
    ) -> None:
        """``bounds`` is this worker's own, and only keeps the best solution."""
        self.layout, self.dual, self.bounds = layout, dual, bounds
        self.chooser = Chooser(layout, symmetries)
        self._whole = whole
        self._session: Session | None = None
        self._tree_seconds = self._trial_seconds = 0.0

    def offer(self, x: Array) -> bool:
        x = np.where(self.layout.program.problem.integer, np.round(x), x)
        if better := self.bounds.solutions.offer(x):
            self.dual.learn_solution(x)
        return better

    def _solve_directly(self, box: Box, deadline: float) -> Answer:
        """Hand the whole model, within ``box``, to the backend."""
        self._session = self._session or self._whole.backend.load(self._whole.problem)
        seconds, cost = max(deadline - now(), 0.0), self.layout.program.cost
        answer = self._session.solve(
            Request(cost, cutoff=self.bounds.cutoff, time_limit=seconds, bounds=box)
        )
        if answer.points:
            self.offer(answer.points[0])
        return answer

    def bound(self, box: Box, start: Pricing, effort: Effort) -> Bounded:
        """A node's bound. If its mix is a solution, that is kept and the bound pushed up to it."""
        while True:
            bounded = self.dual.bound(box, start, self.bounds.cutoff, effort)
            relaxed, start = bounded.relaxed, bounded.pricing
            if relaxed is None or len(self.chooser.fractional(relaxed.mean)):
                return bounded
            if not self.offer(relaxed.mean) and (not effort.share or not bounded.finished):
                return bounded
            effort = effort._replace(share=0.0)

    def plunge(
        self, first: Open, box: Box, until: float, deadline: float, ceiling: float = inf
    ) -> Findings:
        """Depth first. No node is begun after ``until``, or with a bound above ``ceiling``."""
        findings, stack = Findings(), [(first, box)]
        while stack and findings.nodes < _MAX_NODES and (not findings.nodes or now() < until):
            entry, box = stack.pop()
            if entry.node.bound >= self.bounds.cutoff:
                continue
            if findings.nodes and entry.node.bound > ceiling:
                findings.waiting.append(entry)
                continue
            began = now()
            children = self._expand(entry, box, deadline, findings)
            self._tree_seconds += now() - began
            findings.nodes += 1
            stack += [(child, entry.node.child_box(box, child.side)) for child in children]
        findings.waiting += [entry for entry, _ in stack]
        return findings

    def _expand(self, entry: Open, box: Box, deadline: float, findings: Findings) -> list[Open]:
        """Bound a node and divide it. Returns its children, the one to visit first last."""
        node = entry.node
        if entry.support:
            self.dual.learn(entry.support)
        pricing, relaxed, finished = self.bound(box, entry.start, Effort(deadline, _LEFT_TO_GAIN))
        pricing = self.dual.checked(pricing)
        if (
            node.pricing and node.pricing.value > pricing.value
        ):  # a resumed leaf's bound rests on it
            pricing = node.pricing
        node.pricing, node.bound = pricing, max(node.bound, pricing.value)
        if entry.choice and finished and entry.choice.moves:
            reached = relaxed.cost if relaxed else node.bound
            self._record(entry.choice, entry.side, reached, entry.parent_cost, findings)
        if node.bound >= self.bounds.cutoff:
            return []
        choice = None
        if finished and relaxed:
            node.fixing = self.dual.fixing(box, pricing, self.bounds.cutoff, deadline)
            narrowed = node.child_box(box, 0)
            choice = self._choose(narrowed, pricing, relaxed, deadline, findings)
        if choice and relaxed:
            node.split, node.children = choice.split, (Node(node.bound), Node(node.bound))
            # Raising a variable decides more than lowering it, so that side is visited first.
            return [
                Open(child, pricing, relaxed.support, choice, side, relaxed.cost)
                for side, child in enumerate(node.children)
            ]
        if finished and not node.fixing:  # nothing to split on, yet no proof: a matter of digits
            answer = self._solve_directly(box, deadline)
            if answer.bound > node.bound:
                node.direct = node.bound = answer.bound
            if now() < deadline or answer.status != "stopped" or node.bound >= self.bounds.cutoff:
                return []
        findings.out_of_time |= not findings.nodes and not node.fixing
        node.children = (Node(node.bound),)
        return [Open(node.children[0], pricing, relaxed.support if relaxed else None)]

    def _choose(
        self, box: Box, pricing: Pricing, relaxed: Relaxed, deadline: float, findings: Findings
    ) -> Choice | None:
        began, spent = now(), self._trial_seconds

        def trial(choice: Choice) -> list[float] | None:
            allowed = _TRIAL_SHARE * self._tree_seconds + (deadline - began) / 4
            if self._trial_seconds > allowed or now() > (began + deadline) / 2:
                return None
            parent, effort = (
                Node(pricing.value, split=choice.split),
                Effort(deadline, 0, _TRIAL_ROUNDS),
            )
            boxes, cutoff = (parent.child_box(box, k) for k in (0, 1)), self.bounds.cutoff
            costs = [self.dual.estimate(side, pricing, cutoff, effort) for side in boxes]
            self._trial_seconds = spent + now() - began
            return [self._record(choice, k, costs[k], relaxed.cost, findings) for k in (0, 1)]

        return self.chooser.choose(box, relaxed, trial)

    def _record(
        self, choice: Choice, side: int, reached: float, before: float, findings: Findings
    ) -> float:
        """Note how far a side of a split raised the bound, up to what it takes to prune it."""
        most = min(self.bounds.cutoff, before + abs(before) + 1)
        rise = min(reached, most) - before
        findings.gains.append(choice.gain(side, rise))
        self.chooser.learn(findings.gains[-1])
        return rise
