"""The search shared by the classical, M and edge-by-edge V duals: ascend, and add terms lazily."""

from __future__ import annotations

from collections import defaultdict
from math import inf

import numpy as np

from lagdual_backends.problem import Array, Term

from ..methods.method import Proposal
from ..structure.tree import Edge
from . import whole
from .ascent import Ascent, NoFiniteBound
from .families import Disagreement, Family
from .oracle import Oracle
from .search import Run, Step

_STALL = 0.1
"""A level has stalled when a step hopes for less than this share of the gap."""
_FIRST_GAP, _GAP_PER_STEP = 0.01, 1 / 800
"""The largest relative gap that is put down to the dual. Early on, more is the solution's fault."""
_STRONG, _ANY, _NO_MASS = 0.05, 1e-6, 1e-8
"""By how much two blocks disagree on a term."""
_FEWEST_TERMS, _MOST_TERMS, _PATTERNS_PER_TERM = 3, 25, 4
"""How many terms an edge gets in one go: more where its ends disagree in more ways."""
_NO_PRICE = 1e-9


class TermSearch:
    def __init__(
        self,
        run: Run,
        name: str,
        family: Family | None = None,
        oracle: Oracle | None = None,
    ) -> None:
        self._run = run
        self._name = name
        self._family = family
        self._ascent = Ascent(run, oracle)
        self._lp_status: str | None = None
        self._steps = 0
        self._feasibility = whole.Feasibility(run)
        self._resumed = self._resume()
        if (self._ascent.coupling.size or run.stores.partnered) and not self._resumed:
            run.stores.lp_wanted = 0.0

    @property
    def name(self) -> str:
        return self._name

    @property
    def terms(self) -> int:
        return sum(map(len, self._ascent.coupling.terms))

    def step(self) -> Step:
        self._steps += 1
        self._heed_relaxation()
        return self._round(first=self._steps == 1 and not (self._resumed or self._lp_status))

    def _round(self, first: bool) -> Step:
        run, ascent = self._run, self._ascent
        # The blocks' LPs give a first bound at once, however hard their MIPs turn out to be.
        relax = first and run.program.problem.discrete and not run.plain
        relax |= self._lp_status == "infeasible"  # all that is left is to name a block
        evaluation = ascent.evaluate(relax, overlap=run.pool.crew.size > 1)
        if evaluation.proof.value == inf:
            return Step(evaluation.proof.of_culprit())
        if self._lp_status == "infeasible":
            return Step(whole.infeasible(run))
        if relax:
            return Step(evaluation.proof)
        if self._lp_status == "unbounded":
            return whole.unbounded_or_infeasible(run)
        try:
            proposal = ascent.advance(evaluation)
        except NoFiniteBound:  # or the QP failed; the whole LP tells which
            run.stores.lp = run.stores.lp or whole.relaxed(run)
            self._lp_status = None
            self._heed_relaxation()
            return Step()
        solved = ascent.solved
        if proposal is not None and self._add_terms(proposal):
            # Even if the new terms gain nothing, the new weights may disagree on further ones.
            ascent.propose()
            solved = False
        proof = self._feasibility.check(last_chance=solved) or evaluation.proof
        return Step(proof, ascent.mix(evaluation), solved)

    def _heed_relaxation(self) -> None:
        """Once the whole LP is solved, restart from its duals if they prove more than ours."""
        if self._lp_status is None and (lp := self._run.stores.lp):
            self._lp_status, ascent = lp.status, self._ascent
            if lp.status == "optimal" and lp.bound > ascent.best:
                ascent.restart(ascent.coupling.reaching(*whole.split_by_duals(self._run, lp)))

    def _add_terms(self, proposal: Proposal) -> bool:
        """Add terms that the two ends of an edge disagree on, once the present ones stall."""
        ascent, family, bounds = self._ascent, self._family, self._run.bounds
        most = max(_FIRST_GAP, _GAP_PER_STEP * self._steps) * bounds.size(ascent.best)
        gap = min(bounds.target - ascent.best, most)
        if family is None or not (proposal.settled or proposal.gain <= _STALL * gap):
            return False
        blocks = np.where(proposal.weights > _NO_MASS, ascent.bundle.blocks, -1)
        edges = [self._disagreement(e, blocks, proposal.weights) for e in self._run.layout.edges]
        for least in (_STRONG, _ANY) if proposal.settled else (_STRONG,):
            found = [
                (e, term)
                for e, (edge, held) in enumerate(zip(edges, ascent.coupling.terms, strict=True))
                if edge is not None
                for term in family.violated(edge, held, least, _at_once(edge), least == _ANY)
            ]
            if found:
                ascent.add_terms(found, family.scale)
                return True
        return False

    def _disagreement(self, edge: Edge, blocks: Array, weights: Array) -> Disagreement | None:
        """``blocks`` and ``weights`` are those of the bundle's cuts."""
        layout, points = self._run.layout, self._ascent.bundle.points
        columns = edge.columns[layout.binary[edge.columns]]
        mass: dict[bytes, float] = defaultdict(float)
        for i, sign in ((edge.child, 1), (edge.parent, -1)):
            at = layout.parts[i].local(columns)
            for k in np.flatnonzero(blocks == i).tolist():
                mass[(points[k][at] > 0.5).tobytes()] += sign * weights[k]
        mass = {key: value for key, value in mass.items() if abs(value) > _NO_MASS}
        if len(columns) < 2 or not mass:
            return None
        patterns = np.frombuffer(b"".join(mass), dtype=bool).reshape(len(mass), -1)
        return Disagreement(columns, patterns, np.array(list(mass.values())))

    def _resume(self) -> bool:
        """Take up the multipliers of an earlier proof, as far as they fit these blocks."""
        layout, ascent, proof = self._run.layout, self._ascent, self._run.bounds.held
        if proof is None or proof.first_stage is not None or proof.source == "lp":
            return False
        claims = sorted(proof.claims, key=lambda claim: claim.block)
        if not len(claims) == len(proof.parts) == len(layout.parts) or not all(
            np.array_equal(part.columns, old.columns)
            for part, old in zip(layout.parts, proof.parts, strict=True)
        ):
            ascent.restart(ascent.coupling.reaching(None, proof.multipliers))
            return False
        costs = [layout.program.cost[part.columns] for part in layout.parts]
        for cost, part, claim in zip(costs, layout.parts, claims, strict=True):
            cost[part.local(claim.columns)] = claim.prices
        y = ascent.coupling.reaching(costs, proof.multipliers)
        terms, prices = self._resumed_terms([dict(claim.terms) for claim in claims])
        if terms and self._family:
            ascent.add_terms(terms, self._family.scale)
        ascent.restart(np.append(y, prices))
        return True

    def _resumed_terms(
        self, owed: list[dict[Term, float]]
    ) -> tuple[list[tuple[int, Term]], list[float]]:
        """The terms of this family, and their multipliers, that give blocks the prices ``owed``."""
        layout, family, terms, prices = self._run.layout, self._family, [], []
        for e, edge in reversed(list(enumerate(layout.edges))):
            here = set(edge.columns[layout.binary[edge.columns]].tolist())
            for term, price in owed[edge.child].items():
                fits = abs(price) > _NO_PRICE and all(j in here for j, _ in term)
                if family and fits and family.holds(term, len(here)):
                    terms.append((e, term))
                    prices.append(price / family.scale)
                    owed[edge.parent][term] = owed[edge.parent].get(term, 0.0) + price
        return terms, prices


def _at_once(edge: Disagreement) -> int:
    return min(max(_FEWEST_TERMS, len(edge.mass) // _PATTERNS_PER_TERM), _MOST_TERMS)
