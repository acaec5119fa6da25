"""Where a run stands: its best proof, its best solution, and the gap between them."""

from __future__ import annotations

import threading
from concurrent.futures import Future
from dataclasses import replace
from math import inf, isfinite

import numpy as np

from lagdual_backends.problem import Array
from lagdual_backends.tolerances import bound_slack

from ..certificate.checkable import Checkable
from ..certificate.proof import Proof
from ..errors import SolverError
from ..model.program import Program
from ..structure.layout import Layout
from ..structure.strengthen import allowance, objective_step, round_up
from .incumbent import Incumbent
from .scaling import near_tie, scaling_note, tie_note

GAP_GUARD = 0.01
"""The gap is relative to the objective, taken as at least this large."""
_WRONG = 10
"""By this many allowances, an exact solution must beat a bound to show that a solver erred."""
_LOWERED = "some prices were too large to be checked in full, so their bounds were lowered"
_GAP_USED = 0.9
"""The share of the wanted gap that pruning may leave. The rest is for rounding errors."""


class Standing:
    def __init__(self, program: Program, layout: Layout, gap: float, rounding: bool) -> None:
        self.program = program
        self.incumbent = Incumbent(program, layout)
        self.proof: Proof | None = None
        self.wanted_gap = gap
        self._step = objective_step(layout.program) if rounding else 0.0
        self._blocks = len(layout.parts)
        self._bound = -inf
        self.dual_bound = -inf
        """The best bound that the dual proved by itself."""
        self.notes: list[str] = []
        self.lp_solution: Future[Array] = Future()
        """Of the whole LP relaxation, if the run solves it."""
        self._layout = layout
        self._checkable = Checkable(layout.program)
        self._lock = threading.RLock()
        self._tie_noted = False

    def offer(self, proof: Proof, bound: float | None = None) -> None:
        """Keep ``proof`` if it is the best, at the value that the verifier will accept.

        ``bound`` is given for a proof that is checked and rounded already.
        """
        with self._lock:
            if self.incumbent.frozen:
                return
            if proof.tightening is None:
                proof = replace(proof, tightening=self._layout.tightening)
            if bound is None:
                if not self._may_improve(proof):
                    return
                # A tree's value is made of values that were checked one by one.
                proof = proof if proof.tree else self._checkable(proof)
                if self._checkable.lowered:
                    self._note(_LOWERED)
                bound = min(self._rounded(proof.value, len(proof.parts)), self.program.ceiling)
                proof = replace(proof, rounded=bound > proof.value)
            if proof.source == "dual":
                self.dual_bound = max(self.dual_bound, bound)
            if self._beats(bound, proof):
                self.proof, self._bound = proof, bound

    def adopt(self) -> Proof:
        """The held proof, which must be ``reusable``, as one about this run's rows from now on."""
        with self._lock:
            assert self.proof is not None
            self.proof = replace(self.proof, tightening=self._layout.tightening)
            return self.proof

    def freeze(self) -> None:
        """Take no more offers, so that threads that are still ending cannot change the result."""
        with self._lock:
            self.incumbent.freeze()

    def snapshot(self) -> tuple[Proof | None, float, Array | None]:
        """The proof, the bound and the solution of one moment."""
        with self._lock:
            value, x = self.incumbent.snapshot()
            return self.proof, min(self._bound, value), x

    def fault(self) -> SolverError | None:
        """An exact solution below a proven bound means that a solver proved something false."""
        with self._lock:
            value, x = self.incumbent.snapshot()
            self.dual_bound = min(self.dual_bound, value)
            if refusal := self.program.beyond_ceiling(self._bound):
                return refusal
            if x is None or self._bound <= value + bound_slack(value):
                return None
            if tie := near_tie(self.program, x):
                if not self._tie_noted:
                    self._note(f"the bound was lowered to meet a near-tie: a solution {tie}")
                self._tie_noted = True
                return None
            if self._bound <= value + _WRONG * self._slack(value):
                return None
            self.proof, self._bound, self.dual_bound = None, -inf, -inf
        return SolverError(
            "the block solver proved a bound that a checked solution beats, so the bound is "
            "withdrawn: try another backend, or scale the model's coefficients"
        )

    def closing_notes(self) -> list[str]:
        """``notes``, and the rows on which tolerances decide the solution or the gap."""
        notes, x = list(self.notes), self.incumbent.x
        if x is not None and not self._tie_noted:
            notes += tie_note(self.program, x)
        if isfinite(self.bound) and not self.closed:
            notes += scaling_note(self._layout.program)
        return notes

    @property
    def reusable(self) -> bool:
        """Whether the held proof's claims are true of this run's rows too."""
        old = self.proof.tightening if self.proof else None
        if old is None or not len(old.rows):
            return True
        new = self._layout.tightening
        same_rows = np.array_equal(old.rows, new.rows)
        return same_rows and bool((new.sizes <= old.sizes).all())

    @property
    def bound(self) -> float:
        return min(self._bound, self.incumbent.value)

    @property
    def gap(self) -> float | None:
        if not (isfinite(self.bound) and isfinite(value := self.incumbent.value)):
            return None
        return (value - self.bound) / self.size(value)

    @property
    def closed(self) -> bool:
        if (gap := self.gap) is None:
            return False
        # A solver's bound has the same noise as its point had.
        noise = max(self.incumbent.polish, 0.0) / self.size(self.incumbent.value)
        return gap <= max(self.wanted_gap, noise + 1e-12)

    @property
    def target(self) -> float:
        """A bound, before rounding, that meets the incumbent."""
        value = self.incumbent.value
        if value == inf or not self._step:
            return value
        return min(value, value - self._step + 2 * self._slack(abs(value) + self._step))

    @property
    def cutoff(self) -> float:
        """A bound, before rounding, that closes the gap as far as is wanted."""
        if (value := self.incumbent.value) == inf:
            return inf
        return min(self.target, value - _GAP_USED * max(self.wanted_gap, 1e-12) * self.size(value))

    def size(self, value: float) -> float:
        """What a gap near this cost is relative to."""
        return max(abs(self.program.to_user(value) or 0.0), GAP_GUARD)

    def _may_improve(self, proof: Proof) -> bool:
        bound = self._rounded(proof.value, len(proof.parts))
        return self._beats(bound, proof) or (proof.source == "dual" and bound > self.dual_bound)

    def _beats(self, bound: float, proof: Proof) -> bool:
        """A tree wins a tie, so that its work is in the certificate, and can be resumed."""
        held = (self.proof.value, bool(self.proof.tree)) if self.proof else (-inf, False)
        return (bound, proof.value, bool(proof.tree)) > (self._bound, *held) and proof.value > -inf

    def _rounded(self, value: float, blocks: int) -> float:
        return round_up(value, self._step, self._slack(value, blocks))

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _slack(self, value: float, blocks: int = 0) -> float:
        # Twice the verifier's, so that it rounds the same way from its own, slightly other sum.
        return 2 * allowance(value, max(blocks, self._blocks))
