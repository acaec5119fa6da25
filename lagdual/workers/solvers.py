"""Choose the solver for each problem of a run."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from lagdual_backends import Backend, Problem, UnavailableError, compiled, registry
from lagdual_backends.function import FunctionBackend
from lagdual_backends.gurobi import Gurobi
from lagdual_backends.highs import Highs

from ..errors import InputError, missing_extra
from ..model.part import Part
from .pool import Job

BACKEND_VARIABLE = "LAGDUAL_BACKEND"
_ROOM_FOR_TERMS = 500
"""Rows and columns that ``auto`` wants a licence to allow beyond the largest block's."""
_PATIENCE = 0.2
"""Seconds of solving before a process loads numba, which would outlast an easy run."""


class Solvers:
    def __init__(
        self,
        backend: str | Backend | None,
        options: Mapping[str, Any] | None,
        use_compiled: bool,
        problems: Sequence[Problem],
    ) -> None:
        self._size = max(p.height for p in problems), max(p.width for p in problems)
        self._why = "as asked"
        try:
            self.backend = self._choose(backend, options)
        except UnavailableError as error:
            raise InputError(str(error)) from None
        self._shortcuts = use_compiled
        self.compiled = use_compiled and compiled.installed()
        self.notes = [f"backend: {self.backend.name} ({self._why})"]
        if self.compiled and not compiled.cache_is_writable():
            self.notes.append(
                "numba has no folder to write to, so each process compiles the block solvers "
                "anew; set NUMBA_CACHE_DIR to keep them"
            )
        elif use_compiled and not self.compiled and any(map(compiled.suits, problems[:3])):
            feature = "solving these blocks in compiled code, up to a hundred times faster,"
            self.notes.append(missing_extra(feature, "fast"))

    @property
    def description(self) -> str:
        return self.backend.name + (", with compiled solvers where they apply" * self.compiled)

    def summary(self, solved_by: Mapping[int, str | None]) -> list[str]:
        """Notes on which solver the blocks ended up with."""
        counts = Counter(name or self.backend.name for name in solved_by.values())
        listed = ", ".join(f"{count} by {name}" for name, count in counts.most_common())
        return [f"blocks solved: {listed}"] if counts else []

    def block(self, part: Part, problem: Problem, sign: float) -> Job:
        backend = self._in_front(self.backend, once=False)
        if part.solver:
            names = {name: int(part.local(j)) for name, j in part.solver_columns.items()}  # type: ignore[arg-type]
            function = part.solver.function
            backend = FunctionBackend(function, part.solver.exact, names, sign, self.backend)
        return Job(f"block {part.name!r}", backend, problem)

    def other(self, name: str, problem: Problem, gap: float = 0.0) -> Job:
        """A job beside the blocks. It goes to HiGHS if it is too large for the user's licence.

        The solver may stop at this relative ``gap``.
        """
        backend = self.backend
        if problem.height > self._size[0] or problem.width > self._size[1]:
            try:
                backend.check(problem.height, problem.width)
            except UnavailableError:
                backend = Highs()
        backend = _with_gap(backend, gap) if gap else backend
        return Job(name, self._in_front(backend, once=True), problem)

    def _in_front(self, backend: Backend, once: bool) -> Backend:
        return compiled.Compiled(backend, _PATIENCE, once) if self._shortcuts else backend

    def _choose(self, backend: str | Backend | None, options: Mapping[str, Any] | None) -> Backend:
        if backend is None:
            backend = os.environ.get(BACKEND_VARIABLE, "").strip() or "auto"
            self._why = f"from {BACKEND_VARIABLE}"
        if backend == "auto":
            try:
                Gurobi().check(*(size + _ROOM_FOR_TERMS for size in self._size))
                backend, self._why = "gurobi", "it is licensed for these blocks"
            except UnavailableError:
                backend, self._why = "highs", "no Gurobi is licensed for these blocks"
        if isinstance(backend, str):
            backend = registry.find(backend, options)
        elif not isinstance(backend, Backend):
            raise InputError(f"backend must be a name or a Backend, not {backend!r}")
        elif options:
            raise InputError("give solver options to the Backend object itself")
        try:
            backend.check(*self._size)
        except UnavailableError as error:
            raise UnavailableError(
                f"{error}. Installed backends: {', '.join(registry.installed())}"
            ) from None
        return backend


def _with_gap(backend: Backend, gap: float) -> Backend:
    """A gap among the user's own options stays."""
    if type(backend) is Highs:
        return Highs({"mip_rel_gap": gap} | backend.options)
    return Gurobi({"MIPGap": gap} | backend.options) if type(backend) is Gurobi else backend
