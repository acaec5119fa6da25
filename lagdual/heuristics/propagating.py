"""Fix and propagate with learnt clauses: for a first solution, and then around the best."""

from __future__ import annotations

from lagdual_backends.compiled.kernels import DIVES
from lagdual_backends.local_search.searcher import Searcher

from ..model.program import Program
from .compiled import CompiledSearch


class Propagating(CompiledSearch):
    name, kernels = "propagation", DIVES

    def searcher(self, program: Program, seed: int) -> Searcher:
        from lagdual_backends.local_search.diving.diver import Diver

        return Diver(program.problem, program.cost, seed)
