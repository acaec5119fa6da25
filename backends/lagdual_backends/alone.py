"""What a solver is told for one long solve, and how it talks to its caller meanwhile."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from .problem import Array


class Listener(Protocol):
    def found(self, x: Array) -> None:
        """The solver has a better solution."""

    def proved(self, bound: float) -> bool:
        """The solver's bound so far. This may block, to pause it; False ends the solve."""

    def suggestion(self) -> Array | None:
        """A solution that the solver has not been given yet."""


class Alone(NamedTuple):
    """All else is left to the solver's own defaults, which suit one large solve."""

    listener: Listener
    threads: int
    gap: float
    offset: float
    """Added to the cost, and so to every bound."""
    integrality: float
    well_scaled: bool
