"""The interface that every dual implements."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

from lagdual_backends.problem import Array

from ..certificate.proof import Proof
from ..lagrangian.search import Run, Search
from ..nodes.handover import generation_plan
from ..nodes.interface import NodePlan
from ..run.mix import Mix
from ..structure.layout import Layout


class Dual(ABC):
    """A relaxation that decomposes by blocks."""

    _does_whatever_is_fastest = False
    """Whether a run branches, and uses the whole-model solver, without being asked to."""

    def _plan(self, layout: Layout, plain: bool) -> str:
        """What will run on this model and why. Raises ``InputError`` if the dual does not fit."""
        return repr(self)

    @abstractmethod
    def _start(self, run: Run) -> Search: ...

    def _nodes(self, run: Run, root: Proof, mix: Mix | None, twins: Sequence[Array]) -> NodePlan:
        """How to bound the nodes of a tree whose root is the sum ``root``."""
        return generation_plan(run, root, mix, twins)
