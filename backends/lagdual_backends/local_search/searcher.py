"""What the searches look like from outside. This needs no numba."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from ..problem import Answer, Array


class Point(NamedTuple):
    x: Array
    final: bool
    """If not, an LP may find better values for its continuous columns, or the first feasible."""


class Searcher(Protocol):
    @property
    def best(self) -> float:
        """The cost of the solution that it is trying to beat."""

    @property
    def exhausted(self) -> bool:
        """It expects to find nothing more. That is no proof."""

    def adopt(self, x: Array) -> None:
        """Go on from this solution."""

    def learn(self, lp: Answer) -> None:
        """Take in the LP relaxation's point and duals."""

    def run(self, seconds: float) -> Point | None:
        """Do about so much work, and ``spend`` it. Returns what beats ``best``, or may."""
