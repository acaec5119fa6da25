"""Other blocks for a model whose blocks were found, for a run's trial to choose from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from lagdual_backends.problem import Array

from ..model.inside import Inside
from ..model.part import Part, incidence
from .families import Rows
from .find import BY_ROWS, divided
from .partition import by_graph, by_time, merged
from .score import DOUBT, GOOD, is_useful, scored

_FEWEST_BLOCKS, _WIDEST = 6, 250
"""A partition's blocks hold this part of the columns, and at most so many."""


def rivals(inside: Inside) -> Iterator[Inside]:
    """By other families of rows, by time and by the graph. Each is made when it is asked for."""
    for labels in inside.rivals or ():
        yield _rival(inside, labels, BY_ROWS)
    problem = inside.program.problem
    rows, own = Rows(problem), labels_of(inside.parts, problem.height)
    penalty = scored(rows, own).penalty if len(inside.parts) > 1 else inf
    if penalty <= GOOD and not inside.rivals:
        return
    width = min(problem.width // _FEWEST_BLOCKS, _WIDEST)
    for origin, divide in (("by time", by_time), ("by partitioning the graph", by_graph)):
        cut = divide(problem, width)
        useful = cut is not None and is_useful(rows.lengths, cut)
        if cut is not None and useful and scored(rows, cut).penalty < min(penalty + DOUBT, 1):
            yield _rival(inside, cut, origin)


def coarser(inside: Inside, prices: Array) -> Inside | None:
    """Its blocks in pairs, if that takes in a linking row that has one of these ``prices``."""
    problem = inside.program.problem
    labels = merged(problem, labels_of(inside.parts, problem.height), prices)
    if labels is None or not is_useful(np.diff(problem.matrix.indptr), labels):
        return None
    return _rival(inside, labels, "by merging smaller ones")


def as_resumed(inside: Inside, parts: Sequence[Part]) -> Inside:
    """With the ``parts`` that an earlier run chose, if they could be a rival's."""
    height = inside.program.problem.height
    holders = incidence([part.rows for part in parts], height).sum(axis=0)
    if inside.rivals is None or len(parts) < 2 or holders.max() != 1 or holders.all():
        return inside
    resumed = _rival(inside, labels_of(parts, height), "in the certificate")
    return replace(resumed, rivals=inside.rivals)


def labels_of(parts: Sequence[Part], height: int) -> Array:
    """Each row's block, or −1."""
    labels = np.full(height, -1)
    for k, part in enumerate(parts):
        labels[part.rows] = k
    return labels


def _rival(inside: Inside, labels: Array, how: str) -> Inside:
    return replace(divided(inside.program, labels, how), sources=inside.sources)
