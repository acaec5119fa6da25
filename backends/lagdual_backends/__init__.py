"""Solvers for sparse MILPs behind one interface. Nothing here knows about decomposition."""

from .interface import Backend, BackendError, Session, UnavailableError
from .mip import MipBackend, MipSolver
from .problem import Answer, Problem, Request

__all__ = [
    "Answer",
    "Backend",
    "BackendError",
    "MipBackend",
    "MipSolver",
    "Problem",
    "Request",
    "Session",
    "UnavailableError",
]
