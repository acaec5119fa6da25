"""Maximise a Lagrangian: evaluate the blocks, add their cuts, and let a method step."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from lagdual_backends.clock import spend
from lagdual_backends.problem import Answer, Array, Request, Term

from ..certificate.charges import safe_price
from ..certificate.proof import Proof
from ..errors import SolverError
from ..methods import FALLBACKS
from ..methods.master import Master
from ..methods.method import Method, Proposal
from ..run.mix import Mix
from .bundle import Bundle
from .coupling import Coupling
from .lazy_mix import mix_of
from .oracle import OldBounds, Oracle
from .rounds import Round
from .search import Run

_STEP_WORK, _CUT_WORK = 5e-3, 2e-5
_SKIPPED_SHARE = 0.3
"""Of the gain that a step hopes for, how much may be lost by not solving blocks."""
_ROUNDS_PER_PROOF = 2
"""Where blocks have a heuristic, one part in this many of the time goes to proving bounds."""
_TIGHTEST, _LOOSEST = 1e-9, 1e-7
"""The relative tolerance of the dual's value: a tenth of the wanted gap, within these limits."""
_ENTRIES_PER_SECOND, _FEWEST_ENTRIES, _MOST_ENTRIES = 5e6, 2e5, 3e6
"""Slopes' non-zeros that are kept. The longer a round takes, the more an old point is worth."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    proof: Proof
    requests: Sequence[Request]
    best: Sequence[Array | None]
    """The cheapest point known of each block."""
    complete: bool
    """No block was cut short."""
    unbounded: bool


class Ascent:
    def __init__(self, run: Run, oracle: Oracle | None = None) -> None:
        self.run = run
        self.coupling = coupling = Coupling(run.layout)
        self.bundle = Bundle(run.layout, coupling)
        self._model = self.bundle.model
        self._oracle = oracle or Oracle(run)
        self._old_bounds = OldBounds(coupling)
        self._open: Round | None = None
        """The last round, while some of its blocks are still being solved."""
        self._method: Method | None = None
        self._fallbacks = list(FALLBACKS)
        self._proposal: Proposal | None = None
        self._was_settled = self._restarted = False
        self._next_proof = self._proof_seconds = self._master_seconds = 0.0
        self._steps = 0
        self.y = self._best_y = np.zeros(coupling.size)
        self.best = -inf
        """The highest value proved."""
        self._excluded: list[tuple[Term, ...]] = [() for _ in run.layout.parts]

    @property
    def tolerance(self) -> float:
        """The dual counts as solved once no step gains this much."""
        bounds = self.run.bounds
        size = min(bounds.size(self.best), max(abs(self.best), self._model.unit))
        return min(max(bounds.wanted_gap / 10, _TIGHTEST), _LOOSEST) * size

    def restart(self, y: Array) -> None:
        """Evaluate ``y`` next, and go on from there if it is the best so far."""
        # At outsized prices a bound is lowered or refused. The method goes there only for gain.
        moved = np.abs(self.coupling.prices(y).costs - self.coupling.own).max()
        safe = safe_price(self.run.program) / (2 * self.run.layout.holders.max())
        self.y, self._proposal, self._restarted = y * (safe / max(moved, safe)), None, True

    def evaluate(self, relax: bool = False, overlap: bool = False) -> Evaluation:
        """Solve the blocks at the present multipliers.

        With ``overlap``, a few slow ones may be left running. The next call then completes this
        round's proof, at this round's multipliers.
        """
        clock = self.run.clock
        began, quick = clock.elapsed, self._may_be_quick()
        current, requests = self._start_round(relax, quick)
        late = self._finish_open_round()
        if late and self.run.bounds.closed:
            answers = {}
            for future in current.pending.values():
                future.cancel()
        elif overlap and self._proposal and not self._proposal.settled:
            answers = current.wait_for_most(clock, self._master_seconds)
        else:
            answers = current.wait_for_all()
        best, proof = self._take(current, answers, relax)
        self._open = current if current.pending else None
        statuses = {answer.status if answer else "stopped" for answer in answers.values()}
        if not quick or "stopped" not in statuses:
            self._proof_seconds = clock.elapsed - began
            self._next_proof = began + min(_ROUNDS_PER_PROOF * self._proof_seconds, began / 2)
        complete = "stopped" not in statuses and not current.pending
        proof = late if late and late.value > proof.value else proof
        return Evaluation(proof, requests, best, complete, "unbounded" in statuses)

    def _start_round(self, relax: bool, quick: bool) -> tuple[Round, list[Request]]:
        self.y = y = self._model.admissible(self._model.padded(self.y))
        prices, (starts, known) = self.coupling.prices(y), self.bundle.cheapest(y)
        costs, terms = self.coupling.split(prices.costs), self.coupling.term_prices(prices)
        requests = [
            Request(cost, own, excluded=excluded, relax=relax, start=start, quick=quick)
            for cost, own, excluded, start in zip(costs, terms, self._excluded, starts, strict=True)
        ]
        bounds = self._old_bounds.at(prices)
        chosen = self._worth_solving(known, bounds)
        futures = dict(zip(chosen, self._oracle.submit(chosen, requests), strict=True))
        return Round(self.coupling, y, prices, bounds, futures, relax), requests

    def _finish_open_round(self) -> Proof | None:
        if (last := self._open) is None:
            return None
        _, proof = self._take(last, last.wait_for_all(), relaxed=False)
        self.run.bounds.offer(proof, about=self.run.layout)
        if method := self._method:  # its step was judged without the late cuts and rays
            method.centre = self._model.admissible(self._model.padded(method.centre))
            method.reconsider(self._model.padded(self._best_y))
        return proof

    def _take(
        self, current: Round, answers: Mapping[int, Answer | None], relaxed: bool
    ) -> tuple[list[Array | None], Proof]:
        """Learn from a round's answers. Returns each block's cheapest point, and the proof."""
        rose = current.take(answers)
        self._old_bounds.remember(current.prices, current.bounds, rose)
        given = [(i, a) for i, a in answers.items() if a and i not in self.bundle.loose]
        self.bundle.add([(i, a.ray) for i, a in given if a.ray is not None], rays=True)
        if not relaxed:
            self.bundle.add([(i, x) for i, answer in given for x in answer.points])
        best, known = self.bundle.cheapest(self._model.padded(current.y))
        if (proof := current.proof(known)).value > self.best:
            self.best, self._best_y = proof.value, current.y
        return best, proof

    def _worth_solving(self, known: Array, bounds: Array) -> list[int]:
        """All blocks but those whose ``bounds`` are, in all, close to their ``known`` points."""
        hoped = max(self._proposal.gain, self.tolerance) if self._proposal else 0.0
        gaps = np.maximum(known - np.where(bounds < inf, bounds, 0), 0)
        order = np.argsort(gaps)
        return list(np.sort(order[np.cumsum(gaps[order]) > _SKIPPED_SHARE * hoped]).tolist())

    def _may_be_quick(self) -> bool:
        """Most rounds need only good points. Proof is due when it is cheap, and at the end."""
        clock = self.run.clock
        due = clock.elapsed >= self._next_proof or clock.remaining < 2 * self._proof_seconds
        return not due and self._proposal is not None and not self._proposal.settled

    def advance(self, evaluation: Evaluation) -> Proposal | None:
        """Choose the next multipliers. None says that there is nothing to step on yet."""
        self._was_settled = bool(self._proposal and self._proposal.settled and evaluation.complete)
        self._proposal = None
        if self._method is None and evaluation.unbounded:
            self._restrict()
        elif all(point is not None for point in evaluation.best):
            self._measure(evaluation)
            run = self.run
            self._method = self._method or run.method.begin(self._model, self.y, run.clock)
            if not evaluation.unbounded:
                (self._method.restart if self._restarted else self._method.observe)(self.y)
            self._restarted = False
            entries = _ENTRIES_PER_SECOND * self._proof_seconds
            self.bundle.trim(min(max(entries, _FEWEST_ENTRIES), _MOST_ENTRIES))
            return self.propose()
        return None

    def propose(self) -> Proposal | None:
        assert self._method is not None
        began = self.run.clock.elapsed
        while not (proposal := self._method.propose(self.tolerance, self.run.solutions.value)):
            if self.run.clock.stopped or not self._fall_back(self._method.centre):
                return None
        spend(_STEP_WORK + _CUT_WORK * len(proposal.weights))
        self._master_seconds = self.run.clock.elapsed - began
        self._model.age(proposal.weights)
        self._proposal, self.y = proposal, proposal.y
        return proposal

    @property
    def solved(self) -> bool:
        """Whether the best proven value is the dual's maximum, for the terms it has."""
        if self._proposal is None or not self._proposal.settled:
            return False
        # A solver's bound may stay a little below its solution however often it is asked.
        return self._was_settled or self._model.value(self.y) - self.best <= 2 * self.tolerance

    @property
    def weights(self) -> Array:
        """Of the bundle's cuts: the method's, or else 1 for each block's cheapest."""
        if self._proposal:
            return self._proposal.weights
        model = self._model
        cuts = model.lowest(model.values(model.padded(self.y)))[0]
        return 1.0 * np.bincount(cuts[cuts >= 0], minlength=len(model.offsets))

    def mix(self, evaluation: Evaluation) -> Mix:
        return mix_of(self.bundle, self.weights, evaluation.requests)

    def add_terms(self, terms: Iterable[tuple[int, Term]], scale: float) -> None:
        self.bundle.add_terms(terms, scale)
        self.y, self._was_settled = self._model.padded(self.y), False

    def exclude(self, vertices: Sequence[Sequence[Term]]) -> None:
        """Cut off some vertices of each block, for good."""
        self._excluded = [(*old, *new) for old, new in zip(self._excluded, vertices, strict=True)]
        self.bundle.exclude(vertices)

    def _restrict(self) -> None:
        """Move to the nearest multipliers at which no known ray makes a block unbounded."""
        step = Master(self._model, self.y, self.run.clock).project(None)
        if step is None:
            raise NoFiniteBound
        self.y = step.y

    def _measure(self, evaluation: Evaluation) -> None:
        """Learn the scales of this model from the points seen, at longer and longer intervals."""
        layout = self.run.layout
        if self._method is None:
            costs = [part.cost * x for part, x in zip(layout.parts, evaluation.best, strict=True)]
            for sizes in (np.abs(layout.program.cost), np.abs(np.concatenate(costs))):
                if sizes.any():
                    self._model.unit = float(sizes[sizes > 0].mean())
        self._steps += 1
        if self._steps.bit_count() <= 2 and layout.obstacle:
            self.bundle.widen_spans()

    def _fall_back(self, centre: Array) -> bool:
        """Go on with another method, if one is left."""
        run = self.run
        self._fallbacks = [other for other in self._fallbacks if other is not type(self._method)]
        if not self._fallbacks:
            run.clock.failure = SolverError(
                "no method could find the next multipliers: scale the model's coefficients"
            )
            return False
        self._method = self._fallbacks[0](self._model, centre, run.clock)
        name = type(self._method).__name__.lower()
        run.stores.notes.append(f"a master problem failed, so the {name} method took over")
        return True


class NoFiniteBound(Exception):
    """No multipliers were found at which every block is bounded."""
