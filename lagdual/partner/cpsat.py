"""CP-SAT as a second whole-model solver, for users who have installed it."""

from __future__ import annotations

from math import inf

from lagdual_backends.cpsat.whole import CpSatSolve

from ..run.stores import Stores
from ..structure.layout import Layout
from ..workers.solvers import Solvers
from .partner import Partner


class CpSatPartner(Partner):
    """It proves nothing on most models, so it earns its share as a heuristic does."""

    name = "cp-sat"

    def __init__(self, stores: Stores, whole: Layout, solvers: Solvers, cores: int) -> None:
        super().__init__(stores, whole, solvers, cores)
        self._seed = solvers.seed

    @property
    def bound(self) -> float | None:  # type: ignore[override]
        """Unless its bound is the best."""
        return self._proved if self._proved >= self._stores.bounds.proved > -inf else None

    def _solve(self) -> CpSatSolve:
        program = self._whole.program
        self._stores.notes.append("CP-SAT works on the whole model too, if its data allow")
        return CpSatSolve(program.problem, program.cost, self.cores, self._seed)

    def _leave(self) -> None:
        self.done = True
