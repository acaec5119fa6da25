"""A proof by cases: a tree that divides the variables' ranges, with a bound for each piece."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import NamedTuple
from zlib import compress, decompressobj

import numpy as np

from lagdual_backends.problem import Array

from .frame import Frame


def pack(values: Array) -> bytes:
    """Most of a tree is such arrays, which are mostly zeros and short fractions."""
    return compress(values.astype("<f8").tobytes(), 1)


def unpack(packed: bytes, count: int) -> Array:
    """Raises ``ValueError`` or ``zlib.error`` unless it holds just ``count`` numbers."""
    values = np.frombuffer(decompressobj().decompress(packed, 8 * count + 8), "<f8")
    return values.reshape(count).astype(float)


class Box(NamedTuple):
    """Bounds for all of the program's columns."""

    lower: Array
    upper: Array

    def copy(self) -> Box:
        return Box(self.lower.copy(), self.upper.copy())

    def fix(self, columns: Array, values: Array) -> None:
        self.lower[columns] = np.maximum(self.lower[columns], values)
        self.upper[columns] = np.minimum(self.upper[columns], values)


class Pricing(NamedTuple):
    """One evaluation of the dual within a node."""

    value: float
    multipliers: bytes
    """Packed, in the order of the tree's frame."""
    claims: bytes
    """Packed: the least cost of each block."""


class Fixing(NamedTuple):
    """Binaries that keep their values in the children, as any other value costs too much."""

    value: float
    """A bound for the points in which one of them differs."""
    columns: Array
    values: Array
    claims: bytes
    """Packed: each block's least cost if one of those that it is the first to hold differs."""


class Split(NamedTuple):
    """The first child has ``column <= below``, and the second ``column >= above``."""

    column: int
    below: float
    above: float
    twins: Sequence[int] = ()
    """Columns that a symmetry exchanges with ``column``. The first child caps them too."""


@dataclass(eq=False, slots=True)
class Node:
    """With a split it has two children, without one at most one."""

    bound: float
    """What is proved without its children: by its pricing, its direct solve or its parent."""
    pricing: Pricing | None = None
    fixing: Fixing | None = None
    split: Split | None = None
    direct: float | None = None
    """A bound that a solver proved for the whole model within this node."""
    children: Sequence[Node] = ()

    def child_box(self, box: Box, k: int) -> Box:
        box = box.copy()
        self.narrow(box, k)
        return box

    def narrow(self, box: Box, k: int) -> None:
        """Turn this node's box into that of its child ``k``."""
        if self.fixing:
            box.fix(self.fixing.columns, self.fixing.values)
        if self.split and k == 0:
            at = [self.split.column, *self.split.twins]
            box.upper[at] = np.minimum(box.upper[at], self.split.below)
        elif self.split:
            box.lower[self.split.column] = max(box.lower[self.split.column], self.split.above)


@dataclass(eq=False)
class Tree:
    """A run only ever adds to it, so a bound that it once proved it goes on proving."""

    frame: Frame
    root: Node
    symmetries: Sequence[Array] = field(default_factory=list)
    """Tables of columns. Exchanging two rows of a table maps the model onto itself."""
    cutoff: float = inf
    """A node whose own bound reaches this is a leaf, whatever was tried below it."""

    def is_leaf(self, node: Node) -> bool:
        return not node.children or node.bound >= self.cutoff

    def reopened(self, cutoff: float) -> Tree:
        """A copy to go on with, up to ``cutoff``. No node can be added to the case that a fixing
        leaves out, so a node whose fixing proves less than that starts again as a leaf."""
        stack = [root := replace(self.root)]
        while stack:
            node = stack.pop()
            if node.fixing and node.fixing.value < cutoff:
                node.fixing, node.split, node.children = None, None, ()
            node.children = [replace(child) for child in node.children]
            stack += node.children
        return Tree(self.frame, root, self.symmetries)

    def nodes(self) -> Iterator[Node]:
        """Parents before their children, and first children before second ones."""
        stack = [self.root]
        while stack:
            yield (node := stack.pop())
            if not self.is_leaf(node):
                stack += reversed(node.children)

    def boxes(self, whole: Box) -> Iterator[tuple[Node, Box]]:
        """The same nodes, each with its bounds."""
        stack = [(self.root, whole)]
        while stack:
            node, box = stack.pop()
            yield node, box
            if not self.is_leaf(node):
                stack += [(c, node.child_box(box, k)) for k, c in enumerate(node.children)][::-1]

    @property
    def bound(self) -> float:
        """Each node proves the greater of its own bound and the least of its cases."""
        proved: dict[Node, float] = {}
        for node in reversed(list(self.nodes())):
            cases = [] if self.is_leaf(node) else [proved.pop(child) for child in node.children]
            cases += [node.fixing.value] if cases and node.fixing else []
            proved[node] = max(node.bound, min(cases, default=-inf))
        return proved[self.root]
