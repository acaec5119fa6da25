"""The V dual: neighbouring blocks must agree on which vertex their shared binaries take."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import InputError
from ..lagrangian.families import Vertices
from ..lagrangian.oracle import VertexOracle
from ..lagrangian.search import Run, Search
from ..lagrangian.terms import TermSearch
from ..scenarios.cheapest import CheapestFirst
from ..structure.layout import Layout
from .dual import Dual


@dataclass(frozen=True)
class Vertex(Dual):
    """One multiplier for each vertex of an edge's shared binaries. Closes the gap on a tree."""

    def _plan(self, layout: Layout, plain: bool) -> str:
        if layout.obstacle and not layout.width:
            raise InputError(
                f"the V dual acts on shared binaries, and there are none: {layout.obstacle}. "
                "The classical dual fits this model"
            )
        if not layout.two_stage:
            return "V, edge by edge"
        return "V, by the paper's Algorithm 1" if plain else "V, cheapest bound first"

    def _start(self, run: Run) -> Search:
        if not run.layout.two_stage:
            return TermSearch(run, "v", Vertices())
        if run.plain:
            return TermSearch(run, "v", Vertices(), VertexOracle(run))
        return CheapestFirst(run)
