"""The blocks' points and rays that have been met, and the cut model that they make."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from lagdual_backends.problem import Array, Problem, Term, term_values

from ..methods.cuts import RAY, CutModel
from ..structure.layout import Layout
from .coupling import Coupling
from .loose import Loose, is_loose

_MOST_VALUES = 8_000_000
"""In all points together: 160 MB."""
_KEPT_SHARE = 0.6
"""Of the cuts, when room is made."""


class Bundle:
    def __init__(self, layout: Layout, coupling: Coupling) -> None:
        self._coupling = coupling
        blocks = len(layout.parts)
        self.loose: dict[int, Loose] = {}
        owners = list(range(blocks))
        for i in range(blocks):
            if is_loose(layout, i):
                self.loose[i] = Loose(layout.problems[i], len(owners))
                owners += [i] * self.loose[i].groups
        self._owners = np.array(owners)
        """The block of each group. A block's own group has its number."""
        self.model = CutModel(coupling.slope, coupling.signed, coupling.span, len(owners))
        for i, loose in self.loose.items():
            loose.first_cut = len(self.model.offsets)
            steps = loose.steps(coupling.starts[i], coupling.starts[-1])
            self.model.add(loose.cut_groups, *coupling.linear_cuts(steps))
        self._lasting = len(self.model.offsets)
        """How many cuts, at the front, stand for no point."""
        self.points: list[Array] = [np.empty(0)] * self._lasting
        """One for each cut. Neither the list nor an array in it is ever changed."""
        self._known: dict[tuple[int, float], tuple[float, int]] = {}
        """By group and a hash of the slope: the least offset, and that cut's id."""
        self._hashes: Array = np.empty(0)
        self._index()
        self.add([(i, loose.corner) for i, loose in self.loose.items()])
        self.add(
            [
                (i, ray)
                for i, problem in enumerate(layout.problems)
                if i not in self.loose
                for ray in _free_directions(problem, coupling.priced[i])
            ],
            rays=True,
        )

    def add(self, found: Sequence[tuple[int, Array]], rays: bool = False) -> None:
        """Take in pairs of a block and a point, or a ray."""
        if not found:
            return
        model, coupling = self.model, self._coupling
        blocks, points = np.array([i for i, _ in found]), [x for _, x in found]
        offsets, slopes = coupling.linear_cuts(coupling.stack(blocks, points))
        if coupling.term_blocks and not rays:
            slopes = slopes + coupling.term_slopes(blocks, points)
        groups = np.full(len(blocks), RAY) if rays else blocks
        new: list[int] = []
        again, next_id = [], model.next_id
        keys = zip(groups.tolist(), (slopes @ self._hashes).tolist(), strict=True)
        for k, (key, offset) in enumerate(zip(keys, offsets.tolist(), strict=True)):
            known = self._known.get(key)
            if known and known[0] <= offset:
                again.append(known[1])
            else:  # a dearer parallel cut stays: a term added later may tell the points apart
                self._known[key] = offset, next_id + len(new)
                new.append(k)
        model.add(groups[new], offsets[new], slopes[new] if again else slopes)
        model.idle[model.find(np.array(again, dtype=np.int64))] = 0
        self.points = self.points + [points[k].copy() for k in new]

    def cheapest(self, y: Array) -> tuple[list[Array | None], Array]:
        """Each block's cheapest known point at ``y``, and its cost. A loose one gives a corner."""
        cuts, least = self.model.lowest(self.model.values(y))
        blocks = len(self._coupling.priced)
        points = [None if k < 0 else self.points[k] for k in cuts[:blocks].tolist()]
        return points, np.bincount(self._owners, least)

    def add_terms(self, terms: Iterable[tuple[int, Term]], scale: float) -> None:
        first = self._coupling.size
        for e, term in terms:
            self._coupling.add_term(e, term, scale)
        self.model.widen(self._coupling.term_slopes(self.blocks, self.points, first))
        self._index()

    @property
    def blocks(self) -> Array:
        """For each cut, the block whose point it is, or -1."""
        return np.concatenate([np.full(self._lasting, -1), self.model.group[self._lasting :]])

    def exclude(self, vertices: Sequence[Sequence[Term]]) -> None:
        """Forget each block's points at its ``vertices``."""
        blocks = self.blocks
        kept = np.ones(len(blocks), dtype=bool)
        for i, own in enumerate(vertices):
            if len(cuts := np.flatnonzero(blocks == i)):
                points = np.array([self.points[k] for k in cuts])
                for vertex in own:
                    kept[cuts] &= ~term_values(vertex, points)
        self._keep(kept)

    def trim(self, entries: float) -> None:
        """Forget the cuts that have been idle longest, if the slopes have more ``entries``."""
        model, width = self.model, self._coupling.starts[-1] / len(self._coupling.priced)
        if model.slopes.nnz > entries or len(self.points) * width > _MOST_VALUES:
            kept = model.active | (model.idle <= np.quantile(model.idle, _KEPT_SHARE))
            kept[: self._lasting] = True
            if kept.mean() < (1 + _KEPT_SHARE) / 2:
                self._keep(kept)

    def widen_spans(self) -> None:
        """Scale each multiplier by how far its row, or variable, has been seen to vary."""
        model, cuts = self.model, np.flatnonzero(self.blocks >= 0)
        reference = model.lowest(model.offsets)[0][model.group[cuts]]
        spread = model.slopes[cuts] - model.slopes[reference]
        span, linear = model.span.copy(), spread.indices < len(self._coupling.span)
        np.maximum.at(span, spread.indices[linear], np.abs(spread.data[linear]))
        if (span > model.span).any():
            model.rescale(span)

    def _keep(self, mask: Array) -> None:
        self.model.keep(mask)
        self.points = list(compress(self.points, mask.tolist()))
        self._index()

    def _index(self) -> None:
        model = self.model
        # Whole numbers, so that slopes of whole numbers hash the same in any order.
        self._hashes = 1.0 * np.random.default_rng(0).integers(1, 2**40, len(model.slope))
        order = np.argsort(-model.offsets)
        keys = zip(
            model.group[order].tolist(), (model.slopes @ self._hashes)[order].tolist(), strict=True
        )
        cuts = zip(model.offsets[order].tolist(), model.ids[order].tolist(), strict=True)
        self._known = dict(zip(keys, cuts, strict=True))


def _free_directions(problem: Problem, columns: Array) -> list[Array]:
    """The rays along which just one of ``columns`` moves. Known at once, they save iterations."""
    rays = []
    columns = columns[np.isinf(problem.lower[columns]) | np.isinf(problem.upper[columns])]
    if len(columns):
        plus, minus = problem.matrix > 0, problem.matrix < 0
        top, bottom = 1.0 * np.isfinite(problem.row_upper), 1.0 * np.isfinite(problem.row_lower)
        for sign, side, locks in (
            (1.0, problem.upper, top @ plus + bottom @ minus),
            (-1.0, problem.lower, top @ minus + bottom @ plus),
        ):
            for j in columns[np.isinf(side[columns]) & (locks[columns] == 0)]:
                rays.append(sign * (np.arange(problem.width) == j))
    return rays
