"""Go on where the dual leaves a gap: branch, or wait for the whole-model solver."""

from __future__ import annotations

from dataclasses import replace
from math import inf, isfinite

import numpy as np

from .branching.search import TreeSearch
from .certificate.checkable import Checkable
from .certificate.proof import Proof
from .certificate.tree import Node, Tree
from .duals.dual import Dual
from .engines.generation import WIDE_GAP
from .engines.search import Run, Search, Step
from .partner.partner import Partner
from .primal.mix import Mix
from .structure.symmetry import is_symmetry, twin_tables
from .workers.memory import trim

FURTHER_SECONDS = 20.0
"""With no time limit, a run ends this long after its dual has converged, or in twice the time."""
_LEAST_STEPS = 20
_STALL = 0.05
"""The root stops paying when the latest third of its steps closes less than this of the gap."""
_WAIT = 0.5
"""Seconds of one iteration in which only the whole-model solver and the heuristics work."""


class Closing:
    """The dual's own search, and then whatever the run may use beyond it."""

    def __init__(
        self, dual: Dual, run: Run, partner: Partner | None, branch: bool, limited: bool
    ) -> None:
        """``limited`` says that the user set a time limit, if only an infinite one."""
        self._dual, self._run, self._partner, self._limited = dual, run, partner, limited
        self._may_branch = branch and run.program.problem.discrete and len(run.layout.parts) > 1
        self._search: Search | None = dual._start(run)
        """None once the run has left the root."""
        self.name, self.terms = self._search.name, self._search.terms
        self._root: Proof | None = None
        self._mix: Mix | None = None
        self._values: list[float] = []
        self._tree: TreeSearch | None = None
        self._exhausted, self._ends = False, inf
        self.gave_up = False
        """The run ended for want of a time limit, with more that it could have tried."""
        if self._may_branch and (held := run.standing.proof) and self._can_go_on_with(held):
            self._root = held
            self._leave_root()

    @property
    def nodes(self) -> int:
        return self._tree.nodes if self._tree else 0

    def step(self) -> Step:
        if self._search:
            step = self._root_step(self._search)
            if not self._search:
                trim(self._run.clock.elapsed)
            return step
        step, mix = Step(), self._mix
        if self._tree and not self._exhausted:
            yields = self._partner is not None and self._partner.wants_the_cores()
            step = self._tree.step(rest=yields)
            self._exhausted = step.converged
            mix = None if yields else mix
        elif not (self._partner and self._partner.wait(_WAIT)):
            return Step(mix=self._mix, converged=not self._run.clock.stopped)
        self.gave_up = self._run.clock.elapsed > self._ends
        return Step(step.proof, mix, converged=self.gave_up)

    def _root_step(self, search: Search) -> Step:
        step = search.step()
        self.name, self.terms = search.name, search.terms
        self._mix, proof = step.mix or self._mix, step.proof
        if proof and isfinite(proof.value) and self._fits(proof):
            self._root = max(proof, self._root or proof, key=lambda proof: proof.value)
            self._values.append(self._root.value)
        can_branch = self._may_branch and self._root is not None
        if not (can_branch or self._partner):
            return step
        if not (step.converged or (can_branch and self._stalls())):
            return step
        standing = self._run.standing
        if proof:
            standing.offer(proof)
        if not (over := standing.closed or standing.bound == inf or step.unbounded):
            self._leave_root()
        return replace(step, converged=over)

    def _stalls(self) -> bool:
        """Where the dual promises to close the gap by itself, it is left to."""
        run, values = self._run, self._values
        if run.layout.obstacle is None or len(values) < _LEAST_STEPS:
            return False
        gap = min(run.standing.target - values[-1], WIDE_GAP * run.standing.size(values[-1]))
        return 0 < values[-1] - values[2 * len(values) // 3] < _STALL * gap

    def _leave_root(self) -> None:
        run, root, self._search = self._run, self._root, None
        if not self._limited:
            self._ends = run.clock.elapsed + max(FURTHER_SECONDS, run.clock.elapsed)
        if root and not root.tree:
            root = Checkable(run.program)(root)
        if self._may_branch and root and root.value > -inf:
            layout = run.layout
            twins = twin_tables(run.program, layout.parts, layout.links)
            plan = self._dual._nodes(run, root, self._mix, twins)
            if root.tree:  # its own symmetries may be others, and its nodes rely on them
                tree, root = root.tree, run.standing.adopt()
                known = {table.tobytes() for table in tree.symmetries}
                tree.symmetries = [
                    *tree.symmetries,
                    *(t for t in twins if t.tobytes() not in known),
                ]
            else:
                tree = Tree(plan.frame, Node(root.value), twins)
            self._tree = TreeSearch(run, plan, root, tree, twins)

    def _can_go_on_with(self, held: Proof) -> bool:
        """Whether a resumed proof has a tree that is about this run's blocks and rows."""
        run, tree = self._run, held.tree
        if tree is None or not (run.standing.reusable and self._fits(held)):
            return False
        ours = run.layout.links, run.layout.shared, run.layout.equalities
        theirs = tree.frame.rows, tree.frame.shared, held.equalities
        same = all(
            np.array_equal(np.sort(a), np.sort(b)) for a, b in zip(ours, theirs, strict=True)
        )
        return same and all(is_symmetry(run.program, table) for table in tree.symmetries)

    def _fits(self, proof: Proof) -> bool:
        """Whether it is a sum over this run's blocks."""
        parts = self._run.layout.parts
        if proof.first_stage is not None or len(proof.parts) != len(parts):
            return False
        return proof.parts is parts or all(
            np.array_equal(a.columns, b.columns)
            and np.array_equal(np.sort(a.rows), np.sort(b.rows))
            for a, b in zip(parts, proof.parts, strict=True)
        )
