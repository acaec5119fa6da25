"""From a root's proof to the plan by which workers bound a tree's nodes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from lagdual_backends.compiled.capacities import Capacity, as_capacity
from lagdual_backends.problem import Array, Term

from ..certificate.frame import Frame, Tariff
from ..certificate.proof import Proof
from ..certificate.tree import Pricing, pack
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


class _Plan(GenerationPlan):
    def open(self) -> NodeDual:
        return Generation(self)


class _CompiledPlan(_Plan):
    def open(self) -> NodeDual:
        return Bundling(self)


def knapsacks(run: Run, tariff: Tariff | None = None) -> list[Capacity | None]:
    """The blocks that nodes solve together in compiled code."""
    layout = run.layout
    terms = tariff.block_terms if tariff else [[]] * len(layout.parts)
    return [
        as_capacity(problem) if run.solvers.compiled and not (part.solver or own) else None
        for part, problem, own in zip(layout.parts, layout.problems, terms, strict=True)
    ]


def outruns_the_root(run: Run) -> bool:
    """Whether node zero solves the dual far faster, as it takes most blocks in one go."""
    layout = run.layout
    if run.plain or layout.width > 1 or not len(layout.links):
        return False
    blocks = sum(len(part.rows) > 0 for part in layout.parts)
    if sum(block is not None for block in knapsacks(run)) == blocks:
        return True
    twins = twin_tables(run.program, layout.parts, layout.links)
    return run.solvers.compiled and sum(len(table) - 1 for table in twins) > _MERGED * blocks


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
    kind = _CompiledPlan if run.solvers.compiled else _Plan
    return kind(
        layout, run.pool.blocks, knapsacks(run, tariff), backend, frame, start, support, twins
    )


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
