"""The best proofs of a run, and the gap that they leave."""

from __future__ import annotations

import threading
from collections import Counter
from dataclasses import replace
from math import inf, isfinite
from typing import NamedTuple

from lagdual_backends.problem import Array, Problem
from lagdual_backends.tolerances import bound_slack

from ..certificate.checkable import Checkable
from ..certificate.proof import Proof
from ..errors import SolverError
from ..structure.layout import Layout
from ..structure.strengthen import allowance, objective_step, round_up
from .scaling import near_tie, scaling_note, tie_note
from .solutions import Solutions

GAP_GUARD = 0.01
"""The gap is relative to the objective, taken as at least this large."""
OURS = "dual", "tree", "trial"
"""The subsolvers whose bounds come of the blocks."""
_WRONG = 10
"""By this many allowances, an exact solution must beat a bound to show that a solver erred."""
_LOWERED = "some prices were too large to be checked in full, so their bounds were lowered"
_GAP_USED = 0.9
"""The share of the wanted gap that pruning may leave. The rest is for rounding errors."""


class Snapshot(NamedTuple):
    """The proof and the solution of one moment."""

    proof: Proof | None
    bound: float
    value: float
    x: Array | None
    gap: float | None
    own: tuple[Proof, float] | None
    """The best proof that is not the partner's, and its bound."""


class Bounds:
    """It takes proofs once it has been told the layout that they are about."""

    def __init__(self, solutions: Solutions, gap: float) -> None:
        self.program, self.solutions, self.wanted_gap = solutions.program, solutions, gap
        self.proof: Proof | None = None
        self.proved = -inf
        """By ``proof``. A near-tie may lie below it, so a run states ``bound``."""
        self.own: tuple[Proof, float] | None = None
        """The best proof that is not the partner's, and its bound."""
        self.sum: tuple[Proof, Problem] | None = None
        """The dual's best sum with no tree, and the rows that it is about."""
        self.best_by: dict[str, float] = {}
        self.raised: Counter[str] = Counter()
        """By the name of a subsolver: its best bound, and how often that was the run's best."""
        self.on_trust: Proof | None = None
        """A resumed proof that there was no time to verify."""
        self.notes: list[str] = []
        self.lock = threading.RLock()
        """Held to change a proof's tree, or to read it from another thread."""
        self._step, self._blocks, self._tie_noted = 0.0, 1, False
        self._layout: Layout
        self._checks: dict[Layout, tuple[Checkable, float]] = {}
        """For each layout, its check of proofs and the step of its objective."""

    def arrange(self, layout: Layout, rounding: bool) -> None:
        """From now on, proofs are about ``layout`` unless they are offered with another."""
        self.admit(layout, rounding)
        with self.lock:
            self._layout, self._blocks, self.sum = layout, len(layout.parts), None
            self._step = self._checks[layout][1]
            self.solutions.alias = layout.alias

    def admit(self, layout: Layout, rounding: bool) -> None:
        """Let proofs be offered about ``layout``."""
        check = Checkable(layout.program), objective_step(layout.program) if rounding else 0.0
        with self.lock:
            self._checks[layout] = check

    def offer(
        self, proof: Proof, bound: float | None = None, about: Layout | None = None, by: str = ""
    ) -> None:
        """Keep ``proof`` if it is the best, at the value that the verifier will accept.

        ``bound`` is given for a proof that is checked and rounded already, and ``by`` names a
        subsolver that the proof does not tell.
        """
        with self.lock:
            if self.solutions.frozen:
                return
            if proof.tightening is None:
                proof = replace(proof, tightening=(about or self._layout).tightening)
            if bound is None:
                is_sum = about in (None, self._layout) and not (proof.tree or by)
                is_sum &= proof.first_stage is None
                if is_sum and proof.value > (self.sum[0].value if self.sum else -inf):
                    self.sum = proof, self._layout.program.problem
                if not (by or self._may_improve(proof)):
                    return
                checkable, step = self._checks[about or self._layout]
                # A tree's value is made of values that were checked one by one.
                proof = proof if proof.tree else checkable(proof)
                if checkable.lowered:
                    self._note(_LOWERED)
                bound = round_up(proof.value, step, self._slack(proof.value, len(proof.parts)))
                bound = min(bound, self.program.ceiling)
                proof = replace(proof, rounded=bound > proof.value)
            by = by or _author(proof)
            self.raised[by] += bound > self.proved
            self.best_by[by] = max(self.best_by.get(by, -inf), bound)
            if proof.source != "whole" and _beats(proof, bound, *self.own or ()):
                self.own = proof, bound
            if _beats(proof, bound, self.proof, self.proved):
                self.proof, self.proved = proof, bound

    def adopt(self, proof: Proof) -> Proof:
        """A resumed proof, which must be ``reusable``, as one about this run's rows from now on."""
        with self.lock:
            adopted = replace(proof, tightening=self._layout.tightening)
            self.proof = adopted if self.proof is proof else self.proof
            if self.own and self.own[0] is proof:
                self.own = adopted, self.own[1]
            return adopted

    def freeze(self) -> None:
        """Take no more offers, so that threads that are still ending cannot change the result."""
        with self.lock:
            self.solutions.freeze()

    def snapshot(self) -> Snapshot:
        with self.lock:
            value, x = self.solutions.snapshot()
            bound = min(self.proved, value)
            own = self.own and (self.own[0], min(self.own[1], bound))
            return Snapshot(self.proof, bound, value, x, self._gap(bound, value), own)

    def fault(self) -> SolverError | None:
        """An exact solution below a proven bound means that a solver proved something false."""
        with self.lock:
            value, x = self.solutions.snapshot()
            if refusal := self.program.beyond_ceiling(self.proved):
                return refusal
            if x is None or self.proved <= value + bound_slack(value):
                return None
            if tie := near_tie(self.program, x):
                if not self._tie_noted:
                    self._note(f"the bound was lowered to meet a near-tie: a solution {tie}")
                self._tie_noted = True
                return None
            if self.proved <= value + _WRONG * self._slack(value):
                return None
            self.proof, self.proved, self.own, self.best_by = None, -inf, None, {}
            self.sum = None
        return SolverError(
            "the block solver proved a bound that a checked solution beats, so the bound is "
            "withdrawn: try another backend, or scale the model's coefficients"
        )

    def closing_notes(self) -> list[str]:
        """``notes``, and the rows on which tolerances decide the solution or the gap."""
        notes, x = list(self.notes), self.solutions.x
        if x is not None and not self._tie_noted:
            notes += tie_note(self.program, x)
        if isfinite(self.bound) and not self.closed and self._checks:
            notes += scaling_note(self._layout.program)
        return notes

    @property
    def held(self) -> Proof | None:
        """The proof that the dual may build on."""
        return self.own[0] if self.own else None

    @property
    def reusable(self) -> bool:
        """Whether the held proof's claims are true of this run's rows too."""
        if (proof := self.held) is None:
            return True
        priced = [*proof.multipliers, *(proof.tree.frame.rows.tolist() if proof.tree else ())]
        return self._layout.tightening.keeps(proof.tightening, priced)

    @property
    def bound(self) -> float:
        return min(self.proved, self.solutions.value)

    @property
    def dual_bound(self) -> float:
        """The best that the dual and its tree proved by themselves."""
        return min(max(self.best_by.get(by, -inf) for by in OURS), self.solutions.value)

    @property
    def unverified(self) -> bool:
        """Whether the bound rests on claims that were taken on trust."""
        held, proof = self.on_trust, self.proof
        if held is None or proof is None:
            return False
        builds_on_it = bool(held.tree and proof.tree) or not (
            held.first_stage is None or proof.first_stage is None
        )
        return builds_on_it or proof.claims is held.claims

    @property
    def gap(self) -> float | None:
        return self.snapshot().gap

    @property
    def closed(self) -> bool:
        if (gap := self.gap) is None:
            return False
        # A solver's bound has the same noise as its point had.
        noise = max(self.solutions.polish, 0.0) / self.size(self.solutions.value)
        return gap <= max(self.wanted_gap, noise + 1e-12)

    @property
    def target(self) -> float:
        """A bound, before rounding, that meets the incumbent."""
        value = self.solutions.value
        if value == inf or not self._step:
            return value
        return min(value, value - self._step + 2 * self._slack(abs(value) + self._step))

    @property
    def cutoff(self) -> float:
        """A bound, before rounding, that closes the gap as far as is wanted."""
        if (value := self.solutions.value) == inf:
            return inf
        return min(self.target, value - _GAP_USED * max(self.wanted_gap, 1e-12) * self.size(value))

    def size(self, value: float) -> float:
        """What a gap near this cost is relative to."""
        return max(abs(self.program.to_user(value) or 0.0), GAP_GUARD)

    def rounded(self, value: float, blocks: int = 0) -> float:
        """The bound that follows, where every solution's cost is a multiple of one step."""
        return round_up(value, self._step, self._slack(value, blocks))

    def _gap(self, bound: float, value: float) -> float | None:
        return (value - bound) / self.size(value) if isfinite(bound) and isfinite(value) else None

    def _may_improve(self, proof: Proof) -> bool:
        bound = self.rounded(proof.value, len(proof.parts))
        held = (self.proof, self.proved) if proof.source == "whole" else self.own or ()
        return _beats(proof, bound, *held) or bound > self.best_by.get(_author(proof), -inf)

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _slack(self, value: float, blocks: int = 0) -> float:
        # Twice the verifier's, so that it rounds the same way from its own, slightly other sum.
        return 2 * allowance(value, max(blocks, self._blocks))


def _author(proof: Proof) -> str:
    return "tree" if proof.tree else proof.source


def _beats(proof: Proof, bound: float, held: Proof | None = None, proved: float = -inf) -> bool:
    """A tree wins a tie, so that its work is in the certificate, and can be resumed."""
    other = (proved, held.value, bool(held.tree)) if held else (-inf, -inf, False)
    return (bound, proof.value, bool(proof.tree)) > other and proof.value > -inf
