"""Find blocks from the matrix, whatever the order and names of rows and columns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lagdual_backends.problem import Array, Problem

from ..libraries.source import Source
from ..model.inside import Inside
from ..model.model import Model, model_of
from ..model.part import Part, parts_from_rows
from ..model.program import Program
from .elimination import decompose_tree
from .equalities import equality_rows, identify
from .peel import stars
from .presolve import presolved, restored
from .proposals import Proposals
from .score import GOOD, is_useful

BY_ROWS = "by setting aside linking rows"
_TINY = 1000
"""A model of fewer non-zeros is solved sooner than rival blocks are tried."""


def to_be_found(program: Program, sources: Sequence[tuple[Source, Array]] = ()) -> Model:
    """A model that finds its blocks when they are first needed."""
    return model_of(Inside(program, (), sources=sources), _found)


def _found(whole: Inside) -> Inside:
    return replace(with_found_blocks(whole.program), sources=whole.sources)


def with_found_blocks(program: Program) -> Inside:
    """The most promising blocks, with the ``rivals`` that other families of rows give."""
    # Copies of a binary that equalities tie together are one shared variable.
    rows = equality_rows(program, np.arange(program.problem.height))
    a, binary = program.problem.matrix, program.problem.binary
    ties = rows[binary[a.indices[a.indptr[rows]]] | binary[a.indices[a.indptr[rows] + 1]]]
    joined, alias = identify(program, ties)
    problem, tied = joined.problem, alias[a.indices[a.indptr[ties]]]
    lengths = np.diff(problem.matrix.indptr)
    for origin, divisions in _candidates(problem, program.row_names) if lengths.any() else ():
        divisions = [np.where(lengths > 0, labels, -1) for labels in divisions]
        if divisions and is_useful(lengths, divisions[0]):
            for labels in divisions:
                labels[ties] = _only_holder(problem, labels)[tied]
            best = divided(program, divisions[0], origin)
            return replace(best, rivals=None if a.nnz < _TINY else divisions[1:])
    whole = Part("1", np.arange(problem.height), np.arange(problem.width), program.cost)
    origin = "no useful structure was found, so the model is one block"
    return Inside(program, [whole], origin, None if a.nnz < _TINY else ())


def _candidates(problem: Problem, row_names: Sequence[str]) -> Iterator[tuple[str, list[Array]]]:
    """Best first: shared binaries promise a zero gap, unless rows run across all the blocks."""
    for labels in stars(problem, problem.binary):
        yield "around a binary first stage", [labels]
    proposals = Proposals(problem, row_names)
    if tree := None if proposals.convincing else decompose_tree(problem):
        yield "by tree decomposition", [tree.blocks(problem.binary)]
    every = np.ones(problem.width, dtype=bool)
    for labels in stars(problem, every):
        yield "around a first stage", [labels]
    proposals.refine()
    yield BY_ROWS, _unhidden(problem, row_names, proposals)
    if tree:
        yield "by tree decomposition", [tree.blocks(every)]


def _unhidden(problem: Problem, row_names: Sequence[str], proposals: Proposals) -> list[Array]:
    """The best of ``proposals``, after the presolved model's blocks if those look clearly better.

    Where they look alike, the rows as written have the truer families.
    """
    found = proposals.best()
    if proposals.penalty <= GOOD or (smaller := presolved(problem)) is problem:
        return found
    if not smaller.matrix.nnz or not (hidden := Proposals(smaller, row_names)).best():
        return found
    if found and hidden.penalty + GOOD > min(proposals.penalty, hidden.penalty_of(found[0])):
        return found
    labels = restored(problem, smaller, hidden.best()[0])
    return [labels, *found] if is_useful(np.diff(problem.matrix.indptr), labels) else found


def _only_holder(problem: Problem, labels: Array) -> Array:
    """For each column, the block that holds it, or −1 if none or several do."""
    holders = np.repeat(labels, np.diff(problem.matrix.indptr))
    columns, holders = problem.matrix.indices[holders >= 0], holders[holders >= 0]
    holder = np.full(problem.width, -1)
    holder[columns] = holders
    holder[columns[holder[columns] != holders]] = -1
    return holder


def divided(program: Program, labels: Array, how: str) -> Inside:
    order = np.argsort(labels, kind="stable")[(labels < 0).sum() :]
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    groups.sort(key=lambda group: group[0])
    blocks = {str(k): group for k, group in enumerate(groups, 1)}
    return Inside(program, parts_from_rows(program, blocks), f"found {how}")
