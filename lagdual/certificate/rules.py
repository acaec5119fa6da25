"""The two rules that turn claims into a bound, each with the checks that make it sound."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from math import fsum, inf, isfinite

import numpy as np
from scipy.sparse import block_array, csr_array

from lagdual_backends.problem import Array, Problem, Request, Term

from ..errors import CertificateError
from ..model.part import holder_counts
from ..model.program import Program
from ..structure.vertices import first_stage_problem, list_vertices
from .proof import Claim, Proof

Minimise = Callable[[Problem, Request], float]
_CANCELS = 1e-9
_LARGEST_PRICE = 1e15
_OUTSIZED = 1e6
"""Times the largest cost. Beside such a price, floating point begins to lose the costs."""
_DOUBT = 1e-13
"""The share of an outsized price that is taken off the bound, for each unit it may be paid on."""
_FARTHEST = 1e6
"""How many units that is at most."""


class Rule:
    """Checks a proof's form when it is made, and says what each claim asks of its block."""

    def __init__(self, program: Program, proof: Proof) -> None:
        self._program, self._proof = program, proof
        self._costs = program.cost
        self._binary = program.problem.binary
        self._ordinary = _OUTSIZED * (np.abs(program.cost).max() or 1.0)
        self.outsized = False
        """Whether some price is so large that the bound was lowered for it."""

    def request(self, claim: Claim) -> Request:
        part = self._proof.parts[claim.block]
        cost = self._costs[part.columns]
        cost[self._local(claim, claim.columns)] = claim.prices
        terms = {self._local_term(claim, term): price for term, price in claim.terms.items()}
        return Request(cost, terms)

    def combine(self, bounds: Sequence[float], enough: float, minimise: Minimise) -> float:
        """The bound that follows if each claim holds with these ``bounds``.

        The search for it may stop at ``enough``.
        """
        raise NotImplementedError

    def _doubts(self, sizes: Array) -> Array:
        """What rounding may add to a bound, for each unit that is priced at these ``sizes``."""
        if sizes.max(initial=0) >= _LARGEST_PRICE:
            raise CertificateError("it has a price too large to be checked")
        large = sizes > self._ordinary
        self.outsized |= bool(large.any())
        return _DOUBT * sizes * large

    def _local(self, claim: Claim, columns: Array) -> Array:
        part = self._proof.parts[claim.block]
        at = part.local(columns)
        if (at >= len(part.columns)).any() or (part.columns[at] != columns).any():
            raise CertificateError(f"a claim uses a variable that block {part.name!r} lacks")
        return at

    def _local_term(self, claim: Claim, term: Term) -> Term:
        columns = np.array([j for j, _ in term], dtype=np.int64)
        if not term or not self._binary[columns].all():
            raise CertificateError("a term is not a product of binary variables")
        return tuple(zip(self._local(claim, columns).tolist(), (v for _, v in term), strict=True))


class Sum(Rule):
    def __init__(self, program: Program, proof: Proof) -> None:
        super().__init__(program, proof)
        self._correction = np.zeros(len(program.cost))
        self._negligible = _CANCELS * np.abs(program.cost).max()
        if any(claim.fixed is not None or claim.excluded for claim in proof.claims):
            raise CertificateError("a sum cannot use a claim about some vertices only")
        if any(claim.bound == inf for claim in proof.claims):
            # An infeasible block settles it, but every claim is still put to the solver.
            for claim in proof.claims:
                self._doubts(np.abs([*claim.prices, *claim.terms.values()]))
            self._constant = 0.0
            return
        counts = Counter(claim.block for claim in proof.claims)
        for i, part in enumerate(proof.parts):
            if counts[i] != 1:
                raise CertificateError(f"block {part.name!r} has {counts[i]} claims, and needs one")
        self._constant = self._linking_constant() + self._term_remainder()
        self._correction, sizes = self._price_remainder()
        reach = np.maximum(np.abs(program.problem.lower), np.abs(program.problem.upper))
        self._constant -= float(self._doubts(sizes) @ np.clip(reach, 1, _FARTHEST))

    def request(self, claim: Claim) -> Request:
        request = super().request(claim)
        # Rounding errors go back into the prices, so that these add up to the objective exactly.
        # A variable with an infinite bound keeps a price of zero, as any other may be unbounded.
        columns, problem = self._proof.parts[claim.block].columns, self._program.problem
        endless = np.isinf(problem.lower[columns]) | np.isinf(problem.upper[columns])
        correction = self._correction[columns]
        noise = endless & (request.cost == 0) & (np.abs(correction) <= self._negligible)
        request.cost[:] += np.where(noise, 0, correction)
        return request

    def combine(self, bounds: Sequence[float], enough: float, minimise: Minimise) -> float:
        return inf if inf in bounds else fsum([*bounds, self._constant])

    def _linking_constant(self) -> float:
        problem, parts = self._program.problem, []
        for row, y in self._proof.multipliers.items():
            side = problem.row_lower[row] if y > 0 else problem.row_upper[row] if y else 0.0
            if not isfinite(side) or abs(y) > _LARGEST_PRICE:
                name = self._program.row_names[row]
                raise CertificateError(f"the multiplier of row {name!r} has the wrong sign or size")
            parts.append(y * side)
        return fsum(parts)

    def _term_remainder(self) -> float:
        prices = defaultdict(list)
        for claim in self._proof.claims:
            for term, price in claim.terms.items():
                prices[term].append(price)
        if any(abs(fsum(p)) > _CANCELS * max(1, *map(abs, p)) for p in prices.values()):
            raise CertificateError("the prices of a term do not cancel between its blocks")
        doubts = self._doubts(np.array([fsum(map(abs, p)) for p in prices.values()]))
        return -fsum([*doubts, *(max(fsum(p), 0) for p in prices.values())])

    def _price_remainder(self) -> tuple[Array, Array]:
        """For each column, what each copy's price lacks, and the size of all its prices."""
        program, proof = self._program, self._proof
        y = np.zeros(program.problem.height)
        y[list(proof.multipliers)] = list(proof.multipliers.values())
        remainder = program.cost - program.problem.matrix.T @ y
        size = np.abs(program.cost) + abs(program.problem.matrix).T @ np.abs(y)
        for claim in proof.claims:
            columns, cost = proof.parts[claim.block].columns, Rule.request(self, claim).cost
            remainder[columns] -= cost
            size[columns] += np.abs(cost)
        holders = holder_counts(proof.parts, len(remainder))
        wrong = np.abs(remainder) > _CANCELS * np.maximum(size, 1e-3) * (holders > 0)
        if wrong.any():
            name = program.column_names[int(wrong.argmax())]
            raise CertificateError(
                f"the prices of {name!r} do not add up to its cost: "
                "a price was altered, or a block is missing"
            )
        return remainder / np.maximum(holders, 1), size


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
        self._doubt = self._doubts(np.abs(self._prices)).sum(axis=1)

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
        prices, bounds = self._prices, (np.array(bounds) - self._doubt).tolist()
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
