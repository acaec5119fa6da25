"""What a branching tree asks of a dual. The tree knows no more of it than this."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from lagdual_backends.problem import Array

from ..certificate.frame import Frame
from ..certificate.tree import Box, Fixing, Pricing
from ..run.mix import Mix
from .support import Support


class Relaxed(NamedTuple):
    """A mix of each block's points that satisfies the linking rows, or nearly."""

    cost: float
    mean: Array
    deviation: Array
    """Of each column from its mean, over the points."""
    heaviest: Array
    """Each block's heaviest point, over the program's columns."""
    heaviest_weights: Array
    prices: Array
    """Of the columns, at the best multipliers."""
    support: Support
    noise: float = 0.0
    """A smaller fraction in ``mean`` may mean nothing."""


class Bounded(NamedTuple):
    pricing: Pricing
    relaxed: Relaxed | None
    finished: bool
    """More time would not change the outcome."""


class Effort(NamedTuple):
    deadline: float
    """On the monotonic clock."""
    share: float = 0.1
    """Stop once no more than this share of the way to the cutoff is left to gain."""
    rounds: int = 10**9
    rough: bool = False
    """Speed counts for more than the last digits of the mix."""


class NodeDual(Protocol):
    """A dual that works within one process, on one box after another."""

    def learn(self, support: Support) -> None:
        """Start the next box from these points."""

    def learn_solution(self, x: Array) -> None: ...

    def bound(self, box: Box, start: Pricing, cutoff: float, effort: Effort) -> Bounded:
        """Raise ``start``, which holds for a box around this one, towards ``cutoff``."""

    def checked(self, pricing: Pricing) -> Pricing:
        """With the value that the verifier will accept."""

    def estimate(self, box: Box, around: Pricing, cutoff: float, effort: Effort) -> float:
        """A quick guess at the box's bound, which proves nothing."""

    def fixing(self, box: Box, pricing: Pricing, cutoff: float, deadline: float) -> Fixing | None:
        """The binaries whose other value would lift ``pricing`` to ``cutoff``."""

    def recombine(self, cutoff: float, seconds: float) -> Array | None:
        """A solution made of points that were met, by a small MIP."""


class NodePlan(Protocol):
    """Sent to each worker, to make its ``NodeDual``."""

    @property
    def frame(self) -> Frame: ...

    @property
    def root(self) -> Pricing: ...

    @property
    def support(self) -> Support: ...

    def mix(self, support: Support, pricing: Pricing) -> Mix | None:
        """A node's points and prices for the heuristics, if they are better than the root's."""

    def open(self) -> NodeDual: ...
