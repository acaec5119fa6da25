"""Scenario decomposition."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import InputError
from ..lagrangian.search import Run, Search
from ..lagrangian.terms import TermSearch
from ..scenarios.exclusion import ScenarioSearch
from ..structure.layout import Layout
from .dual import Dual


@dataclass(frozen=True)
class SDA(Dual):
    """Evaluate the vertices that the blocks choose, then cut them off.

    The multipliers stay at zero, unless ``update`` lets the run's method move them.
    """

    update: bool = False

    def _plan(self, layout: Layout, plain: bool) -> str:
        if layout.obstacle or (layout.edges and not layout.two_stage):
            why = layout.obstacle or "different pairs of blocks share different variables"
            fits = "The M dual (m2)" if layout.width else "The classical dual"
            raise InputError(
                f"SDA needs blocks that share one binary first stage and nothing else, but {why}. "
                f"{fits} fits this model"
            )
        return f"SDA, with {'updated' if self.update else 'zero'} multipliers"

    def _start(self, run: Run) -> Search:
        name = "sda-updated" if self.update else "sda"
        # Blocks that share nothing have no vertices, and their first solve settles them.
        if not run.layout.edges:
            return TermSearch(run, name)
        return ScenarioSearch(run, name, self.update)
