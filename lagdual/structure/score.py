"""How far a division into blocks and linking rows is from what a modeller would choose."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lagdual_backends.problem import Array

from .families import Rows

LARGEST_SHARE = 0.7
"""Blocks are of no use if one of them holds more than this of their non-zeros."""
GOOD = 0.05
"""Other divisions seldom improve on a penalty below this."""
DOUBT = 0.35
"""Penalties this close do not tell which bound is better."""
_COUNTING_ROW = 0.1
"""Pricing a row that assigns or covers loses little, so it counts as this much of a row."""
_TANGLE = 0.2
"""The charge for blocks of many knapsacks tied in cycles, which are as hard as the model."""
_SMALL_BLOCK, _LARGE_BLOCK = 500, 5000
"""Between these numbers of columns, a block comes to be charged its whole share of the model."""
_UNEVEN, _MOST_UNEVEN = 0.02, 0.1
"""A modeller's blocks are alike. The charge for the squared relative spread of their sizes."""


@dataclass(frozen=True, eq=False)
class Division:
    labels: Array
    """Each row's block, or −1."""
    penalty: float
    """Near 0 for a few linking rows between small, like blocks that are stronger than their LPs."""
    blocks: int
    widest: int
    """The most columns in one block."""
    reach: float
    """How many blocks a linking row touches, on average."""
    integral: float = 0.0
    large: float = 0.0
    """The shares of the blocks' non-zeros in those that look like networks, and in large ones."""


def scored(rows: Rows, labels: Array) -> Division:
    """Add up the share of the rows that link, and the blocks' charges weighted by their sizes."""
    p, proper = rows.problem, rows.lengths > 1
    inside, linking = proper & (labels >= 0), proper & (labels < 0)
    if not inside.any():
        return Division(labels, np.inf, 0, 0, 0.0)
    block = np.unique(labels[inside], return_inverse=True)[1]
    columns = p.matrix.indices[inside[rows.row_of]]
    degrees = np.bincount(columns, minlength=p.width)
    home = np.full(p.width, -1)
    home[columns] = np.repeat(block, rows.lengths[inside])

    def of_rows(values: Array) -> Array:
        return np.bincount(block, values[inside])

    def of_columns(values: Array) -> Array:
        return np.bincount(home[home >= 0], values[home >= 0], block.max() + 1)

    entries, width = of_rows(rows.lengths), of_columns(degrees > 0)
    share = entries / entries.sum()
    # A network's matrix, or its transpose, makes a block's LP integral, so the dual gains nothing.
    difference = (rows.lengths == 2) & (rows.count(p.matrix.data > 0) == 1)
    network = (of_columns(degrees > 2) == 0) | (of_rows(~difference) == 0)
    integral = (network & (of_rows(~rows.uniform) == 0)) | (of_columns(p.integer) == 0)
    cyclic = entries >= of_rows(inside) + width
    tangled = _TANGLE * cyclic * (1 - 1 / np.maximum(of_rows(rows.knapsack), 1))
    size = np.interp(width, (_SMALL_BLOCK, _LARGE_BLOCK), (0, 1))
    large = share * size
    uneven = min(_UNEVEN * (len(share) * share @ share - 1), _MOST_UNEVEN)
    penalty = _links(rows, linking) / proper.sum() + share @ (integral + tangled + large) + uneven

    touching = linking[rows.row_of] & (home[p.matrix.indices] >= 0)
    pairs = np.unique(rows.row_of[touching] * len(share) + home[p.matrix.indices[touching]])
    reach = len(pairs) / max(linking.sum(), 1)
    shares = float(share @ integral), float(share @ size)
    return Division(labels, float(penalty), len(share), int(width.max()), float(reach), *shares)


def largest_share(lengths: Array, labels: Array) -> float:
    """The heaviest block's share of the blocks' non-zeros."""
    weights = np.bincount(labels[labels >= 0], lengths[labels >= 0])
    return float(weights.max() / weights.sum()) if weights.any() else 1.0


def is_useful(lengths: Array, labels: Array) -> bool:
    return largest_share(lengths, labels) <= LARGEST_SHARE


def _links(rows: Rows, linking: Array) -> float:
    counting = linking & rows.counting
    held = np.unique(rows.problem.matrix.indices[counting[rows.row_of]])
    # More rows than could be disjoint are conflicts, such as a graph's edges, and not assignments.
    weight = _COUNTING_ROW if 2 * counting.sum() <= len(held) else 1.0
    return float(weight * counting.sum() + (linking & ~counting).sum())
