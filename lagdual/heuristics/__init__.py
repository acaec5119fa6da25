"""Subsolvers that look for solutions."""

from __future__ import annotations

from ..run.stores import Stores
from .agreeing import Agreeing
from .fixing import Agreed, Disputed, Stretches
from .heuristic import Heuristic
from .lp_dive import LpDive
from .neighbourhoods import Choices, Crossover, FewBlocks, Region, Rins, Window
from .outward import Outward
from .propagating import Propagating
from .relax_and_fix import RelaxAndFix
from .rounding import RoundLp
from .slices import Slices
from .weighting import BlockMoves, Jumps, Knapsacks

HEURISTICS: tuple[type[Heuristic], ...] = (
    Propagating,
    Knapsacks,
    Jumps,
    BlockMoves,
    Agreeing,
    Agreed,
    Disputed,
    Outward,
    Stretches,
    LpDive,
    Slices,
    RoundLp,
    RelaxAndFix,
    Rins,
    Window,
    Region,
    FewBlocks,
    Choices,
    Crossover,
)


def heuristics(stores: Stores) -> list[Heuristic]:
    return [kind(stores) for kind in HEURISTICS]
