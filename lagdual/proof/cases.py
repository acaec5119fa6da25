"""Any certificate as one kind of plan: a tree of cases, each with a sum over the blocks.

The plan is in the checker's numbering, and its values are only what the certificate claims.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from math import fsum, inf
from typing import NamedTuple

import numpy as np

from lagdual_backends.problem import Array

from ..certificate.codec import Decoded
from ..certificate.frame import Tariff
from ..certificate.tree import Node, unpack
from . import check
from .check import Box, Hint, Literals
from .rationals import written
from .restated import Restated


class Pricing(NamedTuple):
    multipliers: Mapping[int, float]
    shares: Sequence[Mapping[int, float]]
    """Each block's prices. That of a column's first holder follows from the rest."""


class Fixing(NamedTuple):
    literals: Literals
    claims: Sequence[float]
    """For each block, if one of its literals differs."""


@dataclass(eq=False)
class Case:
    changes: Box
    """The bounds that differ from the model's."""
    total: float = -inf
    """Of its sum."""
    claims: Sequence[float] = ()
    pricing: Callable[[], Pricing] | None = None
    direct: float = -inf
    """A bound for the whole model within the case."""
    narrow: Sequence[int] = ()
    fixing: Fixing | None = None
    split: Hint = None
    divide: Callable[[], Sequence[Case]] = tuple

    @cached_property
    def children(self) -> Sequence[Case]:
        try:
            return self.divide()
        except check.Refusal:  # the certificate's step does not hold exactly
            return ()


def changed(box: Box, restated: Restated) -> Box:
    return {j: bounds for j, bounds in box.items() if bounds != restated.model.box[j]}


def block_hints(restated: Restated, decoded: Decoded) -> list[Hint]:
    """The certificate's blocks, each with the rows of the products that it prices."""
    proof = decoded.proof
    rows = [set(restated.numbers(part.rows)) for part in proof.parts]
    priced = [(term, [claim.block]) for claim in proof.claims for term in claim.terms]
    for term, blocks in [*priced, *(proof.tree.frame.terms if proof.tree else ())]:
        for b in blocks:
            rows[b].update(restated.product(term)[1])
    hints = []
    for numbers, part in zip(rows, proof.parts, strict=True):
        held = {j for i in numbers for j in restated.model.rows[i].entries}
        others = set(restated.columns[part.columns].tolist()) - held
        hints.append({"rows": sorted(numbers), "columns": sorted(others)})
    return hints


class Sums:
    """The plan for a certificate with the rule ``sum``, and its tree if it has one."""

    def __init__(self, restated: Restated, decoded: Decoded) -> None:
        self._restated, self._program, self._proof = restated, decoded.program, decoded.proof
        self.blocks = block_hints(restated, decoded)
        proof, claims = decoded.proof, [-inf] * len(self.blocks)
        for claim in proof.claims:
            claims[claim.block] = claim.bound
        total = self._total(proof.multipliers.keys(), [*proof.multipliers.values()], claims)
        self.root = Case({}, total, claims, self._first_pricing)
        if not claims:
            self.root = Case({}, direct=decoded.bound)
        elif tree := proof.tree:
            self._frame, self._tariff = tree.frame, Tariff(self._program, proof.parts, tree.frame)
            top = Node(-inf, children=[tree.root])
            self.root.divide = partial(self._children, self.root, top)

    def _total(self, rows: Iterable[int], y: Iterable[float], claims: Sequence[float]) -> float:
        p = self._program.problem
        pairs = zip(rows, y, strict=False)
        paid = [v * (p.row_lower[i] if v > 0 else p.row_upper[i]) for i, v in pairs if v]
        return inf if inf in claims else fsum([*paid, *claims])

    def _multipliers(self, rows: Iterable[int], y: Iterable[float]) -> dict[int, float]:
        numbers = self._restated.rows[list(rows)].tolist()
        return {i: v for i, v in zip(numbers, y, strict=False) if v and i >= 0}

    def _share(self, b: int, prices: Array, terms: Mapping[Hint, float]) -> dict[int, float]:
        columns = self._restated.columns[self._proof.parts[b].columns].tolist()
        share = {self._restated.product(term)[0]: price for term, price in terms.items()}
        return share | dict(zip(columns, prices.tolist(), strict=True))

    def _first_pricing(self) -> Pricing:
        proof = self._proof
        shares: list[dict[int, float]] = [{} for _ in proof.parts]
        for claim in proof.claims:
            part = proof.parts[claim.block]
            prices = self._program.cost.copy()
            prices[claim.columns] = claim.prices
            shares[claim.block] = self._share(claim.block, prices[part.columns], claim.terms)
        return Pricing(self._multipliers(proof.multipliers, proof.multipliers.values()), shares)

    def _pricing(self, packed: bytes) -> Pricing:
        y, shares = unpack(packed, self._tariff.size), []
        prices = self._tariff.prices(y)
        for b, part in enumerate(self._proof.parts):
            terms = {
                tuple((int(part.columns[j]), value) for j, value in term): price
                for term, price in self._tariff.term_prices(b, y).items()
            }
            shares.append(self._share(b, prices[self._tariff.spans[b]], terms))
        return Pricing(self._multipliers(self._frame.rows, y.tolist()), shares)

    def _case(self, node: Node, changes: Box) -> Case:
        case, columns = Case(changes), self._restated.columns
        if node.direct is not None:
            case.direct = node.direct
        if node.pricing:
            y = unpack(node.pricing.multipliers, self._tariff.size).tolist()
            case.claims = unpack(node.pricing.claims, len(self.blocks)).tolist()
            case.total = self._total(self._frame.rows.tolist(), y, case.claims)
            case.pricing = partial(self._pricing, node.pricing.multipliers)
        if fixing := node.fixing:
            values = zip(columns[fixing.columns].tolist(), map(int, fixing.values), strict=True)
            case.fixing = Fixing(dict(values), unpack(fixing.claims, len(self.blocks)).tolist())
        if split := node.split:
            j, *twins = columns[[split.column, *split.twins]].tolist()
            ends = (Fraction(repr(end)).limit_denominator(10**30) for end in split[1:3])
            case.split = [j, *map(written, ends), *twins]
        if node.children:
            case.divide = partial(self._children, case, node)
        return case

    def _children(self, case: Case, node: Node) -> list[Case]:
        model = self._restated.model
        box = model.box | case.changes
        for j, value in case.fixing.literals.items() if case.fixing else ():
            check.require(model.is_binary(j, box) and self._is_held[j], "it cannot be fixed")
            model.restrict(box, j, value, value)
        boxes = check.halves(model, box, case.split) if case.split else [box]
        pairs = zip(node.children, boxes, strict=True)
        children = [self._case(child, changed(box, self._restated)) for child, box in pairs]
        for child in children:
            if not child.pricing:  # its parent's sum is the one to fall back on
                child.total, child.claims, child.pricing = case.total, case.claims, case.pricing
        return children

    @cached_property
    def _is_held(self) -> Array:
        held = self._restated.columns[self._tariff.columns]
        return np.bincount(held, minlength=self._restated.width) > 0
