"""The classical Lagrangian dual."""

from __future__ import annotations

from dataclasses import dataclass

from ..lagrangian.search import Run, Search
from ..lagrangian.terms import TermSearch
from ..structure.layout import Layout
from .dual import Dual


@dataclass(frozen=True)
class Classical(Dual):
    """One multiplier for each copy of a shared variable and each linking row. Fits every model."""

    def _plan(self, layout: Layout, plain: bool) -> str:
        return "the classical dual"

    def _start(self, run: Run) -> Search:
        return TermSearch(run, "classical")
