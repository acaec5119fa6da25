"""The one shape that every dual's bound takes. All values are costs, to be minimised."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from types import MappingProxyType
from typing import Literal, NamedTuple

import numpy as np

from lagdual_backends.problem import Array, Term

from ..model.part import Part
from ..structure.big_m import Tightening
from .tree import Tree

NO_INDICES = np.empty(0, dtype=np.int64)
Source = Literal["lp", "dual", "whole"]
"""Who proved a bound: the LP relaxation, the dual, or the whole-model solver."""


class Claim(NamedTuple):
    """At these prices the block costs at least ``bound``; infinity says it is infeasible."""

    block: int
    bound: float
    columns: Array = NO_INDICES
    prices: Array = np.empty(0)
    """For ``columns``. Any other has its own cost, or none if it is in the first stage."""
    terms: Mapping[Term, float] = MappingProxyType({})
    fixed: int | None = None
    """The vertex that the first stage is fixed to."""
    excluded: Sequence[int] = ()
    """Vertices that the first stage may not take."""
    relaxed: bool = False
    """A hint that the block's LP relaxation proves this."""


@dataclass(frozen=True, eq=False)
class Proof:
    """Claims, and the rule that combines them.

    Without a ``first_stage`` the bound is the sum of one claim for each block and the linking
    rows' constant. With one it is the minimum, over its vertices, of the sum of each block's
    best claim about that vertex.
    """

    value: float
    """The bound, before any rounding."""
    parts: Sequence[Part]
    equalities: Array
    claims: Sequence[Claim]
    multipliers: Mapping[int, float] = field(default_factory=dict)
    """By row: positive prices its lower side, negative its upper."""
    first_stage: Array | None = None
    vertices: Sequence[Array] = ()
    rounded: bool = False
    source: Source = "dual"
    tightening: Tightening | None = None
    """How the blocks' rows were tightened. ``Bounds`` fills in the run's own."""
    tree: Tree | None = None
    """Below a sum. The value is then the tree's, and the claims are its root's."""

    @classmethod
    def of_infeasible(cls, part: Part, equalities: Array = NO_INDICES) -> Proof:
        return cls(inf, [part], equalities, [Claim(0, inf)])

    def of_culprit(self) -> Proof:
        """The part of an infeasible sum that settles it: its first infeasible block."""
        block = next(claim.block for claim in self.claims if claim.bound == inf)
        culprit = Proof.of_infeasible(self.parts[block], self.equalities)
        return replace(culprit, source=self.source, tightening=self.tightening)
