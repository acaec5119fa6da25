"""The seam between lagdual and whatever solves a block."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Protocol

from .problem import Answer, Problem, Request


class BackendError(Exception):
    """A solver failed, or ended in a state that proves nothing."""


class UnavailableError(BackendError):
    """A solver is missing, unlicensed, or refuses its options."""


class Session(Protocol):
    """One loaded problem, solved again and again at new prices."""

    def solve(self, request: Request) -> Answer: ...


class Backend(ABC):
    """Makes sessions. It is pickled and sent to workers, so it holds no solver state."""

    name: str

    @abstractmethod
    def load(self, problem: Problem) -> Session: ...

    def check(self, rows: int = 1, columns: int = 1) -> None:  # noqa: B027
        """Raise ``UnavailableError`` unless a problem of this size can be solved here."""
