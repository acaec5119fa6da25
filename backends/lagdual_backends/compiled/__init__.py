"""Exact solvers, most of them compiled with numba, for blocks whose structure allows one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from math import inf

from ..clock import counting
from ..interface import Backend, Session
from ..problem import Problem
from ..warm_lp import lp_first
from .box import Box, is_box
from .compiler import cache_is_writable
from .lattice import as_lattice
from .packing import as_packing
from .session import DiagramSession, Direct, in_front
from .small import SmallSession, is_small

__all__ = ["Compiled", "cache_is_writable", "installed", "prepare", "suits"]


@cache
def installed() -> bool:
    return find_spec("numba") is not None


def suits(problem: Problem) -> bool:
    """Whether a compiled solver would try this problem. Needs no numba."""
    if not problem.matrix.nnz or not problem.integer.any():
        return False
    return as_packing(problem) is not None or as_lattice(problem) is not None


def prepare(session: Session, seconds: float = inf, points: int | None = None) -> bool:
    """Tell any session that many solves are coming, and wait about this long for its diagram.

    ``points=1`` says that the best point will do from now on. Returns whether the session now
    answers without a MIP solver, and with flips.
    """
    if points is not None and isinstance(session, DiagramSession):
        session.points = max(points, 1)
    return isinstance(session, DiagramSession | Direct) and session.prepare(seconds)


@dataclass(frozen=True)
class Compiled(Backend):
    """Faster solvers in front of ``fallback``, which takes everything else."""

    fallback: Backend
    patience: float = 0.0
    """Seconds for which a process tries ``fallback`` first, so that easy models never load numba.
    With none, a solve waits for the compiler and for its diagram."""
    once: bool = False
    """The problem will be solved only once, so nothing is built or learnt for it."""
    name = "compiled"

    def load(self, problem: Problem) -> Session:
        session = self.fallback.load(problem)
        if is_box(problem):
            return Direct(Box(problem), session)
        if not self.once:
            session = lp_first(self.fallback, problem, session)
        patience = 0.0 if counting() else self.patience
        if not installed():
            return session
        if is_small(problem) and not (self.once or problem.integer.all()):
            session = SmallSession(problem, session, patience)
        return in_front(problem, session, patience, not self.once)
