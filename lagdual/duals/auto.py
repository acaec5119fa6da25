"""Pick a dual by the model's structure."""

from __future__ import annotations

from dataclasses import dataclass

from ..lagrangian.families import Products
from ..lagrangian.search import Run, Search
from ..lagrangian.terms import TermSearch
from ..structure.layout import Layout
from .dual import Dual
from .vertex import Vertex

_NARROW = 12
"""A first stage this small is worth a table even between two blocks."""


@dataclass(frozen=True)
class Auto(Dual):
    """V for two-stage models; M-k with a rising k on other trees; else the classical dual.

    It also runs the whole-model solver as a partner, and branches where the dual leaves a gap.
    """

    _does_whatever_is_fastest = True

    def _choice(self, layout: Layout) -> str:
        if layout.two_stage and (len(layout.parts) > 2 or layout.width <= _NARROW):
            return "v"
        return "m" if layout.width > 1 else "classical"

    def _plan(self, layout: Layout, plain: bool) -> str:
        return {
            "v": f"V, because all blocks share one first stage of {layout.width} binaries",
            "m": "M-k with k raised as each level stalls, because neighbouring blocks share "
            f"up to {layout.width} binaries",
            "classical": "the classical dual, because no two blocks share two binaries",
        }[self._choice(layout)]

    def _start(self, run: Run) -> Search:
        choice = self._choice(run.layout)
        if choice == "v":
            return Vertex()._start(run)
        return _Rising(run, "classical", Products(run.layout.width) if choice == "m" else None)


class _Rising(TermSearch):
    """Products are tried lowest degree first, so k rises only when a level has nothing left."""

    @property
    def name(self) -> str:
        degree = max((len(t) for terms in self._ascent.coupling.terms for t in terms), default=1)
        return f"m{degree}" if degree > 1 else "classical"
