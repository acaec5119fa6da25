"""Pass one block's choice outward along the tree, each block completing its neighbour's."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from lagdual_backends.clock import now
from lagdual_backends.problem import Array

from ..run.mix import Mix
from ..run.subsolver import Turn
from ..structure.layout import Layout
from ..workers.solvers import Solvers
from .fixing import FromMix


class Outward(FromMix):
    name, tries = "outward", 4

    def work_on(self, mix: Mix, turn: Turn) -> None:
        assert self.stores.solvers is not None
        x = pass_outward(self.layout, mix, self.stores.solvers, turn.random, now() + self.seconds)
        if x is not None:
            turn.found(x)
            for shift in () if self.layout.shape == "star" else turn.random.permutation(2):
                x = self.reopen(turn, x, 2, shift)


def pass_outward(
    layout: Layout, mix: Mix, solvers: Solvers, random: np.random.Generator, deadline: float
) -> Array | None:
    """A point that satisfies every block, or None.

    The dual's prices stand in for the blocks further out.
    """
    neighbours = defaultdict(list)
    for edge in layout.edges:
        neighbours[edge.child].append(edge.parent)
        neighbours[edge.parent].append(edge.child)
    x, known = np.zeros(len(layout.alias)), np.zeros(len(layout.alias), dtype=bool)
    waiting = set(range(len(layout.parts)))
    # Going forward in time seldom meets a dead end, and blocks tend to be numbered that way.
    forward = random.random() < 0.5
    wave: list[int] = []
    while waiting:
        wave = wave or [min(waiting) if forward else int(random.choice(sorted(waiting)))]
        waiting -= set(wave)
        for i in wave:
            at, points = layout.parts[i].columns, mix.points[i]
            given = np.flatnonzero(known[at])
            fitting = mix.weights[i] * (points[:, given] == x[at[given]]).all(axis=1)
            if fitting.sum() > 1e-3:  # the dual already knows a good answer
                point = points[random.choice(len(points), p=fitting / fitting.sum())]
            else:
                fixed = list(zip(given.tolist(), x[at[given]].tolist(), strict=True))
                request = replace(
                    mix.prices[i], fixed=fixed, start=None, time_limit=deadline - now()
                )
                if not (found := solvers.load(layout.problems[i]).solve(request).points):
                    return None
                point = found[0]
            x[at], known[at] = point, True
        wave = [other for i in wave for other in neighbours[i] if other in waiting]
    return x
