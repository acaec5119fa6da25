"""Choose the solver for each problem of a run."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from math import inf
from operator import le
from typing import Any, TypeVar

from lagdual_backends import Backend, Problem, Session, UnavailableError, compiled, cpsat, registry
from lagdual_backends.function import FunctionBackend
from lagdual_backends.gurobi import Gurobi
from lagdual_backends.highs import BRIEF, Highs
from lagdual_backends.mip import MipBackend

from ..errors import InputError, missing_extra
from ..model.part import Part
from .pool import Job

BACKEND_VARIABLE = "LAGDUAL_BACKEND"
_ROOM_FOR_TERMS = 500
"""Rows and columns that ``auto`` wants a licence to allow beyond the largest block's."""
_PATIENCE = 0.2
"""Seconds of solving before a process loads numba, which would outlast an easy run."""
_SEED: Mapping[type, str] = {Highs: "random_seed", cpsat.CpSat: "random_seed", Gurobi: "Seed"}
_GAP: Mapping[type, str] = {Highs: "mip_rel_gap", Gurobi: "MIPGap"}

_Backend = TypeVar("_Backend", bound=Backend)


class Solvers:
    def __init__(
        self,
        backend: str | Backend | None,
        options: Mapping[str, Any] | None,
        use_compiled: bool,
        problems: Sequence[Problem],
        seed: int = 0,
    ) -> None:
        self._size = max([1, *(p.height for p in problems)]), max([1, *(p.width for p in problems)])
        self._why, self.seed = "as asked", seed
        self.with_cpsat = False
        """Whether CP-SAT is to be a partner: if it is installed, and no other backend is named."""
        self._highs = _with_default(Highs(), _SEED, seed)
        self._licensed, self._refused = self._size, (inf, inf)
        """The largest size that the backend is known to take, and a size that it refused."""
        try:
            self.backend = _with_default(self._choose(backend, options), _SEED, seed)
        except UnavailableError as error:
            raise InputError(str(error)) from None
        self._shortcuts = use_compiled
        self.compiled = use_compiled and compiled.installed()
        self.notes = [f"backend: {self.backend.name} ({self._why})"]
        for option in getattr(self.backend, "set_aside", ()):
            self.notes.append(f"the option {option} is not passed on: with it a bound is none")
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
        """A job beside the blocks. The solver may stop at this relative ``gap``."""
        backend = _with_default(self._licensed_for(problem), _GAP, gap)
        return Job(name, self._in_front(backend, once=True), problem)

    def built_in(self, problem: Problem) -> Highs | Gurobi:
        """The backend if it can share a process and report while it runs, and else HiGHS."""
        backend = self._licensed_for(problem)
        return backend if isinstance(backend, Highs | Gurobi) else self._highs

    def load(self, problem: Problem, gap: float = 0.0, brief: bool = False) -> Session:
        """A session on this thread, for a heuristic's subproblem.

        A ``brief`` search has a solution to start from, and a fraction of a second to beat it.
        """
        chosen = self.backend if isinstance(self.backend, cpsat.CpSat) else self.built_in(problem)
        backend = _with_default(chosen, _GAP, gap)
        if brief and type(backend) is Highs:
            backend = Highs(BRIEF | backend.options)
        return self._in_front(backend, once=True).load(problem)

    def _licensed_for(self, problem: Problem) -> Backend:
        """HiGHS takes what is too large for the user's licence."""
        size = problem.height, problem.width
        if isinstance(self.backend, Highs) or all(map(le, size, self._licensed)):
            return self.backend
        if not all(map(le, self._refused, size)):
            try:
                self.backend.check(*size)
                self._licensed = size
                return self.backend
            except UnavailableError:
                self._refused = size
        return self._highs

    def _in_front(self, backend: Backend, once: bool) -> Backend:
        return compiled.Compiled(backend, _PATIENCE, once) if self._shortcuts else backend

    def _choose(self, backend: str | Backend | None, options: Mapping[str, Any] | None) -> Backend:
        if backend is None:
            backend = os.environ.get(BACKEND_VARIABLE, "").strip() or "auto"
            self._why = f"from {BACKEND_VARIABLE}"
        self.with_cpsat = backend in ("auto", "cpsat") and cpsat.installed()
        if backend == "auto":
            try:
                Gurobi().check(*(size + _ROOM_FOR_TERMS for size in self._size))
                backend, self._why = "gurobi", "it is licensed for these blocks"
                if Gurobi().size_limited():
                    self._why = "its size-limited licence, not for production, allows these blocks"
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


def _with_default(backend: _Backend, names: Mapping[type, str], value: float) -> _Backend:
    """With one more option, unless it is 0 or the user has set it."""
    if not value or type(backend) not in names or not isinstance(backend, MipBackend):
        return backend
    return type(backend)({names[type(backend)]: value} | backend.options)
