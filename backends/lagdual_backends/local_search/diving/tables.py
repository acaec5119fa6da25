"""The tables of a search by propagation.

A *view* is a variable (2j) or its negative (2j + 1), so every bound is a view's ``low``, and every
row is a sum of positive multiples of views that may not pass its ``limit``. A *literal* says that a
view is at least a value. The *trail* lists the rises of the bounds, each with its reason.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy import int32, uint64
from scipy.sparse import csr_array

from ...problem import Array
from ..tools import records
from .encoding import Encoding

NONE = -1
"""No index. As a reason it stands for a decision; rows count up from 0, clauses down from -2."""
MOST_CONFLICTS = 10_000
"""In one dive. Its clauses are all kept, and more of them would slow it down."""
SHAPES, _PATIENCES = 3, (30, 300, 3000)
"""A kind of neighbourhood is one shape, searched for so many conflicts."""
_LITERALS_A_CLAUSE = 50
"""Room for learnt clauses, on average."""
_RISES_A_VIEW = 4
"""Room on the trail, on average."""


class Tables(NamedTuple):
    state: Array
    views: Array
    rows: Array
    by_row: Array
    """A row runs from ``first`` to ``last``, and a dive's rest of it from ``start`` to ``end``."""
    by_view: Array
    trail: Array
    levels: Array
    watches: Array
    """Two for each clause, on its first two literals."""
    literals: Array
    variables: Array
    kinds: Array
    queue: Array
    scratch: Array


def tables(model: Encoding, objectives: int, seed: int) -> Tables:
    a, (height, width) = model.matrix, model.matrix.shape
    lower, upper = _finite_bounds(model)
    low = np.column_stack([lower, -upper]).ravel()
    view, size = 2 * a.indices + (a.data < 0), np.abs(a.data)
    matrix = csr_array((size, view, a.indptr), shape=(height, 2 * width))
    columns, span = matrix.tocsc(), size * (upper - lower)[a.indices]
    row = np.repeat(np.arange(height), np.diff(a.indptr))
    order, reach = np.lexsort((-span, row)), np.zeros(height)
    np.maximum.at(reach, row, span)

    given = model.clauses
    literals = records(3 * len(given) + _LITERALS_A_CLAUSE * MOST_CONFLICTS, v=int32, value=float)
    own = literals[: 3 * len(given)].reshape(-1, 3)
    own["v"] = 2 * np.column_stack([given["position"]] * 2 + [given["helper"]]) + [1, 0, 0]
    own["value"] = np.column_stack([1 - given["first"], given["last"] + 1, given["level"]])
    watches = records(
        2 * (len(given) + MOST_CONFLICTS), next=int32, start=int32, end=int32, trigger=float
    )
    watches["start"][: 2 * len(given)] = np.arange(2 * len(given)) // 2 * 3
    watches["end"] = watches["start"] + 3
    owner = np.arange(width, dtype=int32)
    owner[given["helper"]] = given["position"]

    steps = _RISES_A_VIEW * 2 * width + _LITERALS_A_CLAUSE * MOST_CONFLICTS // 10
    counts = "work top level head front waiting clauses literals marked clock next last conflicts"
    counts += " patience restart kind began improved served"
    patience = np.repeat(_PATIENCES, SHAPES)
    return Tables(
        state=records(
            1,
            seed=uint64(seed),
            objectives=objectives,
            given=len(given),
            **dict.fromkeys(counts.split(), int),
            **dict.fromkeys(
                ("diving", "overflow", "exact", "forced", "whole", "greedy", "exhausted"), bool
            ),
            best=np.inf,
            grain=float,
        ),
        views=records(
            2 * width,
            low=low,
            root=low,
            last=int32,
            watch=int32,
            start=columns.indptr[:-1].astype(int32),
            end=columns.indptr[1:].astype(int32),
            owner=np.repeat(owner, 2),
            integer=np.repeat(model.integer, 2),
        ),
        rows=records(
            height,
            slack=float,
            reach=reach,
            limit=model.limit,
            stated=model.limit,
            least=matrix @ low,
            cause_size=float,
            cause=int32,
            fixed=float,
            first=a.indptr[:-1].astype(int32),
            last=a.indptr[1:].astype(int32),
            **dict.fromkeys(("start", "end"), int32),
            queued=bool,
        ),
        by_row=np.tile(
            records(a.nnz, v=view[order].astype(int32), size=size[order], span=span[order]), 2
        ),
        by_view=records(a.nnz, row=columns.indices.astype(int32), size=columns.data),
        trail=records(
            steps,
            **dict.fromkeys(("value", "old", "need"), float),
            **dict.fromkeys(("v", "previous", "reason", "level", "parent"), int32),
            marked=bool,
        ),
        levels=records(steps, marks=int32),
        watches=watches,
        literals=literals,
        variables=records(
            model.width,
            **dict.fromkeys(("target", "best", "split", "price", "key", "rest"), float),
            stamp=int,
            **dict.fromkeys(("order", "before", "after"), int32),
            **dict.fromkeys(("decision", "sparse"), bool),
            released=bool,
        ),
        kinds=records(
            len(patience),
            shape=np.arange(len(patience)) % SHAPES,
            patience=patience,
            odds=np.sqrt(patience) / 100,
            work=patience * (a.nnz + 1000),
            dives=int,
        ),
        queue=np.zeros(height + 1, int32),
        scratch=np.zeros((2, steps), int32),
    )


def _finite_bounds(model: Encoding) -> tuple[Array, Array]:
    """Far beyond the model's own numbers, and near enough for sums to stay accurate."""
    numbers = np.abs(np.concatenate([model.lower, model.upper, model.limit, model.matrix.data]))
    far = np.ceil(max(1e6, 10 * numbers[np.isfinite(numbers)].max(initial=0)))
    return np.maximum(model.lower, -far), np.minimum(model.upper, far)
