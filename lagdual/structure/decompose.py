"""``decompose``: divide one whole model into blocks, as its user says."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lagdual_backends.problem import Array

from ..errors import InputError
from ..libraries import source_of
from ..libraries.source import Labels, Source, name_of
from ..model.inside import Inside
from ..model.model import Model, model_of, whole_of
from ..model.part import holder_counts, parts_from_rows
from ..model.program import Program
from ..model.stated import program_of
from .find import to_be_found

# Pyomo's Blocks may only group rows by topic, and Gurobi's partitions serve a heuristic. Unless the
# user names them, they are taken only if they divide the work.
_LARGEST_BLOCK = 0.9
"""The most that one block may hold of the blocks' non-zeros."""
_LEAST_HELD = 0.25
"""The least that the blocks must hold of all non-zeros."""
_MOST_SHARED = 0.6
"""The most of the blocks' variables that may be in several of them."""


def decompose(problem: Any, blocks: Any = None) -> Model:
    """Divide a Pyomo, gurobipy, linopy, highspy or PuLP model, or a ``Model``, into blocks.

    ``blocks`` gives each constraint the label of its block. One that gets none links the blocks.

    - A mapping from constraints, or their names, to labels.
    - A function of the constraint, or of its name for PuLP and for a ``Model``.
    - For Pyomo an indexed ``Block`` or a list of them, for linopy the name of a dimension, and
      for gurobipy ``"Partition"``.

    Without ``blocks``, Pyomo's Blocks or Gurobi's partitions are taken if they divide the work.
    Otherwise the blocks are found from the matrix.
    """
    if not isinstance(problem, Model):
        return _divided(source_of(problem), blocks)
    if blocks is None:
        return problem
    whole = whole_of(problem)
    return model_of(replace(_as_assigned(whole.program, blocks, None), sources=whole.sources))


def _divided(source: Source, blocks: Any) -> Model:
    program = program_of(source.statement)
    sources = [(source, np.arange(program.own_width))]
    if blocks is not None:
        return model_of(replace(_as_assigned(program, blocks, source), sources=sources))
    if inside := _as_suggested(program, source):
        return model_of(replace(inside, sources=sources))
    return to_be_found(program, sources)


def _as_assigned(program: Program, blocks: Any, source: Source | None) -> Inside:
    names = program.row_names[: program.own_height]
    conditional = [i.row for i in program.logic.indicators] if program.logic else []
    if source and (labels := source.labels(blocks)) is not None:
        rows = _adopting(program, _grouped(labels), np.arange(len(names)))
    elif isinstance(blocks, Mapping):
        by_name = {name_of(key): label for key, label in blocks.items()}
        if unknown := by_name.keys() - set(names):
            raise InputError(f"the problem has no constraint named {min(unknown, key=str)!r}")
        rows = _adopting(program, _grouped([*map(by_name.get, names)]), conditional)
    elif callable(blocks):
        labels = [blocks(row) for row in (source.constraints() if source else names)]
        rows = _adopting(program, _grouped(labels), conditional)
    else:
        more = source.ways_to_divide if source else ""
        raise InputError(f"blocks must be a mapping or a function of the constraints{more}")
    if not rows:
        raise InputError("blocks puts no constraint in any block")
    return Inside(program, parts_from_rows(program, rows))


def _as_suggested(program: Program, source: Source) -> Inside | None:
    if (suggested := source.own_labels()) is None:
        return None
    origin, labels = suggested
    rows = _adopting(program, _grouped(labels), np.arange(program.own_height))
    lengths = np.diff(program.problem.matrix.indptr)
    sizes = [int(lengths[own].sum()) for own in rows.values()]
    held = sum(sizes)
    if not held or max(sizes) > _LARGEST_BLOCK * held or held < _LEAST_HELD * lengths.sum():
        return None
    parts = parts_from_rows(program, rows)
    holders = holder_counts(parts, program.problem.width)
    if (holders > 1).sum() > _MOST_SHARED * (holders > 0).sum():
        return None
    return Inside(program, parts, origin)


def _grouped(labels: Labels) -> dict[str, Array]:
    rows = defaultdict(list)
    for i, label in enumerate(labels):
        if label is not None:
            rows[str(label)].append(i)
    return {label: np.array(own) for label, own in rows.items()}


def _adopting(
    program: Program, blocks: dict[str, Array], candidates: Sequence[int] | Array
) -> dict[str, Array]:
    """``blocks``, with each of the ``candidates`` that is in none and concerns only one.

    A row concerns a block if it holds a variable that no other block has. It stays a linking row
    if it holds a variable of no block, unless it is an indicator row: its switch may be such.
    """
    a, home = program.problem.matrix, np.full(program.problem.height, -1)
    for k, own in enumerate(blocks.values()):
        home[own] = k
    candidates = np.asarray(candidates, dtype=np.int64)
    if not blocks or not len(strays := candidates[home[candidates] < 0]):
        return blocks
    entries = a.tocoo()
    first, last = _spans(entries.col, home[entries.row], a.shape[1])
    owner = np.where(first == last, last, -1)
    entries = a[strays].tocoo()
    least, most = _spans(entries.row, owner[entries.col], len(strays))
    loose = np.bincount(entries.row, last[entries.col] < 0, len(strays)) > 0
    if program.logic:
        loose &= ~np.isin(strays, [indicator.row for indicator in program.logic.indicators])
    home[strays] = np.where((least == most) & ~loose, most, -1)
    order = np.argsort(home, kind="stable")
    groups = np.split(order, np.searchsorted(home[order], np.arange(len(blocks))))
    return dict(zip(blocks, groups[1:], strict=True))


def _spans(keys: Array, values: Array, count: int) -> tuple[Array, Array]:
    """The least and the largest value for each key, leaving out −1. The largest of none is −1."""
    least, most = np.full(count, np.iinfo(np.int64).max), np.full(count, -1)
    np.minimum.at(least, keys[values >= 0], values[values >= 0])
    np.maximum.at(most, keys, values)
    return least, most
