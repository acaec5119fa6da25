"""Subsolvers that look for solutions."""

from __future__ import annotations

from ..run.stores import Stores
from .agreeing import Agreeing
from .fixing import Agreed, Disputed, FewBlocks, Near, RoundLp, Stretches
from .heuristic import Heuristic
from .outward import Outward
from .propagating import Propagating

HEURISTICS: tuple[type[Heuristic], ...] = (
    Propagating,
    Agreeing,
    Agreed,
    Disputed,
    Outward,
    Stretches,
    Near,
    FewBlocks,
    RoundLp,
)


def heuristics(stores: Stores) -> list[Heuristic]:
    return [kind(stores) for kind in HEURISTICS]
