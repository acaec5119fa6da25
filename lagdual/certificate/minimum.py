"""The rule ``minimum``: the least, over a first stage's vertices, of the blocks' best claims."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

import numpy as np
from scipy.sparse import block_array, csr_array

from lagdual_backends.problem import Array, Problem, Request
from lagdual_backends.tolerances import NOISE

from ..errors import CertificateError
from ..model.part import holder_counts
from ..model.program import Program
from ..structure.vertices import first_stage_problem, list_vertices
from .charges import Charges, faint
from .proof import Claim, Proof
from .rules import Minimise, Rule


def claim_charges(charges: Charges, prices: Array, bounds: Array) -> Array:
    """What is taken off each claim, given a row of ``prices`` and a bound for each."""
    sizes = np.abs(prices)
    each = charges.per_unit(sizes) + np.where(faint(prices), sizes, NOISE * sizes)
    return each.sum(axis=1) + NOISE * np.where(np.isfinite(bounds), np.abs(bounds), 0)


class Minimum(Rule):
    def __init__(self, program: Program, proof: Proof) -> None:
        super().__init__(program, proof)
        assert proof.first_stage is not None
        self._first = first = proof.first_stage
        if not len(first) or not self._binary[first].all():
            raise CertificateError("its first stage is empty or not binary")
        if proof.multipliers or any(claim.terms for claim in proof.claims):
            raise CertificateError("a minimum over vertices takes no multipliers and no terms")
        self._costs = program.cost.copy()
        self._costs[first] = 0
        wrong = (self._costs != 0) & (holder_counts(proof.parts, len(self._costs)) != 1)
        if wrong.any():
            name = program.column_names[int(wrong.argmax())]
            raise CertificateError(f"{name!r} is not in exactly one block: a block is missing")
        self._position = np.full(len(self._costs), -1)
        self._position[first] = np.arange(len(first))
        self._prices = np.zeros((len(proof.claims), len(first)))
        for prices, claim in zip(self._prices, proof.claims, strict=True):
            if len(claim.columns):
                if (at := self._position[claim.columns]).min() < 0:
                    raise CertificateError("a claim prices a variable outside the first stage")
                prices[at] = claim.prices
        self._per_unit(np.abs(self._prices))
        bounds = np.array([claim.bound for claim in proof.claims])
        self._taken = claim_charges(self._charges, self._prices, bounds)

    def request(self, claim: Claim) -> Request:
        cost = super().request(claim).cost
        if claim.fixed is None and not claim.excluded:
            return Request(cost)
        at, vertices = self._local(claim, self._first).tolist(), self._proof.vertices
        listed = () if claim.fixed is None else (claim.fixed,)
        terms = [
            tuple(zip(at, map(int, vertices[k]), strict=True)) for k in (*listed, *claim.excluded)
        ]
        return Request(cost, fixed=terms[0] if listed else (), excluded=terms[len(listed) :])

    def combine(self, bounds: Sequence[float], enough: float, minimise: Minimise) -> float:
        """The vertices that claims name are valued one by one, and all others together."""
        proof, cost = self._proof, self._program.cost[self._first]
        rows = first_stage_problem(self._program, self._first)
        prices, bounds = self._prices, (np.array(bounds) - self._taken).tolist()
        named = np.array(proof.vertices, dtype=bool).reshape(-1, len(cost))
        general = [k for k, claim in enumerate(proof.claims) if claim.fixed is None]

        table = np.full((len(proof.parts), len(named)), -inf)
        points = 1.0 * named
        # Exclusion goes by value, as a vertex may be listed twice.
        numbers: dict[bytes, int] = {}
        same = np.array([numbers.setdefault(v.tobytes(), k) for k, v in enumerate(named)], int)
        for claim, price, bound in zip(proof.claims, prices, bounds, strict=True):
            at = slice(None) if claim.fixed is None else slice(claim.fixed, claim.fixed + 1)
            values, row = bound - points[at] @ price, table[claim.block, at]
            if claim.excluded:
                values[np.isin(same[at], same[list(claim.excluded)])] = -inf
            np.maximum(row, values, out=row)
        allowed = np.array([rows.violation(1.0 * vertex) is None for vertex in named], dtype=bool)
        least = _least(named[allowed], cost, table[:, allowed])

        owners = [proof.claims[k].block for k in general]
        floors, slopes = np.array(bounds)[general], prices[general]
        if (floors == inf).any():
            return least
        if (others := list_vertices(rows, len(proof.parts))) is None:
            if len(set(owners)) < len(proof.parts):
                return -inf
            master, request = _master(rows, cost, owners, floors, slopes, named, enough)
            return min(least, minimise(master, request))
        others = 1.0 * others[[vertex.tobytes() not in numbers for vertex in others]]
        table = np.full((len(proof.parts), len(others)), -inf)
        for i, floor, slope in zip(owners, floors, slopes, strict=True):
            np.maximum(table[i], floor - others @ slope, out=table[i])
        return min(least, _least(others, cost, table))


def _least(vertices: Array, cost: Array, table: Array) -> float:
    feasible = ~(table == inf).any(axis=0)
    return float((vertices[feasible] @ cost + table[:, feasible].sum(axis=0)).min(initial=inf))


def _master(
    rows: Problem,
    cost: Array,
    owners: Sequence[int],
    floors: Array,
    slopes: Array,
    named: Array,
    enough: float,
) -> tuple[Problem, Request]:
    """Minimise cost·x + Σθ with θ[owner] + slope·x ≥ floor, over the vertices not named."""
    theta = csr_array((np.ones(len(owners)), (np.arange(len(owners)), owners)))
    free = np.full(theta.shape[1], inf)
    problem = Problem(
        block_array([[rows.matrix, None], [csr_array(slopes), theta]], format="csr"),
        np.append(rows.row_lower, floors),
        np.append(rows.row_upper, np.full(len(floors), inf)),
        np.append(rows.lower, -free),
        np.append(rows.upper, free),
        np.append(rows.integer, np.zeros(len(free), dtype=bool)),
    )
    excluded = [tuple(enumerate(map(int, vertex))) for vertex in named]
    return problem, Request(np.append(cost, np.ones(len(free))), excluded=excluded, cutoff=enough)
