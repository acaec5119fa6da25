"""The tables of a search on weighted violations.

Columns stand in the order of their blocks, and the rows are those outside the blocks. The search
descends on the *merit*: the columns' reduced costs, plus each row's violation times its slope.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from numpy import int32, uint64
from scipy.sparse import csr_array

from ...compiled.layers import COLUMN, ENTRY, NODE, SIZE
from ...problem import Array, Problem
from ..tools import records
from .blocks import KNAPSACK, SINGLE, Block
from .slacks import Slacks

LONGEST_CHAIN = 4
_SPARE_ITEMS = 1000
"""Room in a knapsack's list for the further units of its general integers."""


class Tables(NamedTuple):
    state: Array
    blocks: Array
    columns: Array
    rows: Array
    by_column: Array
    by_row: Array
    broken: Array
    queue: Array
    changes: Array
    """The log of a move, from which it is made and taken back."""
    items: Array
    layers: Array
    children: Array
    distances: Array


class Restated(NamedTuple):
    tables: Tables
    columns: Array
    rows: Array
    """The problem's own for those of the tables."""
    slacks: Slacks


def restate(problem: Problem, cost: Array, blocks: Sequence[Block], seed: int) -> Restated:
    p, none = problem, np.zeros(0, int)
    held = np.concatenate([none, *(block.columns for block in blocks)])
    loose, linking = np.ones(p.width, bool), np.ones(p.height, bool)
    loose[held] = linking[np.concatenate([none, *(block.rows for block in blocks)])] = False
    slacks = Slacks(p, cost, loose)
    singles, rows = np.flatnonzero(loose & ~slacks.mask), np.flatnonzero(linking)
    order = np.append(held, singles)
    sizes = np.append([len(block.columns) for block in blocks], np.ones(len(singles))).astype(int)
    ends = np.cumsum(sizes)
    kinds = np.append([block.kind for block in blocks], np.full(len(singles), SINGLE))
    table = records(
        len(sizes),
        capacity=float,
        chain=int,
        **dict.fromkeys(("kind", "start", "end", "last_node"), int32),
        queued=bool,
    )
    table["kind"], table["start"], table["end"] = kinds, ends - sizes, ends

    a, shift = p.matrix[rows][:, order], (p.matrix @ slacks.rest)[rows]
    a.eliminate_zeros()
    low, high = p.row_lower[rows] - shift, p.row_upper[rows] - shift
    by_column = a.tocsc()
    column = np.repeat(np.arange(len(order)), np.diff(by_column.indptr))
    harms = np.isinf(np.where(by_column.data > 0, low[by_column.indices], high[by_column.indices]))
    entries = np.argsort(2 * column + harms, kind="stable")
    columns = records(
        len(order),
        x=float,
        reduced=cost[order],
        start=by_column.indptr[:-1].astype(int32),
        harms=(by_column.indptr[1:] - np.bincount(column, harms, len(order))).astype(int32),
        end=by_column.indptr[1:].astype(int32),
        block=np.repeat(np.arange(len(sizes), dtype=int32), sizes),
        lower=p.lower[order],
        upper=p.upper[order],
        cost=cost[order],
        **dict.fromkeys(("size", "best"), float),
        integer=p.integer[order],
    )
    _add_knapsacks(p, blocks, table, columns)
    layers, children = _diagrams(blocks, table, columns)
    widest = int(sizes.max(initial=1))
    counts = "work head waiting broken hard changes rounds chains began swept sweep_work"
    numbers = "value noise growth drift relief chained lagrangian stride shrinking nearest"
    tables = Tables(
        state=records(
            1,
            seed=uint64(seed),
            best=inf,
            target=inf,
            **dict.fromkeys(counts.split(), int),
            **dict.fromkeys(numbers.split(), float),
            sweeping=bool,
        ),
        blocks=table,
        columns=columns,
        rows=records(
            len(rows),
            activity=float,
            low=low,
            high=high,
            **dict.fromkeys(("below", "above", "weight", "least", "price", "base", "slope"), float),
            scale=_scales(a),
            soft_below=slacks.prices[0, rows],
            soft_above=slacks.prices[1, rows],
            start=a.indptr[:-1].astype(int32),
            end=a.indptr[1:].astype(int32),
            place=int32,
            hard=bool,
        ),
        by_column=records(
            a.nnz, row=by_column.indices[entries].astype(int32), value=by_column.data[entries]
        ),
        by_row=records(a.nnz, column=a.indices.astype(int32), value=a.data),
        broken=np.zeros(len(rows), int32),
        queue=np.zeros(len(sizes), int32),
        changes=records(widest * (LONGEST_CHAIN + 1), column=int32, value=float),
        items=records(
            widest + _SPARE_ITEMS,
            **dict.fromkeys(("ratio", "size", "profit", "smallest"), float),
            **dict.fromkeys(("column", "stack", "chosen"), int32),
        ),
        layers=layers,
        children=children,
        distances=np.zeros(table["last_node"].max(initial=0) + 1),
    )
    return Restated(tables, order, rows, slacks)


def _scales(a: csr_array) -> Array:
    """About what one move changes each row by: the geometric mean of its entries."""
    lengths = np.diff(a.indptr)
    logs = np.bincount(
        np.repeat(np.arange(len(lengths)), lengths), np.log(np.abs(a.data)), len(lengths)
    )
    return np.exp(logs / np.maximum(lengths, 1))


def _add_knapsacks(p: Problem, blocks: Sequence[Block], table: Array, columns: Array) -> None:
    """As ``size @ x <= capacity``, with each x counted from the bound at which it takes least."""
    for b, block in enumerate(blocks):
        if block.kind == KNAPSACK:
            i, own = block.rows[0], columns[table["start"][b] : table["end"][b]]
            sign, limit = (1, p.row_upper[i]) if p.row_upper[i] < inf else (-1, p.row_lower[i])
            own["size"] = size = sign * p.matrix.data[p.matrix.indptr[i] : p.matrix.indptr[i + 1]]
            table["capacity"][b] = sign * limit - size @ np.where(
                size > 0, own["lower"], own["upper"]
            )


def _diagrams(blocks: Sequence[Block], table: Array, columns: Array) -> tuple[Array, Array]:
    """A layer for each column, and all the diagrams' children one after another."""
    count = max((table["end"][b] for b, block in enumerate(blocks) if block.diagram), default=0)
    layers = records(count, entry=int, node=int32, nodes=int32, size=int32)
    children, offsets, total = [np.zeros(0, np.uint32)], {}, 0
    for b, block in enumerate(blocks):
        if diagram := block.diagram:
            if diagram not in offsets:
                offsets[diagram], total = total, total + diagram.entries
                children.append(diagram.graph.children)
            span, given = slice(table["start"][b], table["end"][b]), diagram.graph.layers
            own = layers[span]
            own["entry"], own["size"] = given[ENTRY, :-1] + offsets[diagram], given[SIZE, :-1]
            own["node"], own["nodes"] = given[NODE, :-1], np.diff(given[NODE])
            table["last_node"][b] = given[NODE, -1]
            columns["lower"][span], columns["upper"][span] = diagram.box[:, given[COLUMN, :-1]]
    return layers, np.concatenate(children).astype(np.uint32)
