"""Pass one block's choice outward along the tree, each block completing its neighbour's."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from lagdual_backends.problem import Array

from ..structure.layout import Layout
from ..workers.pool import Pool, Task
from .mix import Mix


def pass_outward(
    layout: Layout, mix: Mix, pool: Pool, random: np.random.Generator, seconds: float
) -> Array | None:
    """A point that satisfies every block, each given ``seconds``.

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
        chosen, tasks = {}, {}
        for i in wave:
            at, points = layout.parts[i].columns, mix.points[i]
            given = np.flatnonzero(known[at])
            fitting = mix.weights[i] * (points[:, given] == x[at[given]]).all(axis=1)
            if fitting.sum() > 1e-3:  # the dual already knows a good answer
                chosen[i] = points[random.choice(len(points), p=fitting / fitting.sum())]
            else:
                fixed = list(zip(given.tolist(), x[at[given]].tolist(), strict=True))
                tasks[i] = Task(
                    i, replace(mix.prices[i], fixed=fixed, start=None, time_limit=seconds)
                )
        for i, answer in zip(tasks, pool.run(list(tasks.values())), strict=True):
            if answer is None or not answer.points:
                return None
            chosen[i] = answer.points[0]
        for i, point in chosen.items():
            x[layout.parts[i].columns], known[layout.parts[i].columns] = point, True
        wave = [other for i in wave for other in neighbours[i] if other in waiting]
    return x
