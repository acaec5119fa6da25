"""From a root's proof to the plan by which workers bound a tree's nodes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from lagdual_backends.compiled.capacities import Capacity, as_capacity
from lagdual_backends.problem import Array, Request, Term

from ..certificate.frame import Frame, Tariff
from ..certificate.proof import Proof
from ..certificate.tree import Pricing, pack, unpack
from ..lagrangian.search import Run, same_blocks
from ..run.mix import Mix
from ..structure.symmetry import is_symmetry, twin_tables
from .bundling import Bundling
from .generation import Generation, GenerationPlan
from .interface import NodeDual
from .support import Point, Support

_POINTS_PER_ROW = 2
"""Of the root's points, the first master gets this many for each of its rows."""
_MERGED = 0.75
"""The share of the blocks that twins must spare for the root to give way at once."""
_known: WeakKeyDictionary[Run, list[Capacity | None]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class _Plan(GenerationPlan):
    compiled: bool
    tariff: Tariff
    first: Mix | None
    """The root's, if that gave way before it had converged."""

    def open(self) -> NodeDual:
        return Bundling(self) if self.compiled else Generation(self)

    def mix(self, support: Support, pricing: Pricing) -> Mix | None:
        if self.first is None:
            return None
        tariff, points, weights = self.tariff, list(self.first.points), list(self.first.weights)
        rows = support.rows
        blocks = support.blocks[rows]
        for i in np.unique(support.blocks[support.blocks >= 0]).tolist():
            own, at, span = np.flatnonzero(support.blocks == i), blocks == i, tariff.spans[i]
            points[i], weights[i] = (
                np.zeros((len(own), span.stop - span.start)),
                support.weights[own],
            )
            places = np.searchsorted(own, rows[at]), support.positions[at] - span.start
            points[i][places] = support.values[at]
        prices = tariff.prices(unpack(pricing.multipliers, tariff.size))
        return Mix(points, weights, [Request(prices[span]) for span in tariff.spans])


def _knapsacks(run: Run) -> list[Capacity | None]:
    """The blocks that nodes can solve together in compiled code."""
    if run not in _known:
        _known[run] = [
            as_capacity(problem) if run.solvers.compiled and not part.solver else None
            for part, problem in zip(run.layout.parts, run.layout.problems, strict=True)
        ]
    return _known[run]


def outruns_the_root(run: Run) -> bool:
    """Whether node zero solves the dual far faster, as it takes most blocks in one go."""
    layout = run.layout
    if run.plain or layout.width > 1 or not (len(layout.links) and run.solvers.compiled):
        return False
    blocks = sum(len(part.rows) > 0 for part in layout.parts)
    if sum(block is not None for block in _knapsacks(run)) == blocks:
        return True
    twins = twin_tables(run.program, layout.parts, layout.links)
    return sum(len(table) - 1 for table in twins) > _MERGED * blocks


def fits(run: Run, proof: Proof) -> bool:
    """Whether it is a sum over this run's blocks."""
    return proof.first_stage is None and same_blocks(run.layout.parts, proof.parts)


def can_go_on_with(run: Run, held: Proof) -> bool:
    """Whether a resumed proof has a tree that is about this run's blocks and rows."""
    if (tree := held.tree) is None or not (run.bounds.reusable and fits(run, held)):
        return False
    ours = run.layout.links, run.layout.shared, run.layout.equalities
    theirs = tree.frame.rows, tree.frame.shared, held.equalities
    same = all(np.array_equal(np.sort(a), np.sort(b)) for a, b in zip(ours, theirs, strict=True))
    return same and all(is_symmetry(run.program, table) for table in tree.symmetries)


def generation_plan(run: Run, root: Proof, mix: Mix | None, twins: Sequence[Array]) -> _Plan:
    layout = run.layout
    frame = root.tree.frame if root.tree else Frame(layout.links, layout.shared, _terms(root))
    tariff = Tariff(run.program, layout.parts, frame)
    y = _multipliers(run, root, frame, tariff)
    # The root's claims are at prices that differ in their last digits, so none carries over.
    start = Pricing(-np.inf, pack(y), pack(np.full(len(layout.parts), -np.inf)))
    points, weights = [], []
    each = 1 + _POINTS_PER_ROW * (tariff.size + len(layout.parts)) // len(layout.parts)
    for i, span in enumerate(tariff.spans):
        if mix and len(layout.parts[i].rows):
            known, own = mix.points[i], mix.weights[i]
            order = np.lexsort((mix.prices[i].values(known), -own))[:each]
            points += [Point.of(i, span.start, 1.0 * known[k]) for k in order]
            weights += own[order].tolist()
    support = Support.of(points, np.array(weights, dtype=float))
    backend = run.solvers.other("the points", run.program.problem).backend
    pairs = zip(_knapsacks(run), tariff.block_terms, strict=True)
    knapsacks = [None if terms else block for block, terms in pairs]
    rest = run.solvers.compiled, tariff, mix if outruns_the_root(run) else None
    return _Plan(layout, run.pool.blocks, knapsacks, backend, frame, start, support, twins, *rest)


def _terms(root: Proof) -> list[tuple[Term, Sequence[int]]]:
    holders = defaultdict(list)
    for claim in sorted(root.claims, key=lambda claim: claim.block):
        for term in claim.terms:
            holders[term].append(claim.block)
    return [(term, blocks) for term, blocks in holders.items() if len(blocks) > 1]


def _multipliers(run: Run, root: Proof, frame: Frame, tariff: Tariff) -> Array:
    prices, claims = run.program.cost[tariff.columns], {c.block: c for c in root.claims}
    for i, claim in claims.items():
        prices[tariff.spans[i]][run.layout.parts[i].local(claim.columns)] = claim.prices
    rows = [root.multipliers.get(row, 0.0) for row in frame.rows.tolist()]
    terms = [claims[i].terms.get(term, 0.0) for term, blocks in frame.terms for i in blocks[1:]]
    return np.concatenate([rows, prices[tariff.copies], terms])
