"""The rule ``sum``: one claim for each block, at prices that add up to the objective."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import fsum, inf

import numpy as np

from lagdual_backends.problem import Array, Request
from lagdual_backends.tolerances import FAR, NOISE

from ..errors import CertificateError
from ..model.program import Program
from .charges import FAINT, LARGEST_PRICE
from .proof import Claim, Proof
from .rules import Minimise, Rule

_CANCELS = 1e-9
"""Of the prices' size. A remainder below it is paid for; one above it is a forgery or a fault."""
_UNSEEN = 1e-13
"""Of the largest cost: a remainder that no solver could tell from 0 either."""


class Sum(Rule):
    def __init__(self, program: Program, proof: Proof) -> None:
        super().__init__(program, proof)
        self._prices: dict[int, Array] = {}
        self._constant = 0.0
        if any(claim.fixed is not None or claim.excluded for claim in proof.claims):
            raise CertificateError("a sum cannot use a claim about some vertices only")
        if any(claim.bound == inf for claim in proof.claims):
            # An infeasible block settles it, but every claim is still put to the solver.
            for claim in proof.claims:
                self._per_unit(np.abs([*claim.prices, *claim.terms.values()]))
            return
        counts = Counter(claim.block for claim in proof.claims)
        for i, part in enumerate(proof.parts):
            if counts[i] != 1:
                raise CertificateError(f"block {part.name!r} has {counts[i]} claims, and needs one")
        rows = np.fromiter(proof.multipliers, np.int64)
        y = np.fromiter(proof.multipliers.values(), float)
        paid = self._sides(rows, y) * y
        self._constant = fsum(paid)
        size = np.abs(paid).sum() + sum(abs(claim.bound) for claim in proof.claims)
        self.charge = float(NOISE * size + self._settle_terms() + self._settle_prices(rows, y))

    def request(self, claim: Claim) -> Request:
        request = super().request(claim)
        return replace(request, cost=self._prices.get(claim.block, request.cost))

    def combine(self, bounds: Sequence[float], enough: float, minimise: Minimise) -> float:
        return self.total(bounds)

    def total(self, bounds: Sequence[float] | Array) -> float:
        return inf if inf in bounds else fsum([*bounds, self._constant, -self.charge])

    def _sides(self, rows: Array, y: Array) -> Array:
        problem = self._program.problem
        sides = np.where(y > 0, problem.row_lower[rows], np.where(y, problem.row_upper[rows], 0))
        if (wrong := np.isinf(sides) | (np.abs(y) > LARGEST_PRICE)).any():
            name = self._program.row_names[rows[wrong.argmax()]]
            raise CertificateError(f"the multiplier of row {name!r} has the wrong sign or size")
        return sides

    def _settle_terms(self) -> float:
        """Check that each term's prices cancel, and return the charge for them."""
        prices = defaultdict(list)
        for claim in self._proof.claims:
            for term, price in claim.terms.items():
                prices[term].append(price)
        sizes = np.array([fsum(map(abs, p)) for p in prices.values()])
        charge = float((self._per_unit(sizes) + NOISE * sizes).sum())
        for p in prices.values():
            if abs(remainder := fsum(p)) > _CANCELS * max(1, *map(abs, p)):
                raise CertificateError("the prices of a term do not cancel between its blocks")
            hidden = -sum(price for price in p if -FAINT < price < 0)
            charge += max(remainder, 0) + hidden * (hidden > FAINT)
        return charge

    def _settle_prices(self, rows: Array, y: Array) -> float:
        """Make each column's prices add up to its cost exactly, and return the charge for them."""
        program, claims, n = self._program, self._proof.claims, len(self._costs)
        each = [self._prices_of(claim) for claim in claims]
        columns = np.concatenate([self._proof.parts[claim.block].columns for claim in claims])
        prices, owed, size = np.concatenate(each), program.cost, np.abs(program.cost)
        if len(rows):
            links = program.problem.matrix[rows]
            put = links.data * np.repeat(y, np.diff(links.indptr))
            owed = owed - np.bincount(links.indices, put, n)
            size = size + np.bincount(links.indices, np.abs(put), n)
        size = size + np.bincount(columns, np.abs(prices), n)
        remainder, held = owed - np.bincount(columns, prices, n), np.bincount(columns, None, n) > 0
        if (wrong := np.abs(remainder) > _CANCELS * np.maximum(size, 1e-3) * held).any():
            raise CertificateError(
                f"the prices of {program.column_names[int(wrong.argmax())]!r} do not add up to its "
                "cost: a price was altered, or a block is missing"
            )
        charge = NOISE * float(size @ self._charges.least_units)
        if (per_unit := self._per_unit(size)).any():
            charge += per_unit @ self._charges.units

        # A cost cut into many faint prices would hide from the solver, so those are gathered too.
        small = np.where(np.abs(prices) < FAINT, prices, 0)
        hidden = np.bincount(columns, small, n)
        hidden[np.abs(hidden) <= FAINT] = 0
        prices = prices - small * (hidden != 0)[columns]
        remainder += hidden
        # A price that is 0 but for round-off would send its variable to a far bound.
        end = np.where(prices > 0, -program.problem.lower[columns], program.problem.upper[columns])
        stray = prices * ((np.abs(prices) <= _UNSEEN * size[columns]) & (end >= FAR))
        prices, remainder = prices - stray, remainder + np.bincount(columns, stray, n)
        charge += self._pay(remainder, size, columns, prices)
        ends = np.cumsum([len(cost) for cost in each])[:-1]
        self._prices = dict(zip((c.block for c in claims), np.split(prices, ends), strict=True))
        return charge

    def _pay(self, remainder: Array, size: Array, columns: Array, prices: Array) -> float:
        """Add each column's remainder to its largest price, or else return a charge for it."""
        at = np.flatnonzero(remainder[columns])
        at = at[np.argsort(-np.abs(prices[at]), kind="stable")]
        owing, first = np.unique(columns[at], return_index=True)
        at, owed, problem = at[first], remainder[owing], self._program.problem
        # Towards a far or infinite bound, any price but 0 may leave a block without a bound.
        end = np.where(owed > 0, -problem.lower[owing], problem.upper[owing])
        largest, round_off = self._charges.largest_cost, _UNSEEN * size[owing]
        left = (end >= FAR) & (prices[at] == 0) & (np.abs(owed) <= _CANCELS * largest)
        prices[at[~left]] += owed[~left]
        unseen = np.maximum(_CANCELS * np.abs(self._program.cost[owing]), _UNSEEN * largest)
        left &= np.abs(owed) > np.where(end < inf, np.minimum(round_off, unseen), unseen)
        return self._charges.for_unpriced(owing[left], owed[left])
