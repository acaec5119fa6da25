"""Exact solvers, compiled with numba, for blocks whose structure allows one."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Protocol

import numpy as np

from ..interface import Backend, Session
from ..problem import Answer, Problem, Request
from .packing import Packing, as_packing


class Kernel(Protocol):
    def solve(self, request: Request) -> Answer | None:
        """An answer, or None for a request that is better left to a MIP solver."""


def installed() -> bool:
    return find_spec("numba") is not None


def suits(problem: Problem) -> bool:
    """Whether a compiled solver would take this problem. Needs no numba."""
    return as_packing(problem) is not None


@dataclass(frozen=True)
class Compiled(Backend):
    """Compiled solvers in front of ``fallback``, which takes everything else."""

    fallback: Backend
    name = "compiled"

    def load(self, problem: Problem) -> Session:
        packing = as_packing(problem)
        session = self.fallback.load(problem)
        return session if packing is None else _Session(packing, session)


class _Session:
    def __init__(self, packing: Packing, fallback: Session) -> None:
        self._packing = packing
        self._fallback = fallback
        self._kernel: Kernel | None = None

    def solve(self, request: Request) -> Answer:
        answer = None
        if not request.relax and np.isfinite(request.cost).all():
            self._kernel = self._kernel or _choose(self._packing)
            answer = self._kernel.solve(request)
        return answer or self._fallback.solve(request)


def _choose(packing: Packing) -> Kernel:
    # Imported late: loading numba takes longer than many whole runs.
    if packing.pairwise:
        from .stable_set import StableSet

        return StableSet(packing)
    from .knapsack import Knapsack

    return Knapsack(packing)
