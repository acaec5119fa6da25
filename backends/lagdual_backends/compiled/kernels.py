"""The groups of kernels that are loaded together, each by solving a tiny problem.

Their modules are imported late: loading numba takes longer than many whole runs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from time import monotonic

import numpy as np
from scipy.sparse import csr_array

from ..problem import Problem, Request
from .capacities import Capacities, as_capacity
from .lattice import as_lattice
from .loading import LOAD_SECONDS, Kernels
from .packing import as_packing

_PLAIN = Request(-np.ones(3))
_WITH_TERM = replace(_PLAIN, terms={((0, 1), (1, 1)): 1.0})


def _tiny(capacity: float) -> Problem:
    sides = np.array([-inf]), np.array([capacity])
    return Problem(csr_array(np.ones((1, 3))), *sides, np.zeros(3), np.ones(3), np.ones(3, bool))


def _diagram(request: Request = _PLAIN) -> None:
    from .diagram import build
    from .orders import Orders
    from .solver import DiagramSolver

    problem = _tiny(2.0)
    lattice = as_lattice(problem)
    assert lattice is not None
    order = Orders(lattice).make(("given", True, False))[1]
    diagram = build(problem, lattice, order, 1 << 20, np.zeros(1, dtype=bool)).diagram
    assert diagram is not None
    diagram.pinned(diagram.graph, diagram.box)
    DiagramSolver(diagram).solve(request)


def _diagram_terms() -> None:
    _diagram(_WITH_TERM)


def _knapsack() -> None:
    from .knapsack import Knapsack

    packing = as_packing(_tiny(2.0))
    assert packing is not None
    for request in (_PLAIN, _WITH_TERM):
        Knapsack(packing).solve(request)


def _stable_set() -> None:
    from .stable_set import StableSet

    packing = as_packing(_tiny(1.0))
    assert packing is not None
    for request in (_PLAIN, replace(_PLAIN, quick=True)):
        StableSet(packing).solve(request)


def _proximal_step() -> None:
    from .coordinate import proximal_step

    none, ranges, blocks = np.zeros(0), np.zeros((2, 0)), np.zeros(0, np.int64)
    table = np.zeros(1, np.int32), np.zeros(0, np.int32), none
    points, wanted = (blocks, none, *table), np.zeros(0, bool)
    rest = table, none, ranges, none, none, none, ranges, 1, 0.0
    proximal_step(points, blocks, points, wanted, blocks, *rest)


def _capacities() -> None:
    solver = Capacities([as_capacity(_tiny(2.0))], [3])
    solver.restrict(np.zeros(3), np.ones(3), solver.holds)
    solver.solve(_PLAIN.cost, 1, np.zeros(1))
    solver.by_value(_PLAIN.cost)


def _dives() -> None:
    from ..local_search.diving.diver import Diver

    Diver(_tiny(2.0), _PLAIN.cost, 0).run(1e-6)


def _weighting() -> None:
    from ..local_search.weighting.walker import Walker

    Walker(_tiny(2.0), _PLAIN.cost, [], 0).run(1e-3)


def _tableau() -> None:
    from .tableau import search

    box, left = np.array([np.zeros(2), np.ones(2)]), np.array([9])
    search(np.ones((1, 1)), np.ones(1), box, np.ones(1, bool), np.zeros(1), inf, left)


DIAGRAMS = Kernels(_diagram)
DIAGRAM_TERMS = Kernels(_diagram_terms)
KNAPSACKS = Kernels(_knapsack)
STABLE_SETS = Kernels(_stable_set)
PROXIMAL_STEPS = Kernels(_proximal_step)
TABLEAUS = Kernels(_tableau)
DIVES = Kernels(_dives)
WEIGHTING = Kernels(_weighting)
CAPACITIES = Kernels(_capacities)
_FOR_BLOCKS = DIAGRAMS, DIAGRAM_TERMS, KNAPSACKS, STABLE_SETS, TABLEAUS
ALL = (DIAGRAMS, DIVES, WEIGHTING, CAPACITIES, PROXIMAL_STEPS, *_FOR_BLOCKS[1:])
"""In the order in which they are compiled."""
SOLVERS = {"decision diagram", "knapsack program", "stable-set search", "branch and bound"}
"""What the answers that come of them give as their solver."""
_PRELOAD_SECONDS = 2.0
"""From numba's cache a group comes sooner. Without one, it is compiled behind."""


def ready() -> list[int]:
    """The groups that this process has loaded, for another to ``preload``."""
    return [k for k, group in enumerate(_FOR_BLOCKS) if group.ready]


def preload(groups: Sequence[int]) -> None:
    all(_FOR_BLOCKS[k].wait(_PRELOAD_SECONDS) for k in groups)


def fresh() -> bool:
    """Whether some group is loading, or has only just been loaded."""
    return any(
        (group.loading and not group.compiling) or monotonic() < group.loaded_at + LOAD_SECONDS
        for group in _FOR_BLOCKS
    )
