"""Between a proof in memory, by index, and its document, by name."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from math import inf
from typing import Any

import numpy as np

from lagdual_backends.problem import Array, Term

from ..errors import CertificateError
from ..model.part import Part
from ..model.program import INFINITY, Program
from ..structure.big_m import NO_TIGHTENING, Tightening, tightened
from ..structure.equalities import equality_rows, identify
from ..structure.round_off import eased
from .canonical import Canonical
from .certificate import Certificate
from .digest import difference, digest
from .proof import Claim, Proof
from .schema import FORMAT, VERSION
from .tree import Tree
from .tree_codec import TreeDecoder, encode_tree


class Encoder:
    """Makes the certificates of one run. What stays the same between them is encoded once."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._blocks: dict[bool, tuple[Sequence[Part], list[Any]]] = {}
        """The latest of the whole-model solver's proofs, and of the others."""
        self._priced: tuple[Array | None, list[str]] = None, []

    @cached_property
    def _canonical(self) -> Canonical:
        return Canonical(self._program)

    @cached_property
    def _digest(self) -> dict[str, Any]:
        return digest(self._program)

    def encode(
        self,
        proof: Proof,
        bound: float,
        x: Array | None,
        dual: str,
        own: tuple[Proof, float] | None = None,
    ) -> Certificate:
        """``own`` is a second proof with its bound, to go beside the whole-model solver's."""
        program, used = self._program, None if x is None else np.flatnonzero(x)
        document = {
            "format": FORMAT,
            "version": VERSION,
            "fingerprint": self._canonical.fingerprint,
            "dual": dual,
            "sense": program.sense,
            "objective": None if x is None else program.objective(x),
            **self._proof(proof, bound),
            "solution": None if x is None or used is None else self._named(used, x[used]),
            "digest": self._digest,
        }
        if own and proof.source == "whole":
            document["own"] = self._proof(*own)
        return Certificate._trusted(document)

    def _proof(self, proof: Proof, bound: float) -> dict[str, Any]:
        program, numbers, whole = self._program, self._canonical.numbers, proof.source == "whole"
        if whole not in self._blocks or self._blocks[whole][0] is not proof.parts:
            merged, _ = identify(program, proof.equalities)
            self._blocks[whole] = proof.parts, [self._block(merged, part) for part in proof.parts]
        document: dict[str, Any] = {
            "source": proof.source,
            "bound": program.to_user(bound),
            "rule": "sum" if proof.first_stage is None else "minimum",
            "rounded": proof.rounded,
            "equalities": numbers[proof.equalities].tolist(),
            "blocks": self._blocks[whole][1],
            "multipliers": [
                {"row": int(numbers[i]), "value": y} for i, y in proof.multipliers.items()
            ],
            "first_stage": [] if proof.first_stage is None else self._names(proof.first_stage),
            "vertices": ["".join("01"[v] for v in vertex.tolist()) for vertex in proof.vertices],
            "claims": [self._claim(claim) for claim in proof.claims if claim.bound > -inf],
        }
        if proof.tightening is not None and len(proof.tightening.rows):
            document["tightening"] = self._tightening(proof.tightening)
        if proof.tree:
            document["tree"] = encode_tree(proof.tree, program.column_names, self._canonical)
        return document

    def _tightening(self, steps: Tightening) -> dict[str, Any]:
        numbers = self._canonical.numbers
        rows = zip(numbers[steps.rows].tolist(), steps.sizes.tolist(), strict=True)
        return {
            "rounds": [numbers[round_].tolist() for round_ in steps.rounds],
            "rows": [{"row": row, "size": size} for row, size in rows],
        }

    def _names(self, columns: Array) -> list[str]:
        return [self._program.column_names[j] for j in columns.tolist()]

    def _named(self, columns: Array, values: Array) -> dict[str, float]:
        return dict(zip(self._names(columns), values.tolist(), strict=True))

    def _block(self, merged: Program, part: Part) -> dict[str, Any]:
        others = np.setdiff1d(part.columns, merged.columns_of(part.rows), assume_unique=True)
        rows = np.sort(self._canonical.numbers[part.rows]).tolist()
        return {"name": part.name, "rows": rows, "variables": self._names(others)}

    def _claim(self, claim: Claim) -> dict[str, Any]:
        names = self._program.column_names
        entry: dict[str, Any] = {
            "block": claim.block,
            "bound": "infeasible" if claim.bound == inf else claim.bound,
        }
        if len(claim.columns):
            if claim.columns is not self._priced[0]:  # claims on a first stage share one array
                self._priced = claim.columns, self._names(claim.columns)
            entry["prices"] = dict(zip(self._priced[1], claim.prices.tolist(), strict=True))
        if claim.terms:
            entry["terms"] = [
                {"literals": {names[j]: value for j, value in term}, "price": price}
                for term, price in claim.terms.items()
            ]
        if claim.fixed is not None:
            entry["fixed"] = claim.fixed
        if claim.excluded:
            entry["excluded"] = list(claim.excluded)
        if claim.relaxed:
            entry["relaxed"] = True
        return entry


class Decoded:
    """A certificate read against a model. Nothing is proved yet, but all it names exists."""

    def __init__(self, certificate: Certificate, program: Program) -> None:
        self._document = document = certificate._document
        self._canonical = Canonical(program)
        self.is_former = False
        """Whether it is about an earlier release's big-M rows, on which no run can build."""
        if document["fingerprint"] != self._canonical.fingerprint and (former := program.former()):
            self._canonical, self.is_former = Canonical(former[0]), True
        self._known: dict[tuple[str, ...], Array] = {}
        if (
            document["fingerprint"] != self._canonical.fingerprint
            or document["sense"] != program.sense
        ):
            raise CertificateError(f"it is for another model: {difference(document, program)}")
        program = former[1] if self.is_former and former else program
        equalities = self._rows(document["equalities"])
        if len(equality_rows(program, equalities)) < len(equalities):
            raise CertificateError("it merges variables by a row that does not make them equal")
        merged, self._alias = identify(program, equalities)
        tightening = self._tightening()
        self.program = tightened(eased(merged), tightening)
        """Merged, eased and tightened: the model that the claims are about."""
        self.bound = inf if document["bound"] is None else program.from_user(document["bound"])
        self.stated = program
        """The model that the solution is about."""
        self.x = self._solution()

        parts = [self._part(block) for block in document["blocks"]]
        first = self._columns(document["first_stage"])
        minimum = document["rule"] == "minimum"
        multipliers = document["multipliers"]
        rows = self._rows([m["row"] for m in multipliers], distinct=False).tolist()
        if len(set(rows)) < len(rows):
            raise CertificateError("it gives a row two multipliers")
        vertices = [self._vertex(text, first) for text in document["vertices"]]
        self.proof = Proof(
            self.bound,
            parts,
            equalities,
            [self._claim(claim, len(parts), len(vertices)) for claim in document["claims"]],
            {row: float(m["value"]) for row, m in zip(rows, multipliers, strict=True)},
            np.sort(first) if minimum else None,
            vertices,
            document["rounded"],
            document.get("source", "dual"),
            tightening,
            self._tree(parts),
        )

    def _tree(self, parts: Sequence[Part]) -> Tree | None:
        if (document := self._document.get("tree")) is None:
            return None
        rows, by_number = partial(self._rows, distinct=False), self._alias[self._canonical.columns]
        return TreeDecoder(parts, rows, self._columns, by_number).decode(document)

    def _tightening(self) -> Tightening:
        if (steps := self._document.get("tightening")) is None:
            return NO_TIGHTENING
        return Tightening(
            [self._rows(numbers) for numbers in steps["rounds"]],
            self._rows([entry["row"] for entry in steps["rows"]], distinct=False),
            np.array([entry["size"] for entry in steps["rows"]], dtype=float),
        )

    def _rows(self, numbers: Sequence[int], distinct: bool = True) -> Array:
        if not all(0 <= number < len(self._canonical.rows) for number in numbers):
            raise CertificateError("it refers to a row that the model does not have")
        rows = self._canonical.rows[np.array(numbers, dtype=np.int64)]
        return np.unique(rows) if distinct else rows

    def _indices(self, names: Iterable[str]) -> Array:
        index = self.program.column_index
        try:
            return np.array([index[name] for name in names], dtype=np.int64)
        except KeyError as error:
            raise CertificateError(f"the model has no variable named {error}") from None

    def _columns(self, names: Iterable[str]) -> Array:
        if (key := tuple(names)) not in self._known:
            self._known[key] = columns = self._alias[self._indices(key)]
            if len(set(columns.tolist())) < len(columns):
                raise CertificateError("it names one variable twice in the same place")
        return self._known[key]

    def _solution(self) -> Array | None:
        if (values := self._document["solution"]) is None:
            return None
        x = np.zeros(self.program.problem.width)
        x[self._indices(values)] = list(values.values())
        if np.abs(x).max() >= INFINITY:
            raise CertificateError("its solution is infeasible: it has an infinite value")
        return x

    def _part(self, block: Mapping[str, Any]) -> Part:
        rows = self._rows(block["rows"])
        named = self._alias[self._indices(block["variables"])]
        columns = np.union1d(self.program.columns_of(rows), named)
        return Part(block["name"], rows, columns, self.program.cost[columns])

    def _vertex(self, text: str, first: Array) -> Array:
        if len(text) != len(first) or set(text) - {"0", "1"}:
            raise CertificateError(f"{text[:40]!r} is not a vertex of its first stage")
        return np.array([digit == "1" for digit in text], dtype=bool)[np.argsort(first)]

    def _claim(self, entry: Mapping[str, Any], blocks: int, vertices: int) -> Claim:
        if not 0 <= entry["block"] < blocks:
            raise CertificateError(f"a claim is about block {entry['block']}, which is missing")
        fixed, excluded = entry.get("fixed"), entry.get("excluded", ())
        if not all(0 <= k < vertices for k in (*excluded, *(() if fixed is None else (fixed,)))):
            raise CertificateError("a claim refers to a vertex that is not listed")
        terms: dict[Term, float] = {}
        for term in entry.get("terms", ()):
            literals = term["literals"]
            key = tuple(
                sorted(zip(self._columns(literals).tolist(), literals.values(), strict=True))
            )
            terms[key] = terms.get(key, 0.0) + term["price"]
        prices = entry.get("prices", {})
        return Claim(
            entry["block"],
            inf if entry["bound"] == "infeasible" else float(entry["bound"]),
            self._columns(prices),
            np.array(list(prices.values()), dtype=float),
            terms,
            fixed,
            excluded,
            entry.get("relaxed", False),
        )
